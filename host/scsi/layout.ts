/**
 * SCSI structures are tables of big-endian bit fields. A layout declares one such table, and decoding, encoding,
 * the reserved-bit check and the sense field pointer all follow from it.
 */

export interface Field<Value extends number | boolean = number | boolean> {
  /** Where the most significant bit lies. */
  readonly byte: number;
  readonly bit: number;
  readonly width: number;
  readonly fromBits: (bits: number) => Value;
}

export type Fields = Readonly<Record<string, Field>>;
export type Values<F extends Fields> = { -readonly [Name in keyof F]: ReturnType<F[Name]['fromBits']> };

export interface BitPosition {
  readonly byte: number;
  readonly bit: number;
}

export function flag(byte: number, bit: number): Field<boolean> {
  return { byte, bit, width: 1, fromBits: Boolean };
}

/** `width` bits downward from `bit` of `byte`, running on into later bytes. */
export function bits(byte: number, bit: number, width: number): Field<number> {
  return { byte, bit, width, fromBits: Number };
}

export function uint(byte: number, length: number = 1): Field<number> {
  return bits(byte, 7, length * 8);
}

/** Two's complement. */
export function int(byte: number, length: number): Field<number> {
  const range = 256 ** length;
  return { ...uint(byte, length), fromBits: (value) => (value >= range / 2 ? value - range : value) };
}

/** Bytes past the end read as zero. */
export function readField<Value extends number | boolean>(bytes: Uint8Array, field: Field<Value>): Value {
  let value = 0;
  for (let { byte, bit, width: left } = field; left > 0; byte++, bit = 7) {
    const taken = Math.min(left, bit + 1);
    value = value * (1 << taken) + (((bytes[byte] ?? 0) >> (bit + 1 - taken)) & ((1 << taken) - 1));
    left -= taken;
  }
  return field.fromBits(value);
}

export function writeField(bytes: Uint8Array, field: Field, value: number | boolean): void {
  for (let { byte, bit, width: left } = field; left > 0; byte++, bit = 7) {
    const taken = Math.min(left, bit + 1);
    left -= taken;
    const shift = bit + 1 - taken;
    const mask = ((1 << taken) - 1) << shift;
    bytes[byte] = (bytes[byte] & ~mask) | ((Math.floor(Number(value) / 2 ** left) << shift) & mask);
  }
}

/** Ones wherever one of `fields` lies. */
export function maskOf(length: number, fields: Iterable<Field>): Buffer {
  const mask = Buffer.alloc(length);
  for (const field of fields) writeField(mask, field, -1);
  return mask;
}

/** The first bit that is set in `bytes` and clear in `allowed`. */
export function firstBitOutside(bytes: Uint8Array, allowed: Uint8Array): BitPosition | undefined {
  for (let byte = 0; byte < Math.min(bytes.length, allowed.length); byte++) {
    const stray = bytes[byte] & ~allowed[byte];
    if (stray !== 0) return { byte, bit: 31 - Math.clz32(stray) };
  }
  return undefined;
}

export class Layout<F extends Fields = Fields> {
  /** Ones at the declared fields, and zeros at the reserved bits. */
  readonly mask: Buffer;
  private readonly entries: [string, Field][];

  constructor(
    readonly length: number,
    readonly fields: F,
  ) {
    this.entries = Object.entries(fields);
    this.mask = maskOf(length, Object.values(fields));
  }

  decode(bytes: Uint8Array): Values<F> {
    const values: Record<string, number | boolean> = {};
    for (const [name, field] of this.entries) values[name] = readField(bytes, field);
    return values as Values<F>;
  }

  /** Fields that are left out are zero. */
  encode(values: Partial<Values<F>> = {}): Buffer {
    const bytes = Buffer.alloc(this.length);
    for (const [name, field] of this.entries) writeField(bytes, field, values[name] ?? 0);
    return bytes;
  }

  /** The field that a bit belongs to. */
  fieldAt({ byte, bit }: BitPosition): Field | undefined {
    return Object.values(this.fields).find((field) => maskOf(this.length, [field])[byte] & (1 << bit));
  }

  firstReservedBit(bytes: Uint8Array): BitPosition | undefined {
    return firstBitOutside(bytes, this.mask);
  }
}
