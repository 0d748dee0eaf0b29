import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { READ_10, READ_6 } from './block-commands.js';
import { fromHex, toHex } from './bytes.js';
import { bits, int, readField, writeField } from './layout.js';

describe('a field', () => {
  const field = fc.record({ byte: fc.nat(3), bit: fc.nat(7), width: fc.integer({ min: 1, max: 32 }) });
  const buffer = fc.uint8Array({ minLength: 9, maxLength: 9 });
  const binary = (bytes: Uint8Array) => Array.from(bytes, (byte) => byte.toString(2).padStart(8, '0')).join('');

  it('reads and writes its own bits, and no others', () => {
    fc.assert(
      fc.property(field, buffer, fc.nat(2 ** 32 - 1), ({ byte, bit, width }, bytes, value) => {
        const start = byte * 8 + 7 - bit;
        const before = binary(bytes);
        expect(readField(bytes, bits(byte, bit, width))).toBe(parseInt(before.slice(start, start + width), 2));
        writeField(bytes, bits(byte, bit, width), value);
        const written = value.toString(2).padStart(32, '0').slice(-width);
        expect(binary(bytes)).toBe(before.slice(0, start) + written + before.slice(start + width));
      }),
    );
  });

  it("reads two's complement", () => {
    expect(readField(fromHex('ff ff fe'), int(0, 3))).toBe(-2);
  });
});

describe('a CDB layout', () => {
  it('encodes and decodes as SCSI-2 §9.2.5 lays READ(6) out', () => {
    expect(toHex(READ_6.encode({ lba: 0x1f0203, blocks: 256 }, 2))).toBe('085f02030000');
    expect(READ_6.decode(fromHex('08 5f 02 03 00 00'))).toEqual({ lba: 0x1f0203, blocks: 256 });
  });

  it('finds a reserved bit, and one that a drive lacks', () => {
    const cdb = fromHex('28 e8 00 00 00 00 00 00 01 03');
    expect(READ_10.firstReservedBit(cdb)).toBeUndefined();
    expect(READ_10.refusing('forceUnitAccess').firstReservedBit(cdb)).toEqual({ byte: 1, bit: 3 });
    expect(READ_10.firstReservedBit(fromHex('28 00 00 00 00 00 20 00 01 00'))).toEqual({ byte: 6, bit: 5 });
  });
});

describe('hex', () => {
  it('round-trips, with or without spaces', () => {
    fc.assert(
      fc.property(fc.uint8Array(), fc.constantFrom('', ' '), (bytes, gap) =>
        fromHex(toHex(bytes, gap).toUpperCase()).equals(bytes),
      ),
    );
  });

  it('reads megabytes with no spaces', () => {
    expect(fromHex('e5'.repeat(2 ** 23)).length).toBe(2 ** 23);
  });

  it.each(['1', '1 2', 'zz', '0x12'])('refuses "%s"', (text) => {
    expect(() => fromHex(text)).toThrow('whole bytes');
  });
});
