/** The parameter list of COPY (X3.131-1986 §7.1.4): a header, then segment descriptors. */
import { bits, Layout, uint } from './layout.js';

export const CopyFunction = { DISK_TO_TAPE: 0, TAPE_TO_DISK: 1, DISK_TO_DISK: 2 } as const;
export const MOST_COPY_SEGMENTS = 256;

export const COPY_HEADER = new Layout(4, { copyFunction: bits(0, 7, 5), priority: bits(0, 2, 3) });

const parties = {
  sourceId: bits(0, 7, 3),
  sourceLun: bits(0, 2, 3),
  destinationId: bits(1, 7, 3),
  destinationLun: bits(1, 2, 3),
  blocks: uint(4, 4),
};

/** `blocks` and `lba` are the disk's. */
export const TAPE_SEGMENT = new Layout(12, { ...parties, tapeBlockSize: uint(2, 2), lba: uint(8, 4) });

/** `blocks` is the source's. */
export const DISK_SEGMENT = new Layout(16, { ...parties, sourceLba: uint(8, 4), destinationLba: uint(12, 4) });
