import type { DriveModel } from '../drive.js';
export const omtiModels: readonly DriveModel[] = [];
