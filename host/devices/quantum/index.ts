import type { DriveModel } from '../drive.js';
export const quantumModels: readonly DriveModel[] = [];
