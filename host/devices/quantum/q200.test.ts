import { describe, expect, it } from 'vitest';
import { attention, badParity, busRunner } from '../../../test/support/bus.js';
import * as steps from '../../../test/support/disk-steps.js';
import { memoryRig, pattern, Rig } from '../../../test/support/rig.js';
import { memoryImage } from '../../media/image.js';
import { MediumError } from '../../media/medium.js';
import { driveModel } from '../models.js';

const { expectHex, hexNumber, selectBlocks, READ_CAPACITY, START, STOP, TEST_UNIT_READY } = steps;

const MODELS = [
  { name: 'q250', sectors: 103_698, last: ['019511', '00ca88', '006543'], perCylinder: 126 },
  { name: 'q280', sectors: 156_370, last: ['0262d1', '013168', '0098b3'], perCylinder: 190 },
];
const contents = pattern(380 * 512);
const blocks = (lba: number, count = 1) => contents.subarray(lba * 512, (lba + count) * 512);
const poweredOn = (name: string, settings = {}, image = memoryImage(Buffer.from(contents))) =>
  new Rig().add(name, [{ image, settings }]);
const INQUIRY = '12 00 00 00 ff 00';
const other = { initiator: 6 };

describe.each(MODELS)('$name', ({ name, sectors, last, perCylinder }) => {
  const small = (settings = {}) => poweredOn(name, settings).settle();
  const fullSize = () => memoryRig(name, Buffer.alloc(sectors * 512));

  describe('§6.1 the CDB', () => {
    it('Table 6-1: has 24 commands, and refuses the rest', async () => {
      expectHex(
        await steps.knownOpcodes(await small()),
        '00 01 03 04 07 08 0a 0b 12 15 16 17 18 1a 1b 1d 25 28 2a 2b 2f 37 3b 3c',
      );
    });

    it.each([
      ['00 00 00 00 00 00', '00 1f ff ff ff fe'],
      ['01 00 00 00 00 00', '00 1f ff ff ff fe'],
      ['03 00 00 00 00 00', '00 1f ff ff 00 fe'],
      ['04 00 00 00 00 00', '00 00 00 00 00 fe'],
      ['07 00 00 00 00 00', '00 1f ff ff ff fe'],
      ['08 00 00 00 01 00', '00 00 00 00 00 fe'],
      ['0a 00 00 00 01 00', '00 00 00 00 00 fe'],
      ['0b 00 00 00 00 00', '00 00 00 00 ff fe'],
      ['12 00 00 00 00 00', '00 1f ff ff 00 fe'],
      ['15 00 00 00 00 00', '00 0e ff ff 00 fe'],
      ['16 00 00 00 00 00', '00 01 00 00 00 fe'],
      ['17 00 00 00 00 00', '00 01 00 ff ff fe'],
      ['18 00 00 00 00 00', '00 1f 00 00 00 fe'],
      ['1a 00 3f 00 00 00', '00 1f 00 ff 00 fe'],
      ['1b 00 00 00 01 00', '00 1e ff ff fe fe'],
      ['1d 00 00 00 00 00', '00 1b ff 00 00 fe'],
      ['25 00 00000000 00 00 01 00', '00 1f 00000000 ff ff fe fe'],
      ['28 00 00000000 00 0000 00', '00 1f 00000000 ff 0000 fe'],
      ['2a 00 00000000 00 0000 00', '00 1f 00000000 ff 0000 fe'],
      ['2b 00 00000000 00 00 00 00', '00 1f 00000000 ff ff ff fe'],
      ['2f 00 00000000 00 0000 00', '00 1f 00000000 ff 0000 fe'],
      ['37 00 05 00000000 0000 00', '00 1f e0 ffffffff 0000 fe'],
      ['3b 00 00 000000 000000 00', '00 1f ff ffffff 000000 fe'],
      ['3c 00 00 000000 000000 00', '00 1f ff ffffff 000000 fe'],
    ])('§6.1.5 to §6.1.9: %s refuses the bits %s', async (cdb, refused) => {
      const rig = await small();
      expectHex(await steps.refusedBits(rig, cdb), refused);
    });

    it('§6.1.2: takes LUN 0 alone, in IDENTIFY and in the CDB', async () => {
      const rig = await small();
      expect(await rig.refusal('00 20 00 00 00 00')).toBe('5/25');
      expect(await rig.refusal(TEST_UNIT_READY, { lun: 1 })).toBe('5/25');
      expect(await rig.good('12 20 00 00 ff 00')).toEqual(Buffer.from((await rig.good(INQUIRY)).with(0, 0x7f)));
    });

    it('§6.1.7 and §6.1.8: links commands, for a computer that takes messages', async () => {
      const rig = await small();
      expect(await rig.run('00 00 00 00 00 01')).toMatchObject({ status: 0x10, link: { flag: false } });
      expect(await rig.run('00 00 00 00 00 03')).toMatchObject({ status: 0x10, link: { flag: true } });
      expect(await rig.refusal('00 00 00 00 00 01', { takesMessages: false })).toBe('5/24');
    });
  });

  describe('§6.3 reading and writing', () => {
    it('§6.3.2: has the capacity of the table at each block size', async () => {
      expect(driveModel(name).capacity).toBe(sectors * 512);
      const rig = await fullSize();
      expect(rig.chain.at(0)!.deviceAt(0)!.notices).toEqual([]);
      for (const [index, size] of [512, 1024, 2048].entries()) {
        await rig.good(...selectBlocks(size));
        expectHex(await rig.good(READ_CAPACITY), `00${last[index]} ${hexNumber(size, 4)}`);
        await rig.good(`0b ${last[index]} 00 00`);
        expect(await rig.refusal(`08 ${last[index]} 02 00`)).toBe('5/21');
      }
    });

    it('§6.3.1: regroups the same data at another block size', async () => {
      const rig = await small();
      await rig.good(...selectBlocks(2048));
      expect((await rig.good('08 00 00 03 01 00')).equals(blocks(12, 4))).toBe(true);
    });

    it('§6.5.6, §6.5.7, §6.5.18, §6.5.19: a length of zero is 256 blocks, or none', async () => {
      const rig = await small();
      expect((await rig.good('08 00 00 02 00 00')).equals(blocks(2, 256))).toBe(true);
      await rig.good('0a 00 00 00 00 00', { out: blocks(100, 256) });
      await rig.good('2a 00 00000100 00 0002 00', { out: blocks(356, 2) });
      await rig.good('2a 00 00000000 00 0000 00');
      expect((await rig.good('28 00 00000000 00 0102 00')).equals(blocks(100, 258))).toBe(true);
      expect(await rig.good('28 00 00000000 00 0000 00')).toHaveLength(0);
    });

    it('§6.5.2, §6.5.8, §6.5.20: seeks within the disk', async () => {
      const rig = await small();
      for (const cdb of ['01 00 00 00 00 00', '0b 00 01 7b 00 00', '2b 00 0000017b 000000 00']) await rig.good(cdb);
      for (const cdb of ['0b 00 01 7c 00 00', '2b 00 0000017c 000000 00']) expect(await rig.refusal(cdb)).toBe('5/21');
    });

    it('serves an image of another size whole, and says so', async () => {
      const rig = await small();
      expectHex(await rig.good(READ_CAPACITY), '0000017b 00000200');
      expect((await steps.sensePage(rig, 4)).readUIntBE(2, 3)).toBe(Math.ceil(380 / perCylinder));
      expect(rig.chain.at(0)!.deviceAt(0)!.notices).toEqual([expect.stringContaining('geometry to match')]);
    });

    it('refuses to change a read-only image', async () => {
      const rig = await poweredOn(name, {}, memoryImage(contents, 'disk', true)).settle();
      for (const cdb of ['0a 00 00 00 01 00', '04 00 00 00 00 00', '07 00 00 00 00 00'])
        expect(await rig.refusal(cdb)).toBe('7/27');
      expect((await rig.good('1a 00 00 00 04 00'))[2]).toBe(0x80);
    });
  });

  describe('§6.5.3 REQUEST SENSE', () => {
    it('Table 6-8: gives the address, or points at the field', async () => {
      const rig = await small();
      expectHex(await rig.sense('08 00 02 00 01 00'), 'f0 00 05 00000200 0a 00000000 21 00 00 00 0000');
      expectHex(await rig.sense('00 00 00 10 00 00'), '70 00 05 00000000 0a 00000000 24 00 00 c0 0003');
      expectHex(await rig.sense(...selectBlocks(256)), '70 00 05 00000000 0a 00000000 26 00 00 80 0009');
      expectHex(await rig.good('03 00 00 00 00 00'), '70 00 00 00');
    });

    it('Table 6-8: has no code but 70h, even for a cached write that fails later', async () => {
      const rig = await small({ writeCache: true });
      const device = rig.chain.at(0)!.deviceAt(0)!;
      await rig.good('0a 00 00 00 01 00', { out: Buffer.alloc(512) });
      device.image!.medium.sync = () => Promise.reject(new Error('the disk is full'));
      await expect(device.flush()).rejects.toThrow('full');
      expectHex(await rig.sense(TEST_UNIT_READY), '70 00 04 00000000 0a 00000000 03 00 00 00 0000');
    });

    it('keeps sense for each initiator until its next command', async () => {
      const rig = await (await small()).settle(other);
      await rig.run('02 00 00 00 00 00');
      await rig.good(TEST_UNIT_READY, other);
      expect((await rig.good('03 00 00 00 12 00'))[12]).toBe(0x20);
      await rig.run('02 00 00 00 00 00');
      await rig.good(TEST_UNIT_READY);
      expect((await rig.good('03 00 00 00 12 00'))[12]).toBe(0x00);
    });

    it('Table 6-9: unit attention outlasts INQUIRY, and REQUEST SENSE clears it', async () => {
      const rig = poweredOn(name);
      await rig.good(INQUIRY);
      expect(await rig.refusal(TEST_UNIT_READY)).toBe('6/29');
      expectHex(await rig.good('03 00 00 00 12 00', other), '70 00 06 00000000 0a 00000000 29 00 00 00 0000');
      await rig.good(TEST_UNIT_READY, other);
    });
  });

  describe('§6.5.9 INQUIRY', () => {
    const model = name.toUpperCase();

    it('Table 6-19', async () => {
      const data = await (await small()).good(INQUIRY);
      expectHex(data.subarray(0, 8), '00 00 01 01 5d 00 00 00');
      expect(data.toString('latin1', 8, 56)).toMatch(
        new RegExp(`^QUANTUM ${model}  76-\\d{5}  \\w\\w  \\d{8}\\d{5}-\\d{4}  $`),
      );
      expectHex(data.subarray(56), '00'.repeat(42));
    });

    it('gives the defaults while the drive is stopped', async () => {
      const data = await (await small({ jumpers: ['WS'] })).good('12 00 00 00 38 00');
      expect(data.toString('latin1', 8)).toBe(`QUANTUM ${model}  PART NUM  VCODCODE REVDRV SER NUM `);
    });
  });

  describe('§6.5.11 RESERVE and §6.5.12 RELEASE', () => {
    const statusFor = async (rig: Rig, initiator: number, cdb = TEST_UNIT_READY) =>
      (await rig.run(cdb, { initiator })).status;

    it('turns away every command of another initiator, and ignores its RELEASE', async () => {
      const rig = await (await small()).settle(other);
      await rig.good('16 00 12 34 56 00');
      await rig.good('17 00 00 00 00 00', other);
      for (const cdb of [TEST_UNIT_READY, INQUIRY, '03 00 00 00 12 00', '16 00 00 00 00 00'])
        expect(await statusFor(rig, 6, cdb)).toBe(0x18);
      await rig.good('17 00 00 00 00 00');
      expect(await statusFor(rig, 6)).toBe(0);
    });

    it('reserves for a third party, until its maker releases that party or a reset comes', async () => {
      const rig = await (await small()).settle(other);
      await rig.good('16 1c 00 00 00 00');
      await rig.good('17 1c 00 00 00 00', other);
      for (const cdb of ['17 00 00 00 00 00', '17 1a 00 00 00 00']) await rig.good(cdb);
      expect([await statusFor(rig, 6), await statusFor(rig, 7)]).toEqual([0, 0x18]);
      await rig.good('17 1c 00 00 00 00');
      expect(await statusFor(rig, 7)).toBe(0);
      await rig.good('16 1c 00 00 00 00');
      await rig.chain.reset();
      expect(await rig.refusal(TEST_UNIT_READY)).toBe('6/29');
    });
  });

  describe('§6.5.15 START/STOP UNIT', () => {
    it('§6.5.1: while stopped, runs only the commands that need no disk', async () => {
      const rig = await small();
      for (const cdb of [
        STOP,
        STOP,
        INQUIRY,
        '16',
        '17',
        '1d 04',
        '15',
        '1a 00 3f 00 ff',
        '1a 00 bf 00 ff',
        '3b',
        '3c',
      ])
        await rig.good(cdb);
      for (const cdb of [
        '00',
        '01',
        '04',
        '07',
        '08',
        '0a',
        '0b',
        '15 01',
        '18',
        '1a 00 ff 00 ff',
        '25',
        '28',
        '2a',
        '2b',
        '2f',
        '37',
      ]) {
        expect([cdb, await rig.refusal(cdb)]).toEqual([cdb, '2/b2']);
      }
      for (const cdb of ['1b 01 00 00 01 00', START, TEST_UNIT_READY]) await rig.good(cdb);
    });

    it.each([
      [['WS'], 0],
      [['WS', 'RO'], 2],
    ])('§5.2.2: with the jumpers %j it waits for START, and has status %i after RST', async (jumpers, status) => {
      const rig = await small({ jumpers });
      expect(await rig.refusal(TEST_UNIT_READY)).toBe('2/b2');
      await rig.good(START);
      await rig.chain.at(0)!.reset('message');
      await (await rig.settle()).good(TEST_UNIT_READY);
      await rig.chain.reset();
      expect((await (await rig.settle()).run(TEST_UNIT_READY)).status).toBe(status);
    });
  });

  it('§6.5.16 SEND DIAGNOSTIC: tests itself, and fails with HARDWARE ERROR', async () => {
    const image = memoryImage(Buffer.from(contents));
    const rig = await poweredOn(name, {}, image).settle();
    await rig.good('1d 04 00 00 00 00');
    expect(await rig.refusal('1d 04 00 00 01 00')).toBe('5/24');
    image.medium.read = () => Promise.reject(new MediumError('read', 'The card was pulled.'));
    expect(await rig.refusal('1d 04 00 00 00 00')).toBe('4/44');
    expect(rig.problems).toEqual(['The card was pulled.']);
  });

  it('§6.5.17 READ CAPACITY: with PMI gives the end of the cylinder, and otherwise wants block 0', async () => {
    const rig = await small();
    expectHex(await rig.good('25 00 00000005 0000 01 00'), `${hexNumber(perCylinder - 1, 4)} 00000200`);
    expectHex(await rig.sense('25 00 00000005 0000 00 00'), '70 00 05 00000000 0a 00000000 24 00 00 c0 0002');
  });

  describe('§6.5.23 WRITE BUFFER and §6.5.24 READ BUFFER', () => {
    it('holds 60K behind a four-byte header', async () => {
      const rig = await small();
      await rig.good('3b 00 00 000000 00f004 00', { out: Buffer.concat([Buffer.alloc(4), blocks(0, 120)]) });
      expectHex(await rig.good('3c 00 00 000000 000004 00'), '00 00f000');
      expect((await rig.good('3c 00 00 000000 00f004 00')).subarray(4).equals(blocks(0, 120))).toBe(true);
    });

    it('reports the residue of a transfer that is too long', async () => {
      const rig = await small();
      expectHex(await rig.sense('3b 00 00 000000 00f005 00'), 'f0 00 05 0000f005 0a 00000000 90 00 00 c0 0006');
      expect((await rig.run('3c 00 00 000000 00f014 00')).data).toHaveLength(0xf004);
      expectHex(await rig.sense('3c 00 00 000000 00f014 00'), 'f0 00 20 00000010 0a 00000000 00 00 00 00 0000');
    });
  });

  describe('§5.5 messages', () => {
    const onBus = async () => busRunner(await small());

    it.each(['01 03 01 19 0f', '01 02 03 01', '20 01', '0d', '0e', '00'])(
      '§5.5.3.2: rejects %s and goes on',
      async (message) => {
        const result = await (await onBus()).run(TEST_UNIT_READY, { messages: `80 ${message}` });
        expect(result.status).toBe(0);
        expect(result.messagesIn).toMatch(/^(07)+00$/);
      },
    );

    it('§5.5.1: takes NO OPERATION, ABORT and BUS DEVICE RESET first', async () => {
      const bus = await onBus();
      expect(await bus.run(TEST_UNIT_READY, { messages: '08' })).toMatchObject({ status: 0, messagesIn: '00' });
      expect(await bus.run(TEST_UNIT_READY, { messages: '06' })).toMatchObject({ status: null, messagesIn: '' });
      expect(await bus.run(TEST_UNIT_READY, { messages: '0c' })).toMatchObject({ status: null, messagesIn: '' });
      expect(await bus.sense()).toBe('6/29');
    });

    it('§6.1.9: refuses reserved bits in IDENTIFY', async () => {
      const bus = await onBus();
      expect((await bus.run(TEST_UNIT_READY, { messages: '88' })).status).toBe(2);
      expect(await bus.sense()).toBe('5/24');
    });

    it('§5.5.2: ends linked commands with their own messages', async () => {
      const bus = await onBus();
      expect(await bus.run('00 00 00 00 00 01')).toMatchObject({ status: 0x10, messagesIn: '0a' });
      expect(await bus.run('00 00 00 00 00 03', { messages: '' })).toMatchObject({ status: 0x10, messagesIn: '0b' });
      expect(await bus.run(TEST_UNIT_READY, { messages: '' })).toMatchObject({ status: 0, messagesIn: '00' });
    });

    it('Table 6-9: has its own codes for bad parity and for a rejected MESSAGE REJECT', async () => {
      const bus = await onBus();
      await bus.run(TEST_UNIT_READY, { faults: [badParity('command', 2)] });
      expect(await bus.sense()).toBe('b/47');
      const reject = attention('messageIn', 0, '07');
      await bus.run(TEST_UNIT_READY, { messages: '80 0d', faults: [reject, reject] });
      expect(await bus.sense()).toBe('4/43');
    });
  });
});

it.each([
  [512, [190, 380, 570]],
  [1024, [95, 190, 285]],
  [2048, [48, 95, 143]],
])('§6.5.17: with blocks of %i bytes, cylinders of the q280 start at %j', async (size, starts) => {
  const rig = await memoryRig('q280', Buffer.alloc(1000 * 512));
  await rig.good(...selectBlocks(size));
  for (const [index, next] of starts.entries()) {
    const data = await rig.good(`25 00 ${hexNumber(starts[index - 1] ?? 0, 4)} 0000 01 00`);
    expect(data.readUInt32BE(0)).toBe(next - 1);
  }
});
