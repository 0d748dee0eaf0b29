/** Sense keys and codes, as in the Q200 manual's REQUEST SENSE. Four-byte sense has the code alone. */
const CONDITIONS = {
  none: [0x0, 0x00],
  notReady: [0x2, 0x04],
  writeFault: [0x3, 0x03],
  unrecoveredRead: [0x3, 0x11],
  invalidOpcode: [0x5, 0x20],
  invalidBlock: [0x5, 0x21],
  invalidField: [0x5, 0x24],
  invalidLun: [0x5, 0x25],
  reset: [0x6, 0x29],
  writeProtected: [0x7, 0x27],
  parityError: [0xb, 0x47],
  initiatorDetectedError: [0xb, 0x48],
} as const;

const VALID = 0x80;

export class Sense extends Error {
  constructor(
    private readonly condition: keyof typeof CONDITIONS,
    private readonly block: number | null = null,
  ) {
    super(condition);
  }

  short(): Buffer {
    const data = Buffer.alloc(4);
    data.writeUInt32BE((this.block ?? 0) & 0x1fffff);
    data[0] = CONDITIONS[this.condition][1] | (this.block === null ? 0 : VALID);
    return data;
  }

  extended(): Buffer {
    const data = Buffer.alloc(18);
    data[0] = 0x70 | (this.block === null ? 0 : VALID);
    [data[2], data[12]] = CONDITIONS[this.condition];
    data.writeUInt32BE(this.block ?? 0, 3);
    data[7] = data.length - 8;
    return data;
  }
}
