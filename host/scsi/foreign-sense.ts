/** Reads the sense data of a device that is not ours, in either of SCSI-1's two formats. */
import { CONDITIONS, SenseKey, type Condition } from './conditions.js';
import { FIXED_SENSE } from './sense.js';

const EXTENDED_CLASS = 0x70;
const CODE_MASK = 0x7f;
const NOT_READY_CODE = 0x04;

/** Short sense has no key. Its codes are SASI's: class 0 is the drive, class 1 the data, and class 2 the command. */
const KEYS_BY_CLASS = [SenseKey.HARDWARE_ERROR, SenseKey.MEDIUM_ERROR, SenseKey.ILLEGAL_REQUEST];
const KEYS_BY_CODE: Readonly<Record<number, number>> = {
  [CONDITIONS.none.asc]: SenseKey.NO_SENSE,
  [NOT_READY_CODE]: SenseKey.NOT_READY,
  [CONDITIONS.noMedium.asc]: SenseKey.NOT_READY,
  [CONDITIONS.recoveredWithCorrection.asc]: SenseKey.RECOVERED_ERROR,
  [CONDITIONS.writeProtected.asc]: SenseKey.DATA_PROTECT,
  [CONDITIONS.mediumChanged.asc]: SenseKey.UNIT_ATTENTION,
  [CONDITIONS.reset.asc]: SenseKey.UNIT_ATTENTION,
  [CONDITIONS.modeChanged.asc]: SenseKey.UNIT_ATTENTION,
};

export function isShortSense(data: Uint8Array): boolean {
  return (data[0] & EXTENDED_CLASS) !== EXTENDED_CLASS;
}

function codesOf(data: Uint8Array): Omit<Condition, 'text'> {
  if (!isShortSense(data)) return FIXED_SENSE.decode(data);
  const asc = data[0] & CODE_MASK;
  return { key: KEYS_BY_CODE[asc] ?? KEYS_BY_CLASS[asc >> 4] ?? SenseKey.VENDOR_SPECIFIC, asc, ascq: 0 };
}

export function readSense(data: Uint8Array): Condition {
  const { key, asc, ascq } = codesOf(data);
  const known = Object.values(CONDITIONS).find(
    (entry) => entry.key === key && entry.asc === asc && entry.ascq === ascq,
  );
  return { key, asc, ascq, text: known?.text ?? 'code' };
}
