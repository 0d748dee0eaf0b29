/** Reads hex with or without spaces. */
export function fromHex(text: string): Buffer {
  const groups = text.split(/\s+/);
  if (groups.some((group) => group.length % 2 !== 0 || /[^0-9a-f]/i.test(group))) {
    throw new SyntaxError('hex must be whole bytes, two digits from 0-9 and a-f each');
  }
  return Buffer.from(groups.join(''), 'hex');
}

export function toHex(bytes: Uint8Array, separator: string = ''): string {
  const digits = asBuffer(bytes).toString('hex');
  return separator === '' ? digits : digits.replace(/..(?!$)/g, `$&${separator}`);
}

/** One byte as the manuals print it, such as `1Ah`. */
export function hexByte(value: number): string {
  return `${value.toString(16).toUpperCase().padStart(2, '0')}h`;
}

/** A SCSI text field: printable ASCII, left-aligned and padded with spaces. */
export function ascii(text: string, length: number): Buffer {
  const plain = text.normalize('NFD').replace(/\p{M}/gu, '');
  return Buffer.from(
    plain
      .replace(/[^ -~]/gu, '?')
      .padEnd(length)
      .slice(0, length),
    'latin1',
  );
}

/** The same memory, with Buffer's number readers. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

/** A copy cut or padded with zeros to `length`. */
export function resized(bytes: Uint8Array, length: number): Buffer {
  const copy = Buffer.alloc(length);
  copy.set(bytes.subarray(0, length));
  return copy;
}

export function bigEndian(value: number, length: number): Buffer {
  const bytes = Buffer.alloc(length);
  bytes.writeUIntBE(value, 0, length);
  return bytes;
}
