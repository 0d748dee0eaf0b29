/** The controllers of the OMTI 7X00 and 3500 Series Programmers Manual (1988), cited in this folder as "OMTI". */
import type { DriveModel } from '../drive.js';
import { omtiDriveModel } from './assemble.js';
import type { OmtiModel } from './model.js';

const SERIES_3500 = { kinds: ['winchester'], takesEsdi: false, bufferBytes: 8 * 1024, quietAttention: true } as const;
const SERIES_7000 = { takesEsdi: true, bufferBytes: 32 * 1024, quietAttention: false } as const;

const MODELS: readonly OmtiModel[] = [
  { ...SERIES_3500, name: 'omti-3520', product: 'OMTI 3520', description: 'OMTI 3520 with two MFM Winchesters' },
  { ...SERIES_3500, name: 'omti-3527', product: 'OMTI 3527', description: 'OMTI 3527 with two RLL Winchesters' },
  {
    ...SERIES_7000,
    name: 'omti-7000',
    product: 'OMTI 7000',
    description: 'OMTI 7000 with four floppy drives',
    kinds: ['floppy'],
    takesEsdi: false,
  },
  {
    ...SERIES_7000,
    name: 'omti-7100',
    product: 'OMTI 7100',
    description: 'OMTI 7100 with two Winchesters',
    kinds: ['winchester'],
  },
  {
    ...SERIES_7000,
    name: 'omti-7200',
    product: 'OMTI 7200',
    description: 'OMTI 7200 with two Winchesters and four floppy drives',
    kinds: ['winchester', 'floppy'],
  },
  {
    ...SERIES_7000,
    name: 'omti-7400',
    product: 'OMTI 7400',
    description: 'OMTI 7400 with two Winchesters, four floppy drives and a QIC-02 tape',
    kinds: ['winchester', 'floppy', 'tape'],
  },
];

export const omtiModels: readonly DriveModel[] = MODELS.map(omtiDriveModel);
