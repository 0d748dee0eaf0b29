import { statSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { omti, select, smallWinchester, unit } from '../../../test/support/omti.js';
import { defects, FORMAT, geometry, page3, page4, small } from '../../../test/support/omti-winchester.js';
import { fileRig, hex, pattern, scratchImage } from '../../../test/support/rig.js';
import { fromHex, toHex } from '../../scsi/bytes.js';

describe('§4.3.1 FORMAT UNIT and §5.1.3 READ DEFECT DATA', () => {
  const ONE = '000001 00 00000100';
  const TWO = '000002 03 00000300';

  it('adds to the G list, replaces it with CmpLst, and clears it without FmtData', async () => {
    const rig = await small();
    await rig.good('04 14 00 00 01 00', { out: `00 00 0008 ${TWO}` });
    await rig.good('04 14 00 00 00 00', { out: `00 e0 0008 ${ONE}` });
    await rig.good('04 10 00 00 00 00', { out: '00 00 0000' });
    expect(await defects(rig, '0c')).toBe(hex(`00 0c 0010 ${ONE} ${TWO}`));
    await rig.good('04 1d 00 00 00 00', { out: '00 00 0008 000005 01 00000000' });
    expect(await defects(rig, '0c')).toBe(hex('00 0c 0008 000005 01 00000080'));
    expect(await defects(rig, '05')).toBe('00050000');
    expect(await rig.run('37 00 08 00 00 00 00 00 04 00')).toMatchObject({ hex: '000c0008', sense: { key: 1 } });
    await rig.good(FORMAT);
    expect(await defects(rig, '1d')).toBe('001d0000');
  });

  it('lists every sector of a bad track, and takes no more than 128 sectors in a row', async () => {
    const rig = await small();
    await rig.good(...geometry(page3('0001 0001', '0020'), page4('000028', '08')));
    const tracks = (count: number) => {
      const list = [...Array(count).keys()].map((head) => `000001 0${head} ffffffff`).join(' ');
      return { out: `00 00 00${toHex(Buffer.of(count * 8))} ${list}` };
    };
    expect(await rig.refusal('04 1d 00 00 00 00', tracks(5))).toBe('5/32');
    await rig.good('04 1d 00 00 00 00', tracks(4));
    expect(await defects(rig, '0d')).toMatch(/^000d040000000100000000000000010000000001.*000001030000001f$/);
  });

  it('certifies with 4E65h or the given pattern, and maps out what it finds', async () => {
    const rig = await small({ unreadableBlocks: [17] });
    await rig.good('04 18 00 00 00 00', { out: '00 a0 0000' });
    expect(await rig.refusal('08 00 00 11 01 00')).toBe('3/11');
    await rig.good('04 18 00 00 00 00', { out: '00 80 0000' });
    expect(await rig.good('08 00 00 11 01 00')).toEqual(Buffer.alloc(512, fromHex('4e65')));
    expect(await defects(rig, '0d')).toBe(hex('00 0d 0008 000000 02 00000001'));
    await rig.good('04 18 00 00 00 00', { out: '00 88 0000 02 b6db' });
    expect(await rig.good('08 00 00 11 01 00')).toEqual(Buffer.alloc(512, fromHex('b6db')));
  });

  it.each([
    ['04 00 00 00 02 00', '', '5/24'],
    ['04 00 e5 00 00 00', '', '5/24'],
    ['04 08 00 00 00 00', '', '5/24'],
    ['04 16 00 00 00 00', '00 00 0000', '5/24'],
    ['04 10 00 00 00 00', '00 40 0000', '5/26'],
    ['04 10 00 00 00 00', '00 84 0000', '5/26'],
    ['04 10 00 00 00 00', '00 88 0000 03 0000', '5/26'],
    ['04 10 00 00 00 00', `00 00 0008 ${ONE}`, '5/26'],
    ['04 14 00 00 00 00', `00 00 0010 ${TWO} ${ONE}`, '5/26'],
    ['04 15 00 00 00 00', '00 00 0008 000014 00 00000000', '5/26'],
    ['04 15 00 00 00 00', '00 00 0008 000001 00 00000011', '5/26'],
  ])('refuses %s with "%s", and leaves the data', async (cdb, out, code) => {
    const disk = smallWinchester();
    expect(await (await omti('omti-3520', disk)).refusal(cdb, { out })).toBe(code);
    expect([disk.losses, disk.bytes()[0]]).toEqual([[], 0]);
  });

  it('refuses a write-protected disk, and a geometry that no real drive had', async () => {
    expect(await (await omti('omti-3520', unit(5120, {}, 'disk', true))).refusal(FORMAT)).toBe('7/27');
    const rig = await small();
    await rig.good(...geometry(page3('0001 0001', '00ff'), page4('010000', '10')));
    expect([await rig.refusal(FORMAT), rig.problems]).toEqual(['3/31', [expect.stringMatching(/cannot grow/)]]);
  });

  it('leaves a huge image sparse', async () => {
    const path = await scratchImage(2 ** 34);
    await (await fileRig('omti-7100', path)).good(FORMAT);
    expect(statSync(path).blocks).toBeLessThan(4096);
  });
});

describe('§5.2.3 WRITE PRIMARY DEFECT LIST', () => {
  const WRITE_LIST = 'fe 00 00 00 00 00 00 00 01 00';
  const list = (product: string, rest = `0000 02 0300 00000000 ${'ff'.repeat(9)}`) => {
    const text = Buffer.from(`${'P LIST'.padEnd(29)}SMS     ${product.padEnd(16)}A   `);
    return { out: Buffer.concat([fromHex('0200 10'), text, Buffer.alloc(4), fromHex(rest)], 512) };
  };

  it('records a list, which follows the G list and counts in a format without DPRY', async () => {
    const rig = await small({ unreadableBlocks: [17] });
    await rig.good(WRITE_LIST, list('OMTI 7100'));
    await rig.good(WRITE_LIST, list('OMTI7100'));
    await rig.good('04 1c 00 00 00 00', { out: '00 00 0008 000009 00 00000100' });
    expect(await defects(rig, '1c')).toBe(hex('00 1c 0010 000009 00 00000100 000000 02 00000300'));
    expect(await rig.refusal('08 00 00 11 01 00')).toBe('3/11');
    await rig.good('04 18 00 00 00 00', { out: '00 a0 0000' });
    await rig.good('08 00 00 11 01 00');
  });

  it('checks the header and the end of the list', async () => {
    const rig = await small();
    expect(await rig.refusal(WRITE_LIST, list('OMTI7400'))).toBe('5/26');
    expect(await rig.refusal(WRITE_LIST, list('OMTI7100', ''))).toBe('5/1a');
  });
});

describe('bad blocks', () => {
  const flags = (byte: string) => select(`00000000 01 06 ${byte} 08 00000000`);

  it.each([
    ['20', 6, 'f0 03 00000005 11'],
    ['00', 5, 'f0 03 00000005 11'],
    ['21', 3, 'f0 03 00000002 11'],
    ['26', 3, 'f0 01 00000002 81'],
    ['07', 2, 'f0 03 00000002 11'],
    ['30', 8, '70 00 00000000 00'],
  ])('§4.3.2 page 1 with flags %s transfers %i blocks', async (byte, blocks, expected) => {
    const rig = await small({ correctableBlocks: [2], unreadableBlocks: [5] });
    await rig.good(...flags(byte));
    expect((await rig.run('08 00 00 00 08 00')).data.length).toBe(blocks * 512);
    const sense = await rig.good('03 00 00 00 10 00');
    expect(toHex(Buffer.of(sense[0], ...sense.subarray(2, 7), sense[12]))).toBe(hex(expected));
  });

  it('§5.1.6 VERIFY and §5.1.7 WRITE AND VERIFY report corrections only with PER', async () => {
    const rig = await small({ correctableBlocks: [2], unreadableBlocks: [5] });
    await rig.good('2f 00 00 00 00 00 00 00 04 00');
    await rig.good('2e 00 00 00 00 02 00 00 01 00', { out: pattern(512) });
    expect(await rig.good('08 00 00 02 01 00')).toEqual(pattern(512));
    expect(await rig.refusal('2e 00 00 00 00 05 00 00 01 00', { out: pattern(512) })).toBe('3/11');
    await rig.good(...flags('24'));
    expect(await rig.refusal('2f 00 00 00 00 00 00 00 04 00')).toBe('1/81');
  });

  it.each([
    ['e8', 'ea'],
    ['e5', 'e6'],
  ])('§5.2.1 READ LONG (%s) and §5.2.2 WRITE LONG (%s) count the wrong bits, up to 11', async (read, write) => {
    const rig = await small();
    await rig.good(...flags('24'));
    const sound = await rig.good(`${read} 00 00 00 00 07 00 00 00 00`);
    expect(sound).toHaveLength(518);
    for (const [errors, code] of [
      ['0700', '1/83'],
      ['ffe0', '1/8b'],
      ['fff0', '3/11'],
    ]) {
      const out = Buffer.concat([fromHex(errors), sound.subarray(2)]);
      await rig.good(`${write} 00 00 00 00 07 00 00 00 00`, { out });
      expect(await rig.refusal('08 00 00 07 01 00')).toBe(code);
      expect(await rig.good(`${read} 00 00 00 00 07 00 00 00 00`)).toEqual(out);
    }
    await rig.good('0a 00 00 07 01 00', { out: pattern(512) });
    await rig.good('08 00 00 07 01 00');
  });

  it('§4.3.5 REASSIGN BLOCKS mends them, until the spares or the G list run out', async () => {
    const REASSIGN = '07 00 00 00 00 00';
    const downFrom = (first: number, count: number) => {
      const out = Buffer.alloc(4 + 4 * count);
      out.writeUInt32BE(4 * count);
      for (let index = 0; index < count; index++) out.writeUInt32BE(first - index, 4 + 4 * index);
      return { out };
    };
    const rig = await small({ unreadableBlocks: [16, 17] });
    await rig.good(REASSIGN, downFrom(17, 2));
    await rig.good('08 00 00 10 02 00');
    expect(await defects(rig, '0d')).toBe(hex('00 0d 0010 000000 02 00000000 000000 02 00000001'));
    expect(await rig.refusal(REASSIGN, downFrom(1087, 40))).toBe('3/32');
    expect(await rig.refusal(REASSIGN, downFrom(1087, 389))).toBe('5/32');
    await rig.good(...geometry(page3('0000 0000', '0011')));
    await rig.good(FORMAT);
    expect(await rig.refusal(REASSIGN, downFrom(17, 1))).toBe('5/32');
  });
});
