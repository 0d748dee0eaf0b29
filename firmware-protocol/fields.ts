/** Little-endian fields. Both classes throw RangeError for what does not fit. */

export class FieldWriter {
  private readonly written: number[] = [];

  get length(): number {
    return this.written.length;
  }

  u8(value: number): this {
    return this.unsigned(value, 1);
  }

  u16(value: number): this {
    return this.unsigned(value, 2);
  }

  u32(value: number): this {
    return this.unsigned(value, 4);
  }

  /** One byte, with the first flag in bit 0. */
  flags(...flags: boolean[]): this {
    return this.u8(flags.reduce((bits, flag, bit) => bits | (Number(flag) << bit), 0));
  }

  bytes(bytes: Iterable<number>): this {
    for (const byte of bytes) this.u8(byte);
    return this;
  }

  finish(): Uint8Array {
    // From the pool: a small typed array of its own costs far more, once a part of it is taken.
    return Buffer.from(this.written);
  }

  private unsigned(value: number, size: number): this {
    if (!Number.isInteger(value) || value < 0 || value >= 256 ** size) {
      throw new RangeError(`${value} does not fit a field of ${size * 8} bits`);
    }
    for (let byte = 0; byte < size; byte++) this.written.push((value >>> (8 * byte)) & 0xff);
    return this;
  }
}

export class FieldReader {
  private offset = 0;

  constructor(private readonly source: Uint8Array) {}

  get finished(): boolean {
    return this.offset === this.source.length;
  }

  u8(): number {
    return this.unsigned(1);
  }

  u16(): number {
    return this.unsigned(2);
  }

  u32(): number {
    return this.unsigned(4);
  }

  /** Reads one byte, and returns a test for its bits. */
  flags(): (bit: number) => boolean {
    const bits = this.u8();
    return (bit) => ((bits >> bit) & 1) === 1;
  }

  /** Reads one byte that numbers `names` from `first`. */
  oneOf<Name>(names: readonly Name[], first = 0): Name {
    const code = this.u8();
    const name = names[code - first];
    if (name === undefined) throw new RangeError(`code ${code} is unknown`);
    return name;
  }

  bytes(length: number): Uint8Array {
    const start = this.pass(length);
    const bytes = new Uint8Array(length);
    for (let index = 0; index < length; index++) bytes[index] = this.source[start + index];
    return bytes;
  }

  private unsigned(size: number): number {
    const start = this.pass(size);
    let value = 0;
    for (let index = size - 1; index >= 0; index--) value = value * 256 + this.source[start + index];
    return value;
  }

  /** Gives the offset of the bytes that it has passed. */
  private pass(length: number): number {
    if (this.offset + length > this.source.length) throw new RangeError('the message is too short for its fields');
    return (this.offset += length) - length;
  }
}

export const NO_INITIATOR = 0xff;
export const SCSI_IDS = [0, 1, 2, 3, 4, 5, 6, 7] as const;

export function toBits<Name>(all: readonly Name[], chosen: readonly Name[]): number {
  return all.reduce((bits, name, bit) => (chosen.includes(name) ? bits | (1 << bit) : bits), 0);
}

export function fromBits<Name>(all: readonly Name[], bits: number): Name[] {
  return all.filter((_, bit) => (bits >>> bit) & 1);
}
