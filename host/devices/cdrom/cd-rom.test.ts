import { describe, expect, it } from 'vitest';
import { hex, pattern, Rig } from '../../../test/support/rig.js';
import { memoryImage } from '../../media/image.js';
import { toHex } from '../../scsi/bytes.js';

const contents = pattern(300 * 2048);
const disc = (bytes = contents) => memoryImage(bytes, 'cd');
const drive = (settings = {}) => new Rig().add('cdrom', [{ image: disc(), settings }]).settle();
const change = (rig: Rig, bytes?: Buffer) =>
  rig.chain.at(0)!.betweenCommands(0, (device) => device.change(bytes && disc(bytes)));

describe('cdrom', () => {
  it('is a removable CD-ROM device that takes no write', async () => {
    const rig = await drive();
    expect(toHex(await rig.good('12 00 00 00 02 00'))).toBe('0580');
    for (const cdb of ['0a 00 00 00 01 00', '2a 00 00 00 00 00 00 00 01 00', '04'])
      expect(await rig.refusal(cdb)).toBe('5/20');
  });

  it('SCSI-2 §14.2.11: gives the table of contents, by block and by time', async () => {
    const rig = await drive();
    const toc = async (cdb: string) => toHex(await rig.good(cdb));
    expect(await toc('43 00 00 00 00 00 00 00 ff 00')).toBe(
      hex('0012 01 01  00 14 01 00 00000000  00 14 aa 00 0000012c'),
    );
    expect(await toc('43 02 00 00 00 00 01 00 ff 00')).toBe(
      hex('0012 01 01  00 14 01 00 00000200  00 14 aa 00 00000600'),
    );
    expect(await toc('43 00 00 00 00 00 aa 00 ff 00')).toBe(hex('000a 01 01  00 14 aa 00 0000012c'));
    expect(await toc('43 00 00 00 00 00 00 00 ff 40')).toBe(hex('000a 01 01  00 14 01 00 00000000'));
    expect(await rig.refusal('43 00 00 00 00 00 02 00 ff 00')).toBe('5/24');
  });

  it('SCSI-2 §14.2.9, §14.2.10: gives a header, and where the head is', async () => {
    const rig = await drive();
    expect(toHex(await rig.good('44 02 00 00 00 50 00 00 08 00'))).toBe(hex('01 000000 00 00 03 05'));
    expect(toHex(await rig.good('42 00 40 01 00 00 00 00 ff 00'))).toBe(
      hex('00 00 000c 01 14 01 01 00000050 00000050'),
    );
  });

  it('serves 512-byte blocks when asked, and keeps to them for the next disc', async () => {
    const rig = await drive();
    expect(toHex(await rig.good('25'))).toBe('0000012b00000800');
    await rig.good('15 00 00 00 0c 00', { out: '00 00 00 08 00 000000 00 000200' });
    expect(await rig.good('08 00 00 41 01 00')).toEqual(contents.subarray(65 * 512, 66 * 512));
    await change(rig, Buffer.alloc(4096));
    expect(await rig.refusal('25')).toBe('6/28');
    expect(toHex(await rig.good('25'))).toBe('0000000700000200');
  });

  it('keeps a disc that the computer has locked in, and is not ready with none', async () => {
    const rig = await drive();
    await rig.good('1e 00 00 00 01 00');
    await expect(change(rig)).rejects.toThrow('has locked');
    expect(await rig.refusal('1b 00 00 00 02 00')).toBe('5/53');
    await rig.good('1e 00 00 00 00 00');
    await change(rig);
    expect(await rig.refusal('00')).toBe('2/3a');
  });
});
