import { statSync, truncateSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import {
  capacity,
  CHANGEABLE,
  CURRENT,
  DEFAULT,
  modeData,
  omti,
  page,
  READ_CAPACITY,
  SAVED,
} from '../../../test/support/omti.js';
import { select, smallWinchester, TEST_UNIT_READY, unit, WINCHESTER_BYTES } from '../../../test/support/omti.js';
import { defects, FORMAT, geometry, notices, page3, page4, small } from '../../../test/support/omti-winchester.js';
import { fileRig, hex, pattern, scratchImage, type Rig } from '../../../test/support/rig.js';
import { fromHex, toHex } from '../../scsi/bytes.js';

describe.each(['omti-3520', 'omti-3527', 'omti-7100', 'omti-7200', 'omti-7400'])('%s', (model) => {
  it('§4.3.3 pages 3 and 4 of both LUNs in their four forms, with the printed capacities', async () => {
    const rig = await omti(model, unit(WINCHESTER_BYTES), unit(0x1318 * 2080));
    const formats = [
      '83 16 0001 0001 0000 0002 0011 0200 0001 0000 0000 80 000000',
      '83 16 0000 0000 0000 0000 0004 0820 0001 0000 0000 80 000000',
    ];
    for (const lun of [0, 1]) {
      for (const form of [CURRENT, DEFAULT, SAVED]) {
        expect(await page(rig, form | 3, lun)).toBe(hex(formats[lun]));
        expect(await page(rig, form | 4, lun)).toBe(hex('84 12 000132 04 000080 000000 006b 000000 000000'));
      }
      expect(await page(rig, CHANGEABLE | 3, lun)).toBe(
        hex('83 16 ffff ffff 0000 0000 ffff ffff 0000 ffff ffff e0 000000'),
      );
      expect(await page(rig, CHANGEABLE | 4, lun)).toBe(hex('84 12 ffffff ff ffffff ffffff ffff ffffff 000000'));
    }
    expect(toHex(await rig.good(READ_CAPACITY))).toBe(hex('00004bbf 00000200'));
    expect(toHex(await rig.good(READ_CAPACITY, { lun: 1 }))).toBe(hex('00001317 00000820'));
    expect(toHex((await modeData(rig, 0)).subarray(0, 12))).toBe(hex('0f 00 00 08 00 004bc0 00 000200'));
    expect(notices(rig)).toEqual([]);
  });

  it('§4.3.4, §4.3.11, §5.1.4 and §5.1.9 read and write; §4.3.8, §4.3.9 and §5.1.5 seek', async () => {
    const rig = await omti(model, smallWinchester());
    await rig.good('0a 00 00 02 00 00', { out: pattern(256 * 512) });
    expect(await rig.good('28 00 00 00 01 01 00 00 01 00')).toEqual(pattern(256 * 512).subarray(-512));
    await rig.good('2a 00 00 00 04 3f 00 00 01 00', { out: pattern(512, 2) });
    expect(await rig.good('08 00 04 3f 01 00')).toEqual(pattern(512, 2));
    expect(await rig.good('28 00 00 00 00 00 00 00 00 00')).toHaveLength(0);
    for (const cdb of ['01 00 00 00 00 00', '0b 00 04 3f 00 00', '2b 00 00 00 04 3f 00 00 00 00']) await rig.good(cdb);
    for (const cdb of ['08 00 04 3f 02 00', '0b 00 04 40 00 00', '2b 00 00 00 04 40'])
      expect(await rig.refusal(cdb)).toBe('5/21');
    for (const cdb of ['28 08', '2a 10', '2f 02', '2e 02']) expect(await rig.refusal(cdb)).toBe('5/24');
  });
});

describe('§5.1.2 READ CAPACITY', () => {
  it.each([
    ['a spare a track', page3('0001 0001', '0011'), (30 * 2 - 12) * 16, 512],
    ['no spares', page3('0000 0000', '0011'), (30 * 2 - 4) * 17, 512],
    ['three spares a cylinder', page3('0002 0003', '0011'), (30 * 2 - 12) * 17 - 24 * 3, 512],
    ['larger sectors', page3('0001 0001', '0009', '0414'), (30 * 2 - 12) * 8, 1044],
  ])('follows pages 3 and 4 after the format, with %s', async (_, format, blocks, size) => {
    const disk = smallWinchester();
    const rig = await omti('omti-7100', disk);
    await rig.good(...geometry(format, page4('00001e', '02')));
    expect(await rig.refusal(READ_CAPACITY)).toBe('3/31');
    expect(await rig.good('08 00 04 3f 01 00')).toHaveLength(512);
    await rig.good(FORMAT);
    expect(await capacity(rig)).toEqual([blocks, size]);
    expect(await rig.good('08 00 00 00 01 00')).toEqual(Buffer.alloc(size, 0x6c));
    expect([disk.bytes().length, disk.losses]).toEqual([1088 * 512, ['FORMAT UNIT']]);
  });

  it('with PMI gives the end of the cylinder, where block 0 is on head 1', async () => {
    const rig = await small();
    expect((await rig.good('25 00 00 00 00 00 00 00 01 00')).readUInt32BE(0)).toBe(3 * 16 - 1);
    expect((await rig.good('25 00 00 00 00 30 00 00 01 00')).readUInt32BE(0)).toBe(7 * 16 - 1);
    expect(await rig.refusal('25 00 00 00 00 01')).toBe('5/24');
  });

  it('serves an image of any size whole, with geometry that has room for it', () =>
    fc.assert(
      fc.asyncProperty(fc.integer({ min: 1, max: 2 ** 24 }), async (blocks) => {
        const disk = unit(0);
        const medium = Object.create(disk.image.medium, { size: { value: blocks * 512 } });
        const rig = await omti('omti-3520', { image: { ...disk.image, medium } });
        expect(await capacity(rig)).toEqual([blocks, 512]);
        const [format, rigid] = [fromHex(await page(rig, 3)), fromHex(await page(rig, 4))];
        const [sectors, heads] = [format[11] - 1, rigid[5]];
        const spare = (rigid.readUIntBE(2, 3) * heads - 12) * sectors - blocks;
        expect(spare >= 0 && spare < heads * sectors).toBe(true);
        expect(notices(rig)).toEqual([expect.stringMatching(/served whole, with geometry to match/)]);
      }),
      { numRuns: 20 },
    ));

  it('keeps a format over a restart, grows the file for it and never cuts it', async () => {
    const path = await scratchImage(100 * 512);
    const session = async (work: (rig: Rig) => Promise<unknown>) => {
      const rig = await fileRig('omti-3527', path);
      await work(rig);
      await rig.chain.close();
    };
    const format = async (rig: Rig, cylinders: string) => {
      await rig.good(...geometry(page3('0001 0001', '0009', '0400'), page4(cylinders, '04')));
      await rig.good('04 15 00 00 00 00', { out: '00 00 0008 000001 02 00000003' });
    };
    await session((rig) => format(rig, '000014'));
    expect(statSync(path).size).toBe(68 * 8 * 1024);
    await session(async (rig) => {
      expect([await capacity(rig), await defects(rig, '0d')]).toEqual([
        [544, 1024],
        hex('000d0008 000001 02 00000003'),
      ]);
      await format(rig, '00000a');
    });
    await session(async (rig) => {
      expect([await capacity(rig), statSync(path).size]).toEqual([[224, 1024], 68 * 8 * 1024]);
      expect(notices(rig)).toEqual([expect.stringMatching(/formatted to 224 KiB; the rest of the file is kept/)]);
    });
    truncateSync(path, 2 ** 20);
    await session(async (rig) => expect(await capacity(rig)).toEqual([2048, 512]));
  });
});

describe('§4.3.2 pages 3 and 4', () => {
  it('takes the worked examples', async () => {
    const rig = await small();
    const start = '00 00 00 08 00 00 00 00 00 00 02 00';
    await rig.good('15 10 00 00 14 00', { out: `${start} 01 06 26 08 00 00 00 00` });
    expect(await page(rig, 1)).toBe(hex('81 06 26 08 00000000'));
    const format = '03 16 00 01 00 01 00 00 00 00 00 23 02 00 00 01 00 01 00 03 80 00 00 00';
    await rig.good('15 10 00 00 2c 00', { out: `${start} 01 06 20 08 00 00 00 00 ${format}` });
    expect(await page(rig, 3)).toBe(hex('83 16 0001 0001 0000 0002 0023 0200 0001 0001 0003 80 000000'));
    expect(await page(rig, SAVED | 3)).toMatch(/^831600010001000000020011/);
    await rig.good(FORMAT);
    expect(await page(rig, SAVED | 3)).toBe(await page(rig, 3));
  });

  it('takes the sector size from page 3 before the block descriptor', async () => {
    const rig = await small();
    await rig.good(...select('00000008 00000000 00000100'));
    expect((await page(rig, 3)).slice(24, 28)).toBe('0100');
    await rig.good(...select(`00000008 00000000 00000100 ${page3('0001 0001', '0011', '0400')}`));
    expect((await modeData(rig, 0)).readUInt16BE(10)).toBe(1024);
  });

  it('rounds the zone to a track or a cylinder, and fails the command', async () => {
    const rig = await small();
    expect(await rig.refusal(...geometry(page3('0003 0001', '0011')))).toBe('5/26');
    expect(await page(rig, 3)).toMatch(/^83160004/);
  });

  it.each([
    page3('0000 0001', '0011'),
    page3('0001 0011', '0011'),
    page3('0004 0012', '0011'),
    page3('0001 0001', '0100'),
    page3('0001 0001', '0011', '007f'),
    page3('0001 0001', '0011', '1001'),
    page3('0001 0001', '0011', '0200', 'c0'),
    page4('000000', '04'),
    page4('000132', '00'),
    page4('000132', '11'),
    page4('010001', '04'),
  ])('refuses %s', async (bad) => {
    const rig = await small();
    const before = await modeData(rig, 0x3f);
    expect(await rig.refusal(...geometry(bad))).toBe('5/26');
    expect(await modeData(rig, 0x3f)).toEqual(before);
  });

  it('shows RMB in INQUIRY', async () => {
    const rig = await small();
    await rig.good(...geometry(page3('0001 0001', '0011', '0200', 'a0')));
    expect(toHex(await rig.good('12 00 00 00 02 00'))).toBe('0080');
  });

  it('leaves the geometry to an ESDI drive', async () => {
    const rig = await small({ jumpers: ['w6'] });
    expect(await page(rig, CHANGEABLE | 3)).toBe(hex('83 16 ffff ffff 0000 0000 0000 ffff 0000 ffff ffff 00 000000'));
    const rest = '00'.repeat(14);
    for (const form of [CURRENT, SAVED]) expect(await page(rig, form | 4)).toBe(`841200001404${rest}`);
    expect(await page(rig, DEFAULT | 4)).toBe(`841200013204${rest}`);
    expect(await page(rig, CHANGEABLE | 4)).toBe(`841200000000${rest}`);
    await rig.good(...geometry(page3('0001 0002', '0000', '0200', '00')));
    expect(await page(rig, 3)).toMatch(/^831600010002000000020011/);
    expect(await rig.refusal(...geometry(page4('000132', '04')))).toBe('5/26');
    expect(await rig.refusal('fe 00 00 00 00 00 00 00 01 00')).toBe('5/22');
  });
});

it('§4.3.10 START/STOP UNIT stops the drive, and a start brings a unit attention', async () => {
  const rig = await small();
  await rig.good('1b 00 00 00 00 00');
  for (const cdb of [TEST_UNIT_READY, '08 00 00 00 01 00', FORMAT]) expect(await rig.refusal(cdb)).toBe('2/04');
  await rig.good('1b 01 00 00 01 00');
  expect(await rig.refusal(TEST_UNIT_READY)).toBe('6/28');
  await rig.good(TEST_UNIT_READY);
  expect(await rig.refusal('1b 00 00 00 02 00')).toBe('5/24');
});

it('§2.10.1 and §4.1.9 a reset makes a parked drive ready, so that the computer can boot again', async () => {
  const rig = await small();
  await rig.good('1b 00 00 00 00 00');
  await rig.chain.reset();
  expect(await rig.refusal(TEST_UNIT_READY)).toBe('6/29');
  await rig.good('08 00 00 00 01 00');
});

it('§2.12 a formatted block size outlasts a restart, unless the user has since set another', async () => {
  const path = await scratchImage(WINCHESTER_BYTES);
  const first = await fileRig('omti-7100', path, { blockSize: 512 });
  await first.good(...geometry(page3('0001 0001', '0009', '0400'), page4('000014', '04')));
  await first.good(FORMAT);
  await first.chain.close();
  const second = await fileRig('omti-7100', path, { blockSize: 512 });
  expect(await capacity(second)).toEqual([(20 * 4 - 12) * 8, 1024]);
  await second.chain.close();
  expect(await capacity(await fileRig('omti-7100', path, { blockSize: 256 }))).toEqual([WINCHESTER_BYTES / 256, 256]);
});
