/** The defect lists of FORMAT UNIT, REASSIGN BLOCKS and READ DEFECT DATA (SCSI-2 §9.2.1). */
import { bits, flag, Layout, uint } from './layout.js';

export const DefectFormat = { BLOCK: 0b000, BYTES_FROM_INDEX: 0b100, PHYSICAL_SECTOR: 0b101 } as const;

/** As a sector number or a byte offset, this marks the whole track. */
export const WHOLE_TRACK = 0xffffffff;

export const FORMAT_LIST_HEADER = new Layout(4, {
  optionsValid: flag(1, 7),
  disablePrimary: flag(1, 6),
  disableCertification: flag(1, 5),
  stopOnListError: flag(1, 4),
  patternFollows: flag(1, 3),
  disableSaving: flag(1, 2),
  immediate: flag(1, 1),
  length: uint(2, 2),
});

export const PATTERN_HEADER = new Layout(4, { modifier: bits(0, 7, 2), type: uint(1), length: uint(2, 2) });

export const REASSIGN_LIST_HEADER = new Layout(4, { length: uint(2, 2) });

export const DEFECT_DATA_HEADER = new Layout(4, {
  primary: flag(1, 4),
  grown: flag(1, 3),
  listFormat: bits(1, 2, 3),
  length: uint(2, 2),
});

export const BLOCK_DEFECT = new Layout(4, { lba: uint(0, 4) });

/** In the bytes-from-index format, `sector` holds the byte offset. */
export const PHYSICAL_DEFECT = new Layout(8, { cylinder: uint(0, 3), head: uint(3), sector: uint(4, 4) });
