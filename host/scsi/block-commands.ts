/** The CDBs of SCSI-2 (X3.131-1994) direct-access devices. */
import { CdbLayout } from './cdb.js';
import { bits, flag, Layout, uint, type Field } from './layout.js';

/** In a six-byte CDB, a length of zero means 256 blocks. */
const shortCount: Field<number> = { ...uint(4), fromBits: (count) => count || 256 };
const shortAddress = { lba: bits(1, 4, 21) };
const longAddress = { lba: uint(2, 4) };
const longRange = { ...longAddress, blocks: uint(7, 2) };
const cacheHint = { disablePageOut: flag(1, 4) };
const cacheControl = { ...cacheHint, forceUnitAccess: flag(1, 3) };
const byteCheck = flag(1, 1);
const absoluteOnly = { refused: { relativeAddress: flag(1, 0) } };

export const REZERO_UNIT = new CdbLayout('REZERO UNIT', 0x01, {});

export const FORMAT_UNIT = new CdbLayout('FORMAT UNIT', 0x04, {
  formatData: flag(1, 4),
  completeList: flag(1, 3),
  listFormat: bits(1, 2, 3),
  pattern: uint(2),
  interleave: uint(3, 2),
});

export const REASSIGN_BLOCKS = new CdbLayout('REASSIGN BLOCKS', 0x07, {});
export const READ_6 = new CdbLayout('READ(6)', 0x08, { ...shortAddress, blocks: shortCount });
export const WRITE_6 = new CdbLayout('WRITE(6)', 0x0a, { ...shortAddress, blocks: shortCount });
export const SEEK_6 = new CdbLayout('SEEK(6)', 0x0b, shortAddress);

export const START_STOP_UNIT = new CdbLayout('START/STOP UNIT', 0x1b, {
  immediate: flag(1, 0),
  loadEject: flag(4, 1),
  start: flag(4, 0),
});

export const READ_CAPACITY = new CdbLayout('READ CAPACITY', 0x25, { ...longAddress, pmi: flag(8, 0) }, absoluteOnly);
export const CAPACITY_DATA = new Layout(8, { last: uint(0, 4), blockSize: uint(4, 4) });

export const READ_10 = new CdbLayout('READ(10)', 0x28, { ...longRange, ...cacheControl }, absoluteOnly);
export const WRITE_10 = new CdbLayout('WRITE(10)', 0x2a, { ...longRange, ...cacheControl }, absoluteOnly);
export const SEEK_10 = new CdbLayout('SEEK(10)', 0x2b, longAddress, absoluteOnly);

const checkedRange = { ...longRange, ...cacheHint, byteCheck };
export const WRITE_AND_VERIFY = new CdbLayout('WRITE AND VERIFY', 0x2e, checkedRange, absoluteOnly);
export const VERIFY = new CdbLayout('VERIFY', 0x2f, checkedRange, absoluteOnly);

const cacheRange = { ...longRange, immediate: flag(1, 1) };
export const PRE_FETCH = new CdbLayout('PRE-FETCH', 0x34, cacheRange, absoluteOnly);
export const SYNCHRONIZE_CACHE = new CdbLayout('SYNCHRONIZE CACHE', 0x35, cacheRange, absoluteOnly);

export const READ_DEFECT_DATA = new CdbLayout('READ DEFECT DATA', 0x37, {
  primary: flag(2, 4),
  grown: flag(2, 3),
  listFormat: bits(2, 2, 3),
  allocationLength: uint(7, 2),
});

const longBlock = { ...longAddress, length: uint(7, 2) };
export const READ_LONG = new CdbLayout('READ LONG', 0x3e, { ...longBlock, corrected: flag(1, 1) }, absoluteOnly);
export const WRITE_LONG = new CdbLayout('WRITE LONG', 0x3f, longBlock, absoluteOnly);

export const WRITE_SAME = new CdbLayout(
  'WRITE SAME',
  0x41,
  { ...longRange, physicalData: flag(1, 2), logicalData: flag(1, 1) },
  // Later standards use bits 4 and 3 to unmap blocks instead of writing them.
  { refused: { ...absoluteOnly.refused, unmap: bits(1, 4, 2) } },
);

const longestRange = { ...longAddress, blocks: uint(6, 4), ...cacheControl };
export const READ_12 = new CdbLayout('READ(12)', 0xa8, longestRange, absoluteOnly);
export const WRITE_12 = new CdbLayout('WRITE(12)', 0xaa, longestRange, absoluteOnly);
