import { describe, expect, it } from 'vitest';
import { memoryImage } from '../../host/media/image.js';
import { sdparm, sgDecodeSense, sgInq } from '../support/decoders.js';
import { selectPages, TEST_UNIT_READY } from '../support/disk-steps.js';
import { memoryRig } from '../support/rig.js';

const drive = () => memoryRig('sq555', Buffer.alloc(173_400 * 256), { unreadableBlocks: [0x1234] });

describe('sq555', () => {
  it('§6.2.10: sg_inq reads a removable SCSI-1 disk', async () => {
    const text = sgInq(await (await drive()).good('12 00 00 00 ff 00'));
    expect(text).toMatch(/PDT=0 +RMB=1 .*version=0x01 +\[SCSI-1\]/);
    expect(text).toContain('length=56 (0x38)');
    expect(text).toContain('Vendor identification: SyQuest');
    expect(text).toContain('Product identification: SQ555');
  });

  it('§6.3: sg_decode_sense reads a bad block, an empty drive, a change and write protection', async () => {
    const rig = await drive();
    const device = rig.chain.at(0)!.deviceAt(0)!;
    expect(sgDecodeSense(await rig.sense('08 00 12 34 01 00'))).toMatch(
      /Medium Error.*Unrecovered read error.*Info fld=0x1234/s,
    );
    await device.change(undefined);
    expect(sgDecodeSense(await rig.sense(TEST_UNIT_READY))).toMatch(/Not Ready.*Logical unit not ready/s);
    await device.change(memoryImage(Buffer.alloc(1 << 22), 'disk', true));
    expect(sgDecodeSense(await rig.sense(TEST_UNIT_READY))).toMatch(/Unit Attention.*medium may have changed/s);
    expect(sgDecodeSense(await rig.sense('0a 00 00 00 01 00'))).toMatch(/Data Protect.*Write protected/s);
  });

  it('§6.2.14: sdparm reads pages 1, 3 and 4', async () => {
    const rig = await drive();
    await rig.good(...selectPages('01 06 26 03 00000000'));
    const page = async (code: string) => sdparm(await rig.good(`1a 00 ${code} 00 ff 00`));
    expect(await page('01')).toMatchObject({ ARRE: 0, TB: 1, EER: 0, PER: 1, DTE: 1, DCR: 0, RRC: 3 });
    expect(await page('03')).toMatchObject({ SPT: 68, DBPPS: 256, INTLV: 1, SSEC: 0, HSEC: 0, RMB: 1, SURF: 1 });
    expect(await page('04')).toMatchObject({ NOC: 1279, NOH: 2 });
  });
});
