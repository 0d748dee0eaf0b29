import type { DriveModel } from '../drive.js';
import { q200Model } from './q200.js';

export const quantumModels: readonly DriveModel[] = [
  q200Model({
    name: 'q250',
    description: 'Quantum Q250, a 53 MB hard disk of 1987',
    product: 'Q250',
    partNumber: '76-00250',
    cylinders: 823,
    heads: 4,
  }),
  q200Model({
    name: 'q280',
    description: 'Quantum Q280, an 80 MB hard disk of 1987',
    product: 'Q280',
    partNumber: '76-00280',
    cylinders: 823,
    heads: 6,
  }),
];
