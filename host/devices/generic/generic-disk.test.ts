import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { fileRig, hex, memoryRig, pattern, Rig, scratchImage } from '../../../test/support/rig.js';
import { memoryImage } from '../../media/image.js';
import { toHex } from '../../scsi/bytes.js';

const BLOCKS = 1024;
const contents = pattern(BLOCKS * 512);
const disk = (settings = {}) => memoryRig('generic', Buffer.from(contents), settings);
const blocks = (lba: number, count = 1) => contents.subarray(lba * 512, (lba + count) * 512);
const select = (rig: Rig, list: string, flags = '10') =>
  rig.good(`15 ${flags} 00 00 ${toHex(Buffer.of(hex(list).length / 2))} 00`, { out: list });
const recovery = (rig: Rig, bits: string) => select(rig, `00 00 00 00 01 0a ${bits} 08 00 00 00 00 08 00 00 00`);

describe('SCSI-2 §8.2.5 INQUIRY', () => {
  it('describes a SCSI-2 disk with linking and queuing', async () => {
    const data = await (await disk()).good('12 00 00 00 ff 00');
    expect(toHex(data.subarray(0, 8))).toBe(hex('00 00 02 02 1f 00 00 0a'));
    expect(data.toString('latin1', 8)).toMatch(/^[ -~]{28}$/);
  });

  it('takes the name that the user gives it', async () => {
    const rig = await disk({ vendor: 'SEAGATE', product: 'ST225N', revision: '1.0é', serial: 'AB12' });
    expect((await rig.good('12 00 00 00 24 00')).toString('latin1', 8)).toBe('SEAGATE ST225N          1.0e');
    expect(toHex(await rig.good('12 01 80 00 ff 00'))).toBe(hex('00 80 00 04 41 42 31 32'));
  });

  it('refuses a page code without EVPD, and a page that it lacks', async () => {
    const rig = await disk();
    expect(await rig.refusal('12 00 80 00 ff 00')).toBe('5/24');
    expect(await rig.refusal('12 01 c7 00 ff 00')).toBe('5/24');
  });
});

describe('SCSI-2 §8.2.14 REQUEST SENSE', () => {
  it('gives the address and the Valid bit, once', async () => {
    const rig = await disk();
    expect(toHex(await rig.sense('08 00 03 ff 02 00'))).toBe(hex('f0 00 05 00000400 0a 00000000 21 00 00 00 0000'));
    expect(toHex(await rig.good('03 00 00 00 12 00'))).toBe(hex('70 00 00 00000000 0a 00000000 00 00 00 00 0000'));
  });

  it('points at the field in error', async () => {
    expect(toHex((await (await disk()).sense('25 00 00 00 00 01 00 00 00 00')).subarray(12))).toBe('240000cf0002');
  });

  it('reads a length of zero as four bytes, as SCSI-1 does', async () => {
    expect(await (await disk()).good('03 00 00 00 00 00')).toHaveLength(4);
  });
});

describe('SCSI-2 §9.2.5 to §9.2.21: reading and writing', () => {
  it.each([
    ['08 00 00 05 03 00', 5, 3],
    ['08 00 01 00 00 00', 256, 256],
    ['28 00 00 00 00 02 00 03 00 00', 2, 768],
    ['28 00 00 00 00 02 00 00 00 00', 2, 0],
    ['a8 00 00 00 03 ff 00 00 00 01 00 00', 1023, 1],
  ])('%s reads from block %i, %i blocks', async (cdb, lba, count) => {
    expect((await (await disk()).good(cdb)).equals(blocks(lba, count))).toBe(true);
  });

  it.each([
    '0a 00 00 07 02 00',
    '2a 00 00 00 00 07 00 00 02 00',
    '2e 02 00 00 00 07 00 00 02 00',
    'aa 00 00 00 00 07 00 00 00 02 00 00',
  ])('%s writes blocks 7 and 8 alone', async (cdb) => {
    const path = await scratchImage(16 * 512);
    const out = pattern(1024, 9);
    await (await fileRig('generic', path)).good(cdb, { out });
    expect(readFileSync(path).equals(Buffer.concat([Buffer.alloc(7 * 512), out], 16 * 512))).toBe(true);
  });

  it('refuses a range that passes the end before it moves any data', async () => {
    const rig = await disk();
    expect(await rig.refusal('2a 00 00 00 03 ff 00 00 02 00', { out: Buffer.alloc(1024) })).toBe('5/21');
    expect(await rig.refusal('28 00 ff ff ff ff 00 00 02 00')).toBe('5/21');
    expect(await rig.refusal('0b 00 04 00 00 00')).toBe('5/21');
    expect(await rig.good('08 00 03 ff 01 00')).toEqual(blocks(1023));
  });

  it('overlooks reserved bits, but never a relative address', async () => {
    const rig = await disk();
    await rig.good('00 03 ff ff ff fc');
    expect(await rig.refusal('2a 01 00 00 00 01 00 00 01 00', { out: Buffer.alloc(512) })).toBe('5/24');
  });

  it('protects a read-only image, and says so in MODE SENSE', async () => {
    const rig = await new Rig().add('generic', [{ image: memoryImage(contents, 'disk', true) }]).settle();
    for (const cdb of ['0a 00 00 00 01 00', '04', '07', '41 00 00 00 00 00 00 00 01', '3f 00 00 00 00 00 00 02 08']) {
      expect(await rig.refusal(cdb)).toBe('7/27');
    }
    expect((await rig.good('1a 00 3f 00 04 00'))[2] & 0x80).toBe(0x80);
  });

  it('compares in VERIFY with BytChk', async () => {
    const rig = await disk();
    await rig.good('2f 02 00 00 00 04 00 00 02 00', { out: blocks(4, 2) });
    const sense = await rig.sense('2f 02 00 00 00 04 00 00 02 00', { out: Buffer.concat([blocks(4), blocks(9)]) });
    expect([sense[2], sense.readUInt32BE(3), sense[12]]).toEqual([0x0e, 5, 0x1d]);
  });

  it('repeats a block in WRITE SAME, numbered with LBdata', async () => {
    const rig = await disk();
    await rig.good('41 02 00 00 03 fe 00 00 00 00', { out: Buffer.alloc(512, 0xe5) });
    const data = await rig.good('08 00 03 fd 03 00');
    expect(data.subarray(0, 512)).toEqual(blocks(1021));
    expect(toHex(data.subarray(1024, 1030))).toBe('000003ffe5e5');
  });
});

describe('SCSI-2 §9.2.7 READ CAPACITY', () => {
  it.each([128, 256, 512, 520, 1024, 2048, 4096])('counts whole blocks of %i bytes', async (blockSize) => {
    const data = await (await disk({ blockSize })).good('25');
    expect([data.readUInt32BE(0), data.readUInt32BE(4)]).toEqual([
      Math.floor(contents.length / blockSize) - 1,
      blockSize,
    ]);
  });

  it('gives the end of the cylinder with PMI', async () => {
    const rig = await disk({ heads: 4, sectorsPerTrack: 17 });
    expect((await rig.good('25 00 00 00 00 44 00 00 01 00')).readUInt32BE(0)).toBe(2 * 68 - 1);
    expect((await rig.good('25 00 00 00 03 fe 00 00 01 00')).readUInt32BE(0)).toBe(1023);
  });
});

describe('SCSI-2 §8.2.8 to §8.2.11: mode parameters', () => {
  it('gives both headers, with exact lengths', async () => {
    const rig = await disk();
    const caching = '88 0a 00 00 0000 0000 0000 0000';
    expect(toHex(await rig.good('1a 00 08 00 ff 00'))).toBe(hex(`17 00 10 08 00 000400 00 000200 ${caching}`));
    expect(toHex(await rig.good('5a 08 08 00 00 00 00 01 00 00'))).toBe(hex(`0012 00 10 0000 0000 ${caching}`));
  });

  it('reports a geometry that stays inside the disk', async () => {
    const rig = await disk({ heads: 4, sectorsPerTrack: 17 });
    const geometry = await rig.good('1a 08 04 00 ff 00');
    expect([geometry.readUIntBE(6, 3), geometry[9]]).toEqual([15, 4]);
  });

  it('changes the block size over the same data, until a reset unless it is saved', async () => {
    const path = await scratchImage(8192);
    let rig = await fileRig('generic', path);
    await rig.good('0a 00 00 02 01 00', { out: blocks(0) });
    await rig.good('55 10 00 00 00 00 00 00 10 00', { out: '0000 00 00 0000 0008 00 000000 00 000100' });
    expect(await rig.good('08 00 00 04 02 00')).toEqual(blocks(0));
    await rig.chain.reset();
    expect(toHex(await (await rig.settle()).good('25'))).toBe('0000000f00000200');

    await select(rig, '00 00 00 08 00 000000 00 000400 01 02 04 05', '11');
    await rig.chain.close();
    rig = await fileRig('generic', path);
    expect(toHex(await rig.good('25'))).toBe('0000000700000400');
    const page = async (control: string) => toHex((await rig.good(`1a 08 ${control} 00 08 00`)).subarray(6));
    expect([await page('01'), await page('41'), await page('81'), await page('c1')]).toEqual([
      '0405',
      'ffff',
      '0008',
      '0405',
    ]);
  });

  it.each(['000040', '002000'])('refuses a block size of %s, and takes nothing of that list', async (size) => {
    const rig = await disk();
    const sense = await rig.sense('15 10 00 00 10 00', { out: `00 00 00 08 00 000000 00 ${size} 01 02 04 05` });
    expect(toHex(sense.subarray(12))).toBe('260000800009');
    expect((await rig.good('1a 08 01 00 ff 00'))[6]).toBe(0);
  });

  it('tells other initiators of a change', async () => {
    const rig = await (await disk()).settle({ initiator: 6 });
    await recovery(rig, '04');
    await rig.good('00');
    expect(await rig.refusal('00', { initiator: 6 })).toBe('6/2a');
  });
});

describe('SCSI-2 §9.3.3.6: bad blocks', () => {
  const flawed = () => disk({ correctableBlocks: [2], unreadableBlocks: [5] });

  it.each([
    ['00', 5, 3, 5],
    ['20', 6, 3, 5],
    ['01', 2, 3, 2],
    ['06', 3, 1, 2],
  ])('with bits %s sends %i blocks, then key %i at block %i', async (bits, sent, key, information) => {
    const rig = await flawed();
    await recovery(rig, bits);
    const { data, sense } = await rig.run('08 00 00 00 08 00');
    expect(data.equals(blocks(0, sent))).toBe(true);
    expect(sense).toMatchObject({ key, information });
  });

  it('reallocates a correctable block with ARRE', async () => {
    const rig = await flawed();
    await recovery(rig, '44');
    expect((await rig.run('08 00 00 00 04 00')).sense).toMatchObject({ key: 1, asc: 0x18, ascq: 2 });
    await rig.good('08 00 00 00 04 00');
    expect(toHex(await rig.good('37 00 08 00 00 00 00 00 ff 00'))).toBe(hex('00 08 0004 00000002'));
  });

  it('mends a flaw by REASSIGN BLOCKS, until a format drops the grown list', async () => {
    const rig = await flawed();
    expect(await rig.refusal('2f 00 00 00 00 05 00 00 01 00')).toBe('3/11');
    await rig.good('07', { out: '0000 0004 00000005' });
    expect(await rig.good('08 00 00 05 01 00')).toEqual(blocks(5));
    expect(toHex(await rig.good('37 00 0d 00 00 00 00 00 ff 00'))).toBe(hex('00 0d 0008 000000 00 00000005'));
    await rig.good('04 18', { out: '00 00 0000' });
    expect(await rig.refusal('08 00 00 05 01 00')).toBe('3/11');
  });

  it('spoils a block by WRITE LONG until it is written again', async () => {
    const rig = await disk();
    expect((await rig.sense('3e 00 00 00 00 01 00 02 00 00')).readInt32BE(3)).toBe(-8);
    const long = await rig.good('3e 00 00 00 00 01 00 02 08 00');
    long[10] ^= 0x18;
    await rig.good('3f 00 00 00 00 01 00 02 08 00', { out: long });
    expect(await rig.good('08 00 00 01 01 00')).toEqual(blocks(1));
    long[300] ^= 1;
    await rig.good('3f 00 00 00 00 01 00 02 08 00', { out: long });
    expect(await rig.refusal('08 00 00 01 01 00')).toBe('3/11');
    expect(await rig.good('3e 00 00 00 00 01 00 02 08 00')).toEqual(long);
    await rig.good('0a 00 00 01 01 00', { out: blocks(3) });
    expect(await rig.good('08 00 00 01 01 00')).toEqual(blocks(3));
  });
});

describe('SCSI-2 §9.2.1 FORMAT UNIT', () => {
  it('blanks the disk, or fills it with the given pattern', async () => {
    const rig = await disk();
    await rig.good('04');
    expect(await rig.good('08 00 03 ff 01 00')).toEqual(Buffer.alloc(512));
    await rig.good('04 10', { out: '00 88 0000  00 01 0002 6cdb' });
    expect(await rig.good('08 00 03 ff 01 00')).toEqual(Buffer.alloc(512, '6cdb', 'hex'));
  });

  it('leaves the data alone when its list is wrong', async () => {
    const rig = await disk();
    expect(await rig.refusal('04 10', { out: '00 00 0004 00000400' })).toBe('5/21');
    expect(await rig.refusal('04 10', { out: '00 00 0003 000000' })).toBe('5/26');
    expect(await rig.good('08 00 00 00 01 00')).toEqual(blocks(0));
  });
});

describe('the other commands', () => {
  it('is not ready while stopped (§9.2.17)', async () => {
    const rig = await disk();
    await rig.good('1b 00 00 00 00 00');
    expect((await rig.run('00')).sense).toMatchObject({ key: 2, asc: 4, ascq: 2 });
    await rig.good('1b 00 00 00 01 00');
    await rig.good('00');
  });

  it('gives back its buffer (§8.2.12, §8.2.17)', async () => {
    const rig = await disk();
    await rig.good('3b 02 00 00 00 02 00 00 02 00', { out: 'a55a' });
    expect(toHex(await rig.good('3c 00 00 00 00 00 00 00 08 00'))).toBe(hex('00 010000 0000a55a'));
    expect(await rig.refusal('3b 02 00 00 ff ff 00 00 02 00', { out: 'a55a' })).toBe('5/24');
  });

  it('passes its self-test and lists its diagnostic pages (§8.2.15, §8.3.1.1)', async () => {
    const rig = await disk();
    await rig.good('1d 04 00 00 00 00');
    await rig.good('1d 10 00 00 04 00', { out: '00 00 0000' });
    expect(toHex(await rig.good('1c 00 00 00 ff 00'))).toBe(hex('00 00 0001 00'));
  });
});
