import { describe, expect, it } from 'vitest';
import { busRunner } from '../../../test/support/bus.js';
import * as steps from '../../../test/support/disk-steps.js';
import { memoryRig, pattern, Rig } from '../../../test/support/rig.js';
import { memoryImage, type Image } from '../../media/image.js';
import { MediumError } from '../../media/medium.js';
import { driveModel } from '../models.js';

const { expectHex, selectPages, READ_CAPACITY, START, STOP, TEST_UNIT_READY } = steps;

/** Ten tracks of 34 blocks: five cylinders. */
const contents = pattern(340 * 512);
const blocks = (lba: number, count = 1) => contents.subarray(lba * 512, (lba + count) * 512);
const cartridge = (readOnly = false) => memoryImage(Buffer.from(contents), 'disk', readOnly);
const driveWith = (image: Image | undefined, settings = {}) => new Rig().add('sq555', [{ image, settings }]).settle();
const small = (settings = {}) => driveWith(cartridge(), settings);
const fullSize = (settings = {}) => memoryRig('sq555', Buffer.alloc(173_400 * 256), settings);
const change = (rig: Rig, image?: Image) => rig.chain.at(0)!.betweenCommands(0, (device) => device.change(image));

const INQUIRY = '12 00 00 00 ff 00';
const COUNTERS = '11 00 00 00 00 00';
const [PREVENT, ALLOW, CHECK_DOOR] = ['1e 00 00 00 01 00', '1e 00 00 00 00 00', '1e 00 00 00 01 80'];

describe('§6.2 the command set', () => {
  it('has the commands of its sections, without RESERVE and RELEASE', async () => {
    expectHex(
      await steps.knownOpcodes(await small()),
      '00 01 03 04 07 08 0a 0b 11 12 15 1a 1b 1c 1d 1e 25 28 2a 2b 2f 37 3b 3c',
    );
  });

  it.each([
    ['00 00 00 00 00 00', '00 1f ff ff ff fe'],
    ['01 00 00 00 00 00', '00 1f ff ff ff fe'],
    ['03 00 00 00 00 00', '00 1f ff ff 00 fe'],
    ['04 00 00 00 00 40', '00 00 00 00 00 3e'],
    ['07 00 00 00 00 00', '00 1f ff ff ff fe'],
    ['08 00 00 00 01 00', '00 00 00 00 00 3e'],
    ['0a 00 00 00 01 00', '00 00 00 00 00 3e'],
    ['0b 00 00 00 00 00', '00 00 00 00 ff fe'],
    ['11 00 00 00 00 00', '00 1f ff ff ff fe'],
    ['12 00 00 00 00 00', '00 1f ff ff 00 fe'],
    ['15 00 00 00 00 00', '00 0e ff ff 00 fe'],
    ['1a 00 00 00 00 00', '00 1f 00 ff 00 fe'],
    ['1b 00 00 00 01 00', '00 1e ff ff fe fe'],
    ['1c 00 00 00 00 00', '00 1f ff 00 00 fe'],
    ['1d 00 00 00 00 00', '00 1b ff 00 00 fe'],
    ['1e 00 00 00 01 00', '00 1f ff ff fe 7e'],
    ['25 00 00000000 00 00 01 00', '00 1f 00000000 ff ff fe fe'],
    ['28 00 00000000 00 0000 00', '00 1f 00000000 ff 0000 3e'],
    ['2a 00 00000000 00 0000 00', '00 1f 00000000 ff 0000 3e'],
    ['2b 00 00000000 00 00 00 00', '00 1f 00000000 ff ff ff fe'],
    ['2f 00 00000000 00 0000 00', '00 1f 00000000 ff 0000 fe'],
    ['37 00 00 00000000 0000 00', '00 1f e0 ffffffff 0000 fe'],
    ['3b 00 00 000000 000000 00', '00 1f ff ffffff ffc000 fe'],
    ['3c 00 00 000000 000000 00', '00 1f ff ffffff 000000 fe'],
  ])('%s refuses the bits %s', async (cdb, refused) => {
    expectHex(await steps.refusedBits(await small(), cdb), refused);
  });

  it('links commands, has one LUN, and rejects the messages of SCSI-2', async () => {
    const rig = await small();
    expect(await rig.run('00 00 00 00 00 03')).toMatchObject({ status: 0x10, link: { flag: true } });
    expect(await rig.refusal(TEST_UNIT_READY, { lun: 1 })).toBe('5/25');
    const bus = await busRunner(rig);
    for (const message of ['01 03 01 19 0f', '0e']) {
      expect(await bus.run(TEST_UNIT_READY, { messages: `80 ${message}` })).toMatchObject({
        status: 0,
        messagesIn: '0700',
      });
    }
  });
});

describe('§6.2.3 REQUEST SENSE', () => {
  it('Table 6-2-3-2: gives the cylinder, head and sector of a bad block', async () => {
    const rig = await fullSize({ unreadableBlocks: [1275 * 34 + 300 * 34 + 5] });
    expectHex(await rig.sense('08 00 d1 33 01 00'), 'f0 00 03 0000d133 0e 00000000 11 0000000000 012c 01 0a');
    expectHex(await rig.sense('00 00 01 00 00 00'), '70 00 05 00000000 0e 00000000 24 0000000000 0000 00 00');
  });

  it.each([
    ['00', '91 000005'],
    ['02', '91 00'],
    ['04', '91 000005'],
    ['05', 'f0 00 03 0000'],
  ])('Table 6-2-3-1: an allocation of %s gives %s', async (length, expected) => {
    const rig = await small({ unreadableBlocks: [5] });
    await rig.run('08 00 00 05 01 00');
    expectHex(await rig.good(`03 00 00 00 ${length} 00`), expected);
  });
});

describe('§6.2.6, §6.2.7, §6.2.20 and §6.2.21 reading and writing', () => {
  it('moves 256 blocks or none for a length of zero', async () => {
    const rig = await small();
    await rig.good('0a 00 00 00 00 00', { out: blocks(50, 256) });
    await rig.good('2a 00 00000100 00 0002 00', { out: blocks(306, 2) });
    expect((await rig.good('08 00 00 01 00 00')).equals(blocks(51, 256))).toBe(true);
    expect((await rig.good('28 00 00000000 00 0102 00')).equals(blocks(50, 258))).toBe(true);
    expect(await rig.good('28 00 00000000 00 0000 00')).toHaveLength(0);
    expect(await rig.refusal('28 00 00000154 00 0001 00')).toBe('5/21');
  });

  it.each([
    ['08 00 00 03 02 80', '0a 00 00 09 02 80'],
    ['28 00 00000003 00 0002 80', '2a 00 00000009 00 0002 80'],
  ])('INHDMA: %s leaves the data in the buffer, and %s writes it from there', async (read, write) => {
    const rig = await small();
    expect(await rig.good(read)).toHaveLength(0);
    expect((await rig.good('3c 00 00 000000 000404 00')).subarray(10)).toEqual(blocks(3, 2).subarray(6));
    await rig.good(write);
    expect((await rig.good('08 00 00 09 02 00')).subarray(6)).toEqual(blocks(3, 2).subarray(6));
  });

  it('§3.6: the buffer is a ring of 8K', async () => {
    const rig = await small();
    await rig.good('08 00 00 00 11 80');
    const buffer = (await rig.good('3c 00 00 000000 002004 00')).subarray(4);
    expect(buffer.subarray(6).equals(Buffer.concat([blocks(16), blocks(1, 15)]).subarray(6))).toBe(true);
  });

  it.each([
    ['08 00 00 05 01 40', '0a 00 00 05 01 40'],
    ['28 00 00000005 00 0001 40', '2a 00 00000005 00 0001 40'],
  ])('LONG: %s and %s move a sector with six check bytes', async (read, write) => {
    const rig = await small();
    await rig.good(...selectPages('01 06 04 08 00000000'));
    const sound = await rig.good(read);
    expect([sound.length, sound.subarray(0, 256)]).toEqual([262, blocks(5).subarray(0, 256)]);
    await rig.good(write, { out: sound.with(7, sound[7] ^ 1) });
    expect(await steps.readOutcome(rig)).toBe('4 1/18@5');
    const spoiled = Buffer.from(sound.map((byte, index) => (index < 256 ? byte : ~byte)));
    await rig.good(write, { out: spoiled });
    expect([await steps.readOutcome(rig), await rig.good(read)]).toEqual(['1 3/11@5', spoiled]);
    await rig.good(write, { out: sound });
    expect(await steps.readOutcome(rig)).toBe('4 good');
  });

  it('LONG: refuses more than one sector', async () => {
    const rig = await small();
    for (const cdb of ['08 00 00 05 02 40', '0a 00 00 05 00 40']) expect(await rig.refusal(cdb)).toBe('5/24');
  });

  it('§6.2.23 VERIFY: finds a bad block', async () => {
    const rig = await small({ unreadableBlocks: [5] });
    await rig.good('2f 00 00000000 00 0005 00');
    expect(await rig.refusal('2f 00 00000000 00 0006 00')).toBe('3/11');
  });
});

describe('§6.2.9 READ USAGE COUNTERS', () => {
  it('Table 6-2-9-1: counts blocks, seeks and errors, then starts again', async () => {
    const rig = await small({ correctableBlocks: [33, 34], unreadableBlocks: [36] });
    await rig.run('08 00 00 20 08 00');
    expectHex(await rig.good(COUNTERS), '000004 000001 01 02 00');
    expectHex(await rig.good(COUNTERS), '000000 000000 00 00 00');
  });

  it('§6.2.2, §6.2.8, §6.2.22: counts a seek only where the cylinder changes', async () => {
    const rig = await small();
    for (const cdb of ['0b 00 00 21 00 00', '0b 00 00 aa 00 00', '2b 00 00000044 000000 00', '01', '01'])
      await rig.good(cdb);
    expect(await rig.refusal('0b 00 01 54 00 00')).toBe('5/21');
    expectHex(await rig.good(COUNTERS), '000000 000002 00 00 00');
  });

  it('reports an overflow on the next command, if page 0 asks for that', async () => {
    const rig = await small({ correctableBlocks: steps.range(0, 256) });
    await rig.good('08 00 00 00 00 00');
    expectHex(await rig.good(COUNTERS), '000100 000007 00 ff 00');
    await rig.good(...selectPages('00 02 80 00'));
    await rig.good('08 00 00 00 00 00');
    expectHex(await rig.sense(TEST_UNIT_READY), '70 00 06 00000000 13 00000000 9c 0000000000 000100 000008 00 ff 00');
    expectHex(await rig.good(COUNTERS), '000000 000000 00 00 00');
  });
});

describe('§6.2.10 INQUIRY', () => {
  it('Table 6-2-10-1', async () => {
    const data = await (await small({ serial: 'AB12345' })).good(INQUIRY);
    expectHex(data.subarray(0, 8), '00 80 01 01 33 00 00 00');
    expect(data.toString('latin1', 8, 36)).toMatch(/^SyQuest SQ555 {11}\w{3} $/);
    expectHex(data.subarray(36, 49), '00 08 00 d9 b0 67 3e 01 ec b1 01 18 ff');
    expect(data.toString('latin1', 49)).toBe('AB12345');
  });
});

describe('the cartridge', () => {
  it('§6.3: an empty or stopped drive is not ready, and still says what it is', async () => {
    const stopped = await small();
    await stopped.good(STOP);
    for (const rig of [await driveWith(undefined), stopped]) {
      for (const cdb of ['00', '01', '04', '07', '08', '0a', '0b', '15 01', '25', '28', '2a', '2b', '2f', '37']) {
        expect([cdb, await rig.refusal(cdb)]).toEqual([cdb, '2/04']);
      }
      for (const cdb of [INQUIRY, COUNTERS, ALLOW, STOP, '1a 00 3f 00 ff', '1d 04', '3c']) await rig.good(cdb);
      expect(await rig.refusal(PREVENT)).toBe('5/22');
    }
  });

  it('§6.2.15: starts only with a cartridge in', async () => {
    const rig = await small();
    for (const cdb of [STOP, START, TEST_UNIT_READY]) await rig.good(cdb);
    await change(rig);
    expect(await rig.refusal(START)).toBe('2/04');
  });

  it('§6.3.2: tells every initiator of a new cartridge', async () => {
    const rig = await (await driveWith(undefined)).settle({ initiator: 6 });
    await change(rig, cartridge());
    for (const initiator of [6, 7]) expect(await rig.refusal(TEST_UNIT_READY, { initiator })).toBe('6/28');
    expect(await rig.good('08 00 00 07 01 00')).toEqual(blocks(7));
  });

  it('§2.6: keeps a protected cartridge from every write', async () => {
    const rig = await driveWith(cartridge(true));
    for (const cdb of ['04', '07', '0a 00 00 00 01', '0a 00 00 00 01 40', '0a 00 00 00 01 80', '15 01', '2a']) {
      expect([cdb, await rig.refusal(cdb)]).toEqual([cdb, '7/27']);
    }
    expect((await rig.good('1a 00 00 00 04 00'))[2]).toBe(0x80);
  });

  it('§6.2.18: holds the cartridge in, and shows the door button to CDS', async () => {
    const rig = await small();
    expect(await rig.refusal('1e 00 00 00 00 80')).toBe('5/24');
    await rig.good(CHECK_DOOR);
    await expect(change(rig)).rejects.toThrow(/locked/);
    await rig.good(PREVENT);
    expect(await rig.refusal(CHECK_DOOR)).toBe('6/9d');
    await rig.run(CHECK_DOOR);
    expectHex(await rig.good('03 00 00 00 04 00'), '06 000000');
    await rig.good(ALLOW);
    await change(rig, cartridge());
    await (await rig.settle()).good(CHECK_DOOR);
  });

  it.each(['bus', 'message'] as const)('§6.2.18: a %s reset ends the lock', async (cause) => {
    const rig = await small();
    await rig.good(PREVENT);
    await rig.chain.at(0)!.reset(cause);
    await expect(change(rig)).resolves.toBeDefined();
  });

  it('§6.2.19 and Table A-1: holds 173,400 sectors, and PMI gives the end of the track', async () => {
    expect(driveModel('sq555').capacity).toBe(44_390_400);
    const rig = await fullSize();
    expectHex(await rig.good(READ_CAPACITY), '000152ab 00000200');
    expectHex(await rig.good('25 00 00000023 0000 01 00'), '00000043 00000200');
    expect(await rig.refusal('25 00 00000023 0000 00 00')).toBe('5/24');
  });
});

it('§6.2.16 and §6.2.17: gives the result of the self-test as four bytes', async () => {
  const image = cartridge();
  const rig = await driveWith(image);
  await rig.good('1d 04 00 00 00 00');
  expectHex(await rig.good('1c 00 00 00 00 00'), '00 000000');
  expect(await rig.refusal('1d 04 00 00 01 00')).toBe('5/24');
  image.medium.read = () => Promise.reject(new MediumError('read', 'The card was pulled.'));
  await rig.good('1d 00 00 00 00 00');
  expect(await rig.refusal('1d 04 00 00 00 00')).toBe('4/70');
  expectHex(await rig.good('1c 00 00 00 ff 00'), '04 000000');
});

it('§6.2.25 and §6.2.26: the buffer holds 8K, and each command overwrites its first six bytes', async () => {
  const rig = await small();
  await rig.good('3b 00 00 000000 002004 00', { out: Buffer.concat([Buffer.alloc(4), blocks(0, 16)]) });
  const data = await rig.good('3c 00 00 000000 00ffff 00');
  expectHex(data.subarray(0, 10), '00 002000 3c 00 00 00 00 00');
  expect(data.subarray(10).equals(blocks(0, 16).subarray(6))).toBe(true);
  expect(await rig.refusal('3b 00 00 000000 002005 00')).toBe('5/24');
});
