import type { DriveModel } from '../drive.js';
import { syquestModel } from './syquest.js';

export const syquestModels: readonly DriveModel[] = [
  syquestModel({
    name: 'sq555',
    description: 'SyQuest SQ555, a drive for 44 MB cartridges of 1989',
    product: 'SQ555',
    cylinders: 1275,
    heads: 2,
    sectorsPerTrack: 68,
  }),
];
