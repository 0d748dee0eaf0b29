import type { DriveModel } from '../drive.js';
export const syquestModels: readonly DriveModel[] = [];
