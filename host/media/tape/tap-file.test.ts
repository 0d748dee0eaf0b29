import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { FILEMARK, record, word } from '../../../test/support/omti.js';
import { hex } from '../../../test/support/rig.js';
import { fromHex, toHex } from '../../scsi/bytes.js';
import { MemoryMedium } from '../memory-medium.js';
import { TapFile } from './tap-file.js';

/** Everything met on the way from one end: records in hex, the rest by kind. */
async function walk(bytes: Buffer, backward = false) {
  const file = new TapFile(new MemoryMedium(bytes));
  const met: string[] = [];
  for (let at = backward ? bytes.length : 0; ;) {
    const object = await (backward ? file.before(at) : file.after(at));
    if (object.kind !== 'record') met.push(object.kind);
    else met.push((object.bad ? 'bad ' : '') + toHex(await file.read(object.offset, object.length)));
    if (!('beyond' in object)) return met;
    at = object.beyond;
  }
}

const objects = fc.array(fc.option(fc.uint8Array({ minLength: 1, maxLength: 40 }), { nil: undefined }));
const names = (list: (Uint8Array | undefined)[]) => list.map((data) => (data ? toHex(data) : 'filemark'));

async function written(list: (Uint8Array | undefined)[]) {
  const medium = new MemoryMedium(Buffer.alloc(0));
  const file = new TapFile(medium);
  for (const data of list) await (data ? file.appendRecords(data, data.length) : file.appendFilemarks(1));
  return medium.bytes;
}

describe('the SIMH tape format', () => {
  it('frames a record with its length, and pads it to an even size', async () => {
    const bytes = await written([fromHex('010203'), undefined]);
    expect(toHex(bytes)).toBe(hex('03000000 01020300 03000000 00000000'));
  });

  it('passes over gaps, half gaps, private markers and descriptions, in both directions', async () => {
    const [gap, half] = [word(0xfffffffe), fromHex('ffff')];
    const tape = Buffer.concat([
      ...[gap, record(fromHex('aa')), half, gap, record(fromHex('0102'), 0xe), word(0x70000001)],
      ...[record(fromHex('bbcc'), 8), FILEMARK],
    ]);
    expect(await walk(tape)).toEqual(['aa', 'bad bbcc', 'filemark', 'endOfData']);
    expect(await walk(tape, true)).toEqual(['filemark', 'bad bbcc', 'aa', 'beginning']);
  });

  it('stops at the end-of-medium marker', async () => {
    expect(await walk(Buffer.concat([FILEMARK, word(0xffffffff), FILEMARK]))).toEqual(['filemark', 'endOfMedium']);
  });

  it.each([
    ['a length past the end of the file', 'ffffff0f 0000'],
    ['lengths that differ', '02000000 aabb 03000000'],
    ['half a length', '0200'],
    ['an unknown marker', '000000f1'],
  ])('calls %s damage', async (_, bytes) => {
    expect(await walk(Buffer.concat([FILEMARK, fromHex(bytes)]))).toEqual(['filemark', 'damage']);
  });

  it('reads back what it wrote, from either end', () =>
    fc.assert(
      fc.asyncProperty(objects, async (list) => {
        const bytes = await written(list);
        expect(await walk(bytes)).toEqual([...names(list), 'endOfData']);
        expect(await walk(bytes, true)).toEqual([...names(list).reverse(), 'beginning']);
      }),
    ));

  it('keeps every whole record of a file that a crash cut off', () =>
    fc.assert(
      fc.asyncProperty(objects, fc.uint8Array({ minLength: 1 }), fc.nat(), async (list, last, place) => {
        const torn = record(Buffer.from(last));
        const bytes = Buffer.concat([await written(list), torn.subarray(0, 1 + (place % (torn.length - 1)))]);
        expect(await walk(bytes)).toEqual([...names(list), 'damage']);
      }),
    ));

  it('comes to an end on any bytes, and reads nothing outside them', () =>
    fc.assert(
      fc.asyncProperty(
        fc.array(fc.constantFrom(0, 0, 0, 1, 2, 0x80, 0xfe, 0xff), { size: 'medium' }),
        async (bytes) => {
          expect((await walk(Buffer.from(bytes))).at(-1)).toMatch(/^(endOfData|endOfMedium|damage)$/);
          expect((await walk(Buffer.from(bytes), true)).at(-1)).toMatch(/^(beginning|damage)$/);
        },
      ),
    ));

  it('leaves no part of a record behind when the disk fills', async () => {
    class FullDisk extends MemoryMedium {
      override async write(offset: number, data: Uint8Array) {
        await super.write(offset, data.subarray(0, 5));
        throw new Error('full');
      }
    }
    const medium = new FullDisk(Buffer.from(FILEMARK));
    await expect(new TapFile(medium).appendRecords(Buffer.alloc(512, 1), 512)).rejects.toThrow('full');
    expect(medium.bytes).toEqual(FILEMARK);
  });
});
