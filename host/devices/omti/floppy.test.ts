import { describe, expect, it } from 'vitest';
import {
  capacity,
  CHANGEABLE,
  CURRENT,
  DEFAULT,
  modeData,
  omti,
  page,
  SAVED,
  select,
} from '../../../test/support/omti.js';
import { TEST_UNIT_READY, unit } from '../../../test/support/omti.js';
import { hex, pattern } from '../../../test/support/rig.js';
import { fromHex, toHex } from '../../scsi/bytes.js';

const lun = 2;
const FORMAT = '04 00 00 00 00 00';

/** Page 5 from byte 2 to byte 27. */
const TYPES = Object.entries({
  '05': '01f4 01 1a 0080 004d 004d 004d 001e 00 0118 04 46 e0 01 02 0000 10 00',
  '06': '01f4 02 1a 0080 004d 004d 004d 001e 00 0118 04 46 e0 01 02 0000 10 00',
  '0a': '01f4 02 0f 0200 004d 004d 004d 001e 00 0118 04 46 e0 01 02 0000 10 00',
  '0d': '01f4 01 09 0100 0028 0028 0028 001e 00 00dc 05 46 60 01 02 0000 00 00',
  '12': '00fa 02 09 0100 0028 0028 0028 0028 00 00dc 05 46 60 01 02 0000 00 00',
  '16': '00fa 02 08 0100 0050 0050 0050 0028 00 0118 04 46 e0 01 00 0000 10 00',
  '1a': '00fa 02 08 0200 0050 0050 0050 0028 00 0118 04 46 e0 01 00 0000 10 00',
  '1b': '01f4 02 0f 0200 0050 0000 0050 001e 00 00dc 05 46 60 01 02 0000 2d 00',
  '1e': '01f4 02 09 0200 0050 0050 0050 001e 00 00dc 04 46 e0 01 00 0000 10 00',
  '20': '01f4 02 0f 0200 0050 0000 0050 001e 00 00dc 04 46 e0 01 02 0000 10 00',
  '21': '01f4 02 09 0100 0028 0028 0028 001e 00 0118 04 46 e0 02 00 0000 10 00',
  '22': '00fa 02 09 0100 0028 0028 0028 0028 00 0118 04 46 e0 02 00 0000 10 00',
  '23': '00fa 02 09 0200 0050 0050 0050 0028 00 0118 04 46 e0 01 00 0000 10 00',
  '24': '01f4 02 12 0200 0050 0050 0050 001e 00 00dc 04 46 e0 01 00 0000 12 11',
  '25': '012c 02 09 0200 0028 0000 0028 0022 00 00ee 05 46 60 02 02 0000 25 00',
  '26': '00fa 02 0a 0200 0050 0050 0050 0028 00 0118 04 46 e0 01 00 0000 12 11',
  '27': '00fa 02 09 0200 0028 0028 0028 0028 00 0118 04 46 e0 02 00 0000 10 00',
  '28': '01f4 02 12 0200 0050 0050 0050 001e 00 00dc 05 46 60 01 00 0000 2d 00',
  '29': '00fa 02 0a 0200 0050 0050 0050 0028 00 0118 05 46 60 01 00 0000 25 00',
});

const DRIVES: [lun: number, type: string, values: string][] = [
  [2, '1a', '00fa 02 08 0200 0050 0050 0050 003c 00 0118 04 46 e0 01 00 0000 10 00'],
  [4, '1a', '012c 02 08 0200 0050 0000 0050 0044 00 00ee 05 46 60 01 01 0000 00 00'],
  [5, '1a', '01f4 02 0f 0200 0050 0000 0050 0028 00 00dc 05 46 60 01 02 0000 05 00'],
  [6, '0a', '01f4 02 0f 0200 004d 0000 004d 0028 00 00dc 05 46 60 01 02 0000 00 00'],
];

function capacityOf(values: string) {
  const bytes = fromHex(values);
  return [bytes[2] * bytes[3] * bytes.readUInt16BE(6), bytes.readUInt16BE(4)];
}
const sizeOf = (values: string) => capacityOf(values).reduce((a, b) => a * b);
const page5 = (values: string) => select(`00000000 05 1e ${values} 00000000`, { lun });

describe.each(['omti-7000', 'omti-7200', 'omti-7400'])('%s', (model) => {
  it('§4.3.3 page 5 of the four drives in its four forms', async () => {
    const rig = await omti(model, ...DRIVES.map(([, , values]) => unit(sizeOf(values))));
    for (const [at, type, values] of DRIVES) {
      for (const form of [CURRENT, DEFAULT, SAVED]) {
        const expected = `2b ${type} 00 08 00 000000 00 000200 85 1e ${values} 00000000`;
        expect(toHex(await modeData(rig, form | 5, at))).toBe(hex(expected));
      }
      const changeable = '85 1e ffff ff ff ffff ffff ffff ffff ffff 00 ffff ff ff e0 0f ff 0000 ff ff 00000000';
      expect(await page(rig, CHANGEABLE | 5, at)).toBe(hex(changeable));
    }
  });

  it('§4.3.2 sets the parameters of every medium type', async () => {
    const rig = await omti(model, unit(655360));
    for (const [type, values] of TYPES) {
      await rig.good('15 50 00 00 04 00', { lun, out: `00 ${type} 00 00` });
      const data = await modeData(rig, 5, lun);
      expect(toHex(Buffer.of(data[1], ...data.subarray(14, 40)))).toBe(hex(`${type} ${values}`));
      expect(await capacity(rig, lun)).toEqual(capacityOf(values));
    }
    expect(await rig.refusal(...select('00 07 00 00', { lun }))).toBe('5/26');
  });
});

describe('a floppy', () => {
  it.each(TYPES)(
    '§4.3.2 is known by the size of medium type %s, and is read and written to its end',
    async (_, values) => {
      const disk = unit(sizeOf(values));
      const rig = await omti('omti-7200', disk);
      const [blocks, size] = capacityOf(values);
      expect([await capacity(rig, lun), rig.chain.at(0)!.deviceAt(lun)!.notices]).toEqual([[blocks, size], []]);
      const last = (blocks - 1).toString(16).padStart(8, '0');
      await rig.good(`2a 00 ${last} 00 0001 00`, { lun, out: pattern(size) });
      expect(toHex(disk.bytes().subarray(-size))).toBe(toHex(pattern(size)));
      expect(toHex(await rig.good(`28 00 ${last} 00 0001 00`, { lun }))).toBe(toHex(pattern(size)));
    },
  );

  it('§4.3.2 has 128-byte sectors on track 0 where the image of a mixed medium has', async () => {
    const disk = unit(9 * 128 + 351 * 256);
    const rig = await omti('omti-7200', disk);
    expect([(await modeData(rig, 5, lun))[1], await capacity(rig, lun)]).toEqual([0x0d, [360, 256]]);
    const data = pattern(2 * 128 + 256);
    await rig.good('0a 00 00 07 03 00', { lun, out: data });
    expect(disk.bytes().subarray(7 * 128, 7 * 128 + 513)).toEqual(Buffer.concat([data], 513));
    expect(await rig.good('08 00 00 07 03 00', { lun })).toEqual(data);
    await rig.good(FORMAT, { lun });
    expect(disk.bytes().equals(Buffer.alloc(9 * 128 + 351 * 256, 0xe5))).toBe(true);
  });

  it('§4.3.2 takes the worked example of page 5, and a block length, until a reset', async () => {
    const rig = await omti('omti-7000', unit(1474560));
    const out = `00 1a 00 08 00 00 00 00 00 00 02 00 05 1e 00 fa 02 08 02 00 00 50 00 50 00 50 00 3c
      00 01 18 04 46 e0 01 00 00 00 10 00 00 00 00 00`;
    await rig.good('15 50 00 00 2c 00', { lun, out });
    expect(await page(rig, 5, lun)).toBe(hex(`85 1e ${DRIVES[0][2]} 00000000`));
    await rig.good(...select('00000008 00000000 00000400', { lun }));
    expect(await capacity(rig, lun)).toEqual([1280, 1024]);
    expect(await rig.refusal(...select('00000008 00000000 00000300', { lun }))).toBe('5/26');
    await rig.chain.reset();
    expect(await capacity(await rig.settle({ lun }), lun)).toEqual([2880, 512]);
  });

  it.each([
    ['00fa 02', '00fb 02'],
    ['00fa 02', '00fa 03'],
    ['08 0200', '00 0200'],
    ['08 0200', '08 0201'],
    ['003c 00', '003c 05'],
    ['e0 01', 'e0 05'],
    ['0000 10', '0000 40'],
  ])('§4.3.2 refuses page 5 with %s changed to %s', async (from, to) => {
    expect(await (await omti('omti-7000', unit(655360))).refusal(...page5(DRIVES[0][2].replace(from, to)))).toBe(
      '5/26',
    );
  });

  it('§4.3.1 FORMAT UNIT takes no list, and grows the image to the selected type but never cuts it', async () => {
    const disk = unit(368640);
    const rig = await omti('omti-7000', disk);
    expect(await rig.refusal('04 10 00 00 00 00', { lun })).toBe('5/24');
    await rig.good(...select('00 23 00 00', { lun }));
    expect(await rig.refusal('08 00 02 d0 01 00', { lun })).toBe('3/14');
    await rig.good(FORMAT, { lun });
    expect(await rig.good('08 00 05 9f 01 00', { lun })).toEqual(Buffer.alloc(512, 0xe5));
    await rig.good(...select('00 27 00 00', { lun }));
    await rig.good(FORMAT, { lun });
    expect([disk.bytes().length, disk.losses]).toEqual([737280, ['FORMAT UNIT', 'FORMAT UNIT']]);
  });

  it('§4.3.2 takes zeros in page 5 as the default step rate, settling time and steps', async () => {
    const rig = await omti('omti-7000', unit(655360));
    await rig.good(...page5('00fa 02 08 0200 0050 0050 0050 0000 00 0000 04 46 e0 00 00 0000 10 00'));
    expect(await page(rig, 5, lun)).toBe(hex(`85 1e ${DRIVES[0][2]} 00000000`));
  });

  it('is served whole at a size that the manual lacks', async () => {
    const rig = await omti('omti-7000', unit(901120));
    expect([await capacity(rig, lun), (await page(rig, 5, lun)).slice(8, 20)]).toEqual([[1760, 512], '020b02000050']);
    expect(rig.chain.at(0)!.deviceAt(lun)!.notices).toEqual([expect.stringMatching(/80 cylinders, 2 heads and 11/)]);
  });

  it('§4.3.10 starts its motor by itself, ejects, and reports the next diskette', async () => {
    const rig = await omti('omti-7000', unit(655360));
    await rig.good('1b 00 00 00 00 00', { lun });
    for (const cdb of [TEST_UNIT_READY, '01 00 00 00 00 00', '0b 00 04 ff 00 00', '2b']) await rig.good(cdb, { lun });
    await rig.good('1b 00 00 00 02 00', { lun });
    expect(await rig.refusal(TEST_UNIT_READY, { lun })).toBe('2/04');
    await rig.chain.at(0)!.betweenCommands(lun, (drive) => drive.change(unit(737280, {}, 'disk', true).image));
    expect(await rig.refusal(TEST_UNIT_READY, { lun })).toBe('6/28');
    expect([await capacity(rig, lun), (await modeData(rig, 5, lun))[2]]).toEqual([[1440, 512], 0x80]);
    expect(await rig.refusal('0a 00 00 00 01 00', { lun })).toBe('7/27');
  });

  it('§4.3.2 page 1 recovers by retries alone, and never sends a bad block', async () => {
    const rig = await omti('omti-7000', unit(655360, { correctableBlocks: [1], unreadableBlocks: [3] }));
    await rig.good('08 00 00 00 03 00', { lun });
    const { data, sense } = await rig.run('08 00 00 00 05 00', { lun });
    expect([data.length, sense?.asc, sense?.information]).toEqual([3 * 512, 0x11, 3]);
    await rig.good(...select('00000000 01 06 24 08 00000000', { lun }));
    expect(await rig.refusal('08 00 00 00 03 00', { lun })).toBe('1/17');
  });
});
