import type { DriveModel } from '../drive.js';
export const fujitsuModels: readonly DriveModel[] = [];
