/**
 * The bus as one number, with a bit set for each asserted line. Files with hot loops unpack what they need from these
 * objects once, since a test runner turns each use of an import into a property read.
 */
const NAMES = 'DB0 DB1 DB2 DB3 DB4 DB5 DB6 DB7 DBP ATN BSY ACK RST MSG SEL C/D REQ I/O'.split(' ');

export const LINE = {
  DB: 0xff,
  DBP: 1 << 8,
  /** DB0 to DB7 and DBP. */
  DATA: 0x1ff,
  ATN: 1 << 9,
  BSY: 1 << 10,
  ACK: 1 << 11,
  RST: 1 << 12,
  MSG: 1 << 13,
  SEL: 1 << 14,
  CD: 1 << 15,
  REQ: 1 << 16,
  IO: 1 << 17,
  /** MSG, C/D and I/O. */
  PHASE: (1 << 13) | (1 << 15) | (1 << 17),
} as const;

/** Q200 manual, section 4.3, in nanoseconds. */
export const DELAY = {
  ARBITRATION: 2200,
  BUS_CLEAR: 800,
  BUS_FREE: 800,
  BUS_SET: 1800,
  BUS_SETTLE: 400,
  CABLE_SKEW: 10,
  DATA_RELEASE: 400,
  DESKEW: 45,
  RESET_HOLD: 25_000,
  SELECTION_ABORT: 200_000,
  SELECTION_TIMEOUT: 250_000_000,
} as const;

export function countBits(bits: number): number {
  let count = 0;
  for (let rest = bits; rest !== 0; rest &= rest - 1) count++;
  return count;
}

/** Each byte as data lines, with odd parity. */
export const WITH_PARITY = Uint16Array.from({ length: 256 }, (_, byte) => byte | (countBits(byte) % 2 ? 0 : LINE.DBP));

export function lineNames(lines: number): string[] {
  return NAMES.filter((_, bit) => lines & (1 << bit));
}
