/** Fujitsu's 3.5-inch drives of 1997. Section numbers in this folder are those of their manual, C141-E039. */
import type { DriveModel } from '../drive.js';
import { fujitsuModel } from './family.js';

export const fujitsuModels: readonly DriveModel[] = [
  fujitsuModel({
    name: 'maa3182',
    description: 'Fujitsu MAA3182SC, 18 GB, SCSI-2 with tagged queuing',
    product: 'MAA3182SC',
    blocks: 35_378_533,
    heads: 19,
    sectorsPerTrack: 206,
  }),
  fujitsuModel({
    name: 'mab3091',
    description: 'Fujitsu MAB3091SC, 9 GB, SCSI-2 with tagged queuing',
    product: 'MAB3091SC',
    blocks: 17_824_700,
    heads: 10,
    sectorsPerTrack: 211,
  }),
];
