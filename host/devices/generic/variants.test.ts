import { describe, expect, it } from 'vitest';
import { hex, memoryRig, pattern, Rig } from '../../../test/support/rig.js';
import { memoryImage } from '../../media/image.js';
import { toHex } from '../../scsi/bytes.js';

describe('generic', () => {
  it.each([
    ['disk', '0000'],
    ['removable', '0080'],
    ['floppy', '0080'],
    ['optical', '0780'],
    ['cd', '0580'],
  ] as const)('as a %s starts its INQUIRY data with %s', async (type, start) => {
    const rig = await memoryRig('generic', Buffer.alloc(8192), { type });
    expect(toHex(await rig.good('12 00 00 00 02 00'))).toBe(start);
  });

  it('as a removable disk is ejected and loaded again by START/STOP UNIT', async () => {
    const rig = await memoryRig('generic', Buffer.alloc(8192), { type: 'removable' });
    await rig.good('1b 00 00 00 02 00');
    expect(await rig.refusal('08 00 00 00 01 00')).toBe('2/3a');
    await rig.good('1b 00 00 00 03 00');
    expect(await rig.refusal('00')).toBe('6/28');
    await rig.good('08 00 00 00 01 00');
  });

  it.each([
    [720, '00fa 02 09 0200 0050'],
    [1440, '01f4 02 12 0200 0050'],
    [360, '00fa 02 09 0200 0028'],
  ])('as a floppy of %i KiB has its page 5 (SCSI-2 §9.3.3.2)', async (size, page) => {
    const rig = await memoryRig('generic', Buffer.alloc(size * 1024), { type: 'floppy' });
    expect(toHex(await rig.good('1a 08 05 00 0e 00')).slice(8)).toBe(hex(`05 1e ${page}`));
  });

  it('as a magneto-optical disk erases blocks (SCSI-2 §16.2.1)', async () => {
    const rig = await memoryRig('generic', pattern(2048), { type: 'optical' });
    await rig.good('2c 00 00 00 00 01 00 00 02 00');
    expect(await rig.good('08 00 00 00 04 00')).toEqual(pattern(2048).fill(0, 512, 1536));
  });

  it('as a tape keeps records of any length, and reports a short one and a filemark (SCSI-2 §10.2.4)', async () => {
    const rig = await new Rig().add('generic', [{ image: memoryImage(Buffer.alloc(0), 'tape') }]).settle();
    await rig.good('0a 00 00 00 03 00', { out: 'aabbcc' });
    await rig.good('10 00 00 00 01 00');
    await rig.good('01');
    expect(await rig.run('08 00 00 00 08 00')).toMatchObject({
      hex: 'aabbcc',
      sense: { incorrectLength: true, information: 5 },
    });
    expect((await rig.run('08 00 00 00 08 00')).sense).toMatchObject({ filemark: true, information: 8 });
    expect((await rig.run('08 00 00 00 08 00')).sense).toMatchObject({ key: 8 });
  });
});
