import { lookUp } from '../errors.js';
import type { DriveModel } from './drive.js';
import { fujitsuModels } from './fujitsu/index.js';
import { genericModels } from './generic/index.js';
import { omtiModels } from './omti/index.js';
import { quantumModels } from './quantum/index.js';
import { syquestModels } from './syquest/index.js';

export const DRIVE_MODELS: readonly DriveModel[] = [
  ...genericModels,
  ...quantumModels,
  ...syquestModels,
  ...fujitsuModels,
  ...omtiModels,
];

export function driveModel(name: string): DriveModel {
  return lookUp('drive', name, Object.fromEntries(DRIVE_MODELS.map((model) => [model.name, model])));
}
