import { openSync, closeSync, writeSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { FILEMARK, modeData, omti, record, select, smallWinchester, tapeUnit } from '../../../test/support/omti.js';
import { capacity, TEST_UNIT_READY, unit, word } from '../../../test/support/omti.js';
import { hex, pattern, Rig, scratchImage } from '../../../test/support/rig.js';
import { idle } from '../../../test/support/stalled-channel.js';
import { openImage } from '../../media/open-image.js';
import { toHex } from '../../scsi/bytes.js';

const lun = 3;
const REWIND = '01 00 00 00 00 00';
const MARK = '10 00 00 00 01 00';
const block = (seed: number) => pattern(512, seed);
const blocks = (...seeds: number[]) => Buffer.concat(seeds.map(block));
/** Zero stands for a filemark. */
const objects = (...seeds: number[]) => seeds.map((seed) => (seed === 0 ? FILEMARK : record(block(seed))));
const image = (...seeds: number[]) => toHex(Buffer.concat(objects(...seeds)));

async function drive(content: Buffer[] = [], jumpers: string[] = []) {
  const [disk, tape] = [smallWinchester({ unreadableBlocks: [1000] }), tapeUnit(content, { jumpers })];
  return { disk, tape, rig: await omti('omti-7400', disk, tape) };
}

/** Byte 2, the information bytes, the code, and tape sense bytes 0, 1 and 7. */
async function stop(rig: Rig, cdb: string, out?: Buffer) {
  const sense = await rig.sense(cdb, { lun, out });
  expect(sense[0]).toBe(0xf0);
  return `${toHex(sense.subarray(2, 3))} ${sense.readUInt32BE(3)} ${toHex(Buffer.of(...[12, 16, 17, 23].map((at) => sense[at])), ' ')}`;
}

const next = async (rig: Rig) => toHex(await rig.good('08 01 00 00 01 00', { lun }));

describe('the QIC-02 tape', () => {
  it('§4.2.3 has 24 bytes of sense, with the state of the drive', async () => {
    const rig = new Rig().add('omti-7400', [smallWinchester(), tapeUnit([], {}, true)]);
    const expected = '70 00 06 00000000 10 00000000 29 000000 90 89 0000 0000 00 81';
    expect(toHex(await rig.sense(TEST_UNIT_READY, { lun }))).toBe(hex(expected));
    for (const cdb of ['0a 01 00 00 01 00', MARK, '19', '13 01']) expect(await rig.refusal(cdb, { lun })).toBe('7/27');
    const empty = await omti('omti-7400', { settings: { type: 'tape' } });
    expect(toHex((await empty.sense(REWIND, { lun })).subarray(12))).toBe(hex('04 000000 c0 00 0000 0000 00 00'));
  });

  it('§6.3.4 READ BLOCK LIMITS, and §4.3.2 no other block length', async () => {
    const { rig } = await drive();
    expect(toHex(await rig.good('05 00 00 00 00 00', { lun }))).toBe(hex('00 000200 0200'));
    expect(toHex((await modeData(rig, 0, lun)).subarray(0, 12))).toBe(hex('0f 00 00 08 00 000000 00 000200'));
    await rig.good(...select('00000008 00000000 00000200', { lun }));
    for (const size of ['0000', '0400']) {
      expect(await rig.refusal(...select(`00000008 00000000 0000${size}`, { lun }))).toBe('5/26');
    }
  });

  it.each([
    '08 00 00 02 00',
    '08 03',
    '0a 00 00 02 00',
    '13 00',
    '13 03',
    '14 00',
    '19 01',
    '10 01',
    '11 01 ff ff ff',
    '11 04',
    '1b 00 00 00 04',
  ])('§6.3 refuses %s and leaves the tape', async (cdb) => {
    const { rig, tape } = await drive(objects(1));
    expect([await rig.refusal(cdb, { lun }), toHex(tape.bytes())]).toEqual(['5/24', image(1)]);
  });

  it('§6.3.9 WRITE, §6.3.10 WRITE FILEMARK, and §6.3.6 the filemark of REWIND', async () => {
    const { rig, tape } = await drive();
    await rig.good('0a 01 00 00 02 00', { lun, out: blocks(1, 2) });
    expect((await rig.good('03 00 00 00 18 00', { lun }))[23]).toBe(0x83);
    await rig.good('10 00 00 00 02 00', { lun });
    await rig.good('0a 01 00 00 01 00', { lun, out: block(3) });
    await rig.good('01 01 00 00 00 00', { lun });
    for (const cdb of [REWIND, '0a 01 00 00 00 00', '10 00 00 00 00 00', '08 01 00 00 00 00'])
      await rig.good(cdb, { lun });
    expect([toHex(tape.bytes()), tape.losses]).toEqual([image(1, 2, 0, 0, 3, 0), []]);
  });

  it('§6.3.9 WRITE from an earlier point drops the rest, after the warning of data loss', async () => {
    const { rig, tape } = await drive(objects(1, 2, 0, 3));
    await next(rig);
    await rig.good('0a 01 00 00 01 00', { lun, out: block(4) });
    await rig.good(MARK, { lun });
    await rig.good(REWIND, { lun });
    expect([toHex(tape.bytes()), tape.losses]).toEqual([image(1, 4, 0), ['writing over the tape']]);
  });

  it('§6.3.3 READ counts the blocks sent before a filemark, a bad block or the end', async () => {
    const { rig } = await drive([...objects(1, 2, 0, 3, 4, 0, 5), record(block(6), 8)]);
    expect((await rig.run('08 01 00 00 09 00', { lun })).hex).toBe(toHex(blocks(1, 2)));
    expect(await stop(rig, '08 01 00 00 09 00')).toBe('80 2 10 81 00 81');
    expect(await stop(rig, '08 01 00 00 09 00')).toBe('03 1 10 84 00 81');
    expect(await stop(rig, '08 01 00 00 09 00')).toBe('03 0 10 00 a0 89');
  });

  it('§6.3.3 and §6.3.7 meet the end of the medium at its marker', async () => {
    const { rig, tape } = await drive([...objects(1), word(0xffffffff)]);
    expect(await stop(rig, '08 01 00 00 09 00')).toBe('43 1 10 88 00 81');
    expect(await stop(rig, '11 01 00 00 02 00')).toBe('43 2 10 88 00 81');
    await rig.good(MARK, { lun });
    expect([toHex(tape.bytes()), tape.losses]).toEqual([image(1, 0), []]);
  });

  it('reports as SCSI-2 does when asked to', async () => {
    const { rig } = await drive(objects(1, 0), ['tape-scsi2-sense']);
    expect(await stop(rig, '08 01 00 00 09 00')).toBe('80 8 00 81 00 81');
    expect(await stop(rig, '08 01 00 00 09 00')).toBe('08 9 00 00 a0 89');
  });

  it('reads a long record of the image as blocks, and will not write inside it', async () => {
    const { rig, tape } = await drive([record(blocks(1, 2, 3).subarray(0, 1100))]);
    await rig.good('11 00 00 00 01 00', { lun });
    expect([await stop(rig, MARK), tape.losses]).toEqual(['05 0 10 00 c0 81', []]);
    const padded = Buffer.concat([block(2), block(3).subarray(0, 76)], 1024);
    expect(await rig.good('08 01 00 00 02 00', { lun })).toEqual(padded);
  });

  it('reads up to damage in the image, and tells the user where it is', async () => {
    const { rig } = await drive([...objects(1), word(0x0fffffff), block(2)]);
    expect(await stop(rig, '08 01 00 00 02 00')).toBe('03 1 10 86 00 81');
    expect(await stop(rig, '11 03 00 00 00 00')).toBe('03 0 10 86 00 81');
    expect(rig.problems[0]).toMatch(/damaged at byte 520 \(a record of 268435455 bytes does not fit/);
  });

  it('§6.3.7 SPACE passes blocks, filemarks, filemarks in a row, and everything', async () => {
    const { rig, tape } = await drive(objects(1, 2, 0, 3, 0, 4, 0, 5, 0, 0, 6));
    await rig.good('11 00 00 00 01 00', { lun });
    expect(await stop(rig, '11 00 00 00 05 00')).toBe('80 4 10 81 00 81');
    await rig.good('11 01 00 00 01 00', { lun });
    await rig.good('11 01 00 00 00 00', { lun });
    expect(await next(rig)).toBe(toHex(block(4)));
    await rig.good('11 02 00 00 02 00', { lun });
    expect(await next(rig)).toBe(toHex(block(6)));
    await rig.good(REWIND, { lun });
    expect(await stop(rig, '11 01 00 00 07 00')).toBe('03 2 10 00 a0 89');
    await rig.good(REWIND, { lun });
    await rig.good('11 03 ff ff ff 00', { lun });
    await rig.good(MARK, { lun });
    expect([toHex(tape.bytes()), tape.losses]).toEqual([image(1, 2, 0, 3, 0, 4, 0, 5, 0, 0, 6, 0), []]);
  });

  it.each([
    ['§6.3.1 ERASE', '19 00 00 00 00 00', 'ERASE'],
    ['§6.3.8 VERIFY', '13 01 00 00 00 00', 'VERIFY'],
  ])('%s leaves the whole tape blank and rewound', async (_, cdb, reason) => {
    const { rig, tape } = await drive(objects(1, 2));
    await next(rig);
    await rig.good(cdb, { lun });
    expect([tape.bytes().length, tape.losses]).toEqual([0, [reason]]);
    expect(await stop(rig, '08 01 00 00 01 00')).toBe('03 0 10 00 a8 89');
  });

  it('§6.3.2 LOAD/UNLOAD, a reset and a new cartridge go to the beginning', async () => {
    const { rig } = await drive(objects(1, 2));
    await next(rig);
    await rig.good('1b 00 00 00 00 00', { lun });
    expect(await rig.refusal(TEST_UNIT_READY, { lun })).toBe('2/04');
    await rig.good('1b 01 00 00 03 00', { lun });
    expect(await next(rig)).toBe(toHex(block(1)));
    await rig.chain.reset();
    expect(await next(await rig.settle({ lun }))).toBe(toHex(block(1)));
    const change = (to: ReturnType<typeof unit>) =>
      rig.chain.at(0)!.betweenCommands(lun, (tape) => tape.change(to.image));
    await expect(change(unit(512))).rejects.toThrow(/no tape image/);
    expect(await next(rig)).toBe(toHex(block(2)));
    await change(tapeUnit(objects(7)));
    expect([await rig.refusal(TEST_UNIT_READY, { lun }), await next(rig)]).toEqual(['6/28', toHex(block(7))]);
  });

  it('§6.3.5 RECOVER BUFFERED DATA gives the end of the last write', async () => {
    const { rig } = await drive();
    const out = pattern(70 * 512);
    await rig.good('0a 01 00 00 46 00', { lun, out });
    expect(await rig.good('14 01 00 00 01 00', { lun })).toEqual(out.subarray(6 * 512, 7 * 512));
    expect(await stop(rig, '14 01 00 00 50 00')).toBe('00 63 00 00 00 83');
  });

  it('§6.3.9 and §6.1.7 overflow at the end of a short tape, where a little still fits', async () => {
    const length = (120_000 - 2) * 520;
    const path = await scratchImage(length, 'nearly-full.tap');
    const file = openSync(path, 'r+');
    for (const at of [0, length - 4]) writeSync(file, word(length - 8), 0, 4, at);
    closeSync(file);
    const rig = await omti('omti-7400', { image: await openImage(path), settings: { jumpers: ['tape-60m'] } });
    await rig.good('11 03 00 00 00 00', { lun });
    expect(await stop(rig, '0a 01 00 00 03 00', blocks(1, 2, 3))).toBe('4d 2 10 88 00 83');
    expect(await rig.good('14 01 00 00 01 00', { lun })).toEqual(block(3));
    expect(await stop(rig, MARK)).toBe('40 1 10 88 00 83');
    expect(await stop(rig, '0a 01 00 00 01 00', block(4))).toBe('40 1 10 88 00 83');
    expect(await stop(rig, '10 00 00 00 02 00')).toBe('4d 1 10 88 00 83');
    expect(await stop(rig, '0a 01 00 00 01 00', block(5))).toBe('4d 0 10 88 00 83');
    await rig.chain.close();
  });
});

describe('§4.2.1 COPY', () => {
  const COPY = '18 00 00 00 10 00';
  const backUp = (count: string, lba: string) => `00000000 00 03 0200 ${count} ${lba}`;

  it.each([0, 3])('backs a disk up and restores it, when sent to LUN %i', async (at) => {
    const { rig, disk, tape } = await drive();
    const data = pattern(300 * 512);
    data.copy(disk.bytes(), 512);
    await rig.good(COPY, { lun: at, out: backUp('0000012c', '00000001') });
    await rig.good(REWIND, { lun });
    expect(tape.bytes().length).toBe(300 * 520 + 4);
    await rig.good(COPY, { lun: at, out: '08000000 03 00 0200 0000012b 00000200' });
    await rig.good(COPY, { lun: at, out: '01000000 03 00 0200 00000001 0000032b' });
    expect(
      disk
        .bytes()
        .subarray(512 * 512, 812 * 512)
        .equals(data),
    ).toBe(true);
    await rig.good('18 00 00 00 00 00', { lun: at });
  });

  it('is aborted by a filemark or a bad block, and counts what it copied', async () => {
    const { rig, disk, tape } = await drive(objects(1, 0));
    expect(await stop(rig, COPY, Buffer.from(hex('08000000 03 00 0200 00000005 00000000'), 'hex'))).toBe(
      '8a 1 10 81 00 81',
    );
    expect(disk.bytes().subarray(0, 512)).toEqual(block(1));
    await rig.good(...select('00000000 01 06 00 08 00000000'));
    const { sense } = await rig.run(COPY, { out: backUp('00000005', '000003e6') });
    expect([sense, tape.bytes().length]).toMatchObject([{ key: 0xa, asc: 0x11, information: 2 }, 3 * 520 + 4]);
  });

  it.each([
    ['another function', '10000000 00 03 0200 00000001 00000000', '5/26'],
    ['another ID', '00000000 20 03 0200 00000001 00000000', '5/26'],
    ['LUNs the wrong way round', '00000000 03 00 0200 00000001 00000000', '5/26'],
    ['another tape block length', '00000000 00 03 0400 00000001 00000000', '5/26'],
    ['a disk of other blocks', '00000000 02 03 0200 00000001 00000000', '5/22'],
    ['blocks past the end', backUp('00000002', '0000043f'), '5/21'],
  ])('refuses %s', async (_, out, code) => {
    const tape = tapeUnit(objects(1));
    const rig = await omti('omti-7400', smallWinchester(), unit(327680), tape);
    expect([await rig.refusal(COPY, { out }), toHex(tape.bytes())]).toEqual([code, image(1)]);
  });

  it('respects a reservation of the other LUN, and keeps that LUN while it runs', async () => {
    const { rig } = await drive();
    const out = backUp('00000001', '00000000');
    await (await rig.settle({ lun, initiator: 5 })).good('16 00 00 00 00 00', { lun, initiator: 5 });
    expect((await rig.run(COPY, { out })).status).toBe(0x18);

    const tape = tapeUnit(objects(1));
    const answers: string[] = [];
    const beforeDataLoss = async () => void answers.push(await busy.refusal(REWIND, { lun }));
    const busy = await omti('omti-7400', smallWinchester(), { image: { ...tape.image, beforeDataLoss } });
    await busy.good(COPY, { out });
    expect(answers).toEqual(['2/0d']);
    await busy.good(REWIND, { lun });
  });

  /** Runs `event` in the middle of the first write to the unit's image. */
  function interrupt({ image: { medium } }: ReturnType<typeof unit>, event: () => Promise<unknown>) {
    const write = medium.write.bind(medium);
    medium.write = async (offset, data) => {
      medium.write = write;
      await write(offset, data);
      await event();
    };
  }

  it('keeps the earlier files of the tape when a reset cuts a backup short', async () => {
    const { rig, tape } = await drive(objects(1, 2, 0));
    await rig.good('11 03 00 00 00 00', { lun });
    interrupt(tape, () => Promise.race([rig.chain.reset(), idle()]));
    expect((await rig.run(COPY, { out: backUp('00000200', '00000000') })).status).toBeNull();
    expect([toHex(tape.bytes().subarray(0, 2 * 520 + 4)), tape.losses]).toEqual([image(1, 2, 0), []]);
    expect(await rig.refusal(TEST_UNIT_READY, { lun })).toBe('6/29');
    expect(await next(rig)).toBe(toHex(block(1)));
  });

  it('keeps the block size of the disk when a reset of that LUN meets a restore', async () => {
    const data = pattern(300 * 512);
    const floppy = unit(327680);
    const rig = await omti('omti-7400', smallWinchester(), floppy, tapeUnit([record(data)]));
    await rig.good(...select('00000008 00000000 00000200', { lun: 2 }));
    interrupt(floppy, () => rig.chain.at(0)!.resetLun(2));
    await rig.good(COPY, { lun, out: '08000000 03 02 0200 0000012c 00000000' });
    expect(floppy.bytes().subarray(0, data.length).equals(data)).toBe(true);
    expect(await capacity(await rig.settle({ lun: 2 }), 2)).toEqual([1280, 256]);
  });

  it('lets nobody change the tape under a backup', async () => {
    const { rig, tape } = await drive();
    const other = tapeUnit(objects(1));
    const change = () => rig.chain.at(0)!.betweenCommands(lun, (device) => device.change(other.image));
    interrupt(tape, () => expect(change()).rejects.toThrow(/running a COPY/));
    await rig.good(COPY, { out: backUp('00000200', '00000000') });
    await change();
    expect([tape.bytes().length, toHex(other.bytes())]).toEqual([512 * 520, image(1)]);
  });
});
