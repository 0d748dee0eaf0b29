import { describe, expect, it } from 'vitest';
import { badParity, busRunner } from '../../../test/support/bus.js';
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
import { smallWinchester, tapeUnit, TEST_UNIT_READY, unit, WINCHESTER_BYTES } from '../../../test/support/omti.js';
import { hex, pattern, Rig, scratchImage } from '../../../test/support/rig.js';
import { openImage } from '../../media/open-image.js';
import { toHex } from '../../scsi/bytes.js';
import { driveModel } from '../models.js';

const floppy = () => unit(655360);
const SENSE = '03 00 00 00 ff 00';
const everything = () => omti('omti-7400', smallWinchester(), smallWinchester(), floppy(), tapeUnit());

// §3.2, §3.3, §5.1.1 and §5.1.8
const COMMON = '00 01 03 08 0a 12 15 16 17 1a 1b 1d 3b 3c';
const FLOPPY = `${COMMON} 04 0b 25 28 2a 2b`;
const WINCHESTER = `${FLOPPY} 07 2e 2f 37 e5 e6 e8 ea fe`;
const TAPE = `${COMMON} 05 10 11 13 14 19`;

const UNITS: [model: string, lun: number, make: () => ReturnType<typeof unit>, own: string, others: string][] = [
  ['3520', 0, smallWinchester, WINCHESTER, ''],
  ['3527', 0, smallWinchester, WINCHESTER, ''],
  ['7000', 2, floppy, FLOPPY, ''],
  ['7100', 0, smallWinchester, WINCHESTER, ''],
  ['7200', 0, smallWinchester, WINCHESTER, ''],
  ['7200', 2, floppy, FLOPPY, WINCHESTER],
  ['7400', 0, smallWinchester, `${WINCHESTER} 18`, TAPE],
  ['7400', 2, floppy, `${FLOPPY} 18`, `${WINCHESTER} ${TAPE}`],
  ['7400', 3, tapeUnit, `${TAPE} 18`, WINCHESTER],
];

describe.each(UNITS)('OMTI %s, LUN %i', (number, lun, make, own, others) => {
  const start = () => omti(`omti-${number}`, make());

  it('§3.2 has its commands, and §4.1.10 refuses every other opcode', async () => {
    const rig = await start();
    const wrong = [];
    for (let opcode = 0; opcode < 256; opcode++) {
      const name = toHex(Buffer.of(opcode));
      // Flag without Link stops a known command before it does anything.
      const cdb = Buffer.alloc(rig.chain.at(0)!.cdbLength(opcode));
      cdb[0] = opcode;
      if (own.includes(name)) cdb[cdb.length - 1] = 2;
      const expected = own.includes(name) ? 0x24 : others.includes(name) ? 0x22 : 0x20;
      const { sense } = await rig.run(cdb, { lun });
      if (sense?.key !== 5 || sense.asc !== expected) wrong.push(name);
    }
    expect(wrong).toEqual([]);
  });

  it('§4.2.2 INQUIRY', async () => {
    const rig = await start();
    const data = await rig.good('12 00 00 00 ff 00', { lun });
    expect(toHex(data.subarray(0, 8))).toBe(hex(`${{ 0: '00 00', 2: '00 80', 3: '01 80' }[lun]} 01 01 1f 00 00 00`));
    expect(data.toString('latin1', 8)).toBe(`SMS     OMTI ${number}       A   `);
    expect(await rig.good('12 00 00 00 00 00', { lun })).toHaveLength(0);
    expect((await rig.good('12 00 00 00 ff 00', { lun: 7 }))[0]).toBe(0x7f);
    expect(await rig.refusal('12 01 00 00 ff 00', { lun })).toBe('5/24');
  });

  it('§4.2.4 SEND DIAGNOSTIC and §4.2.5 TEST UNIT READY', async () => {
    const rig = await start();
    for (const cdb of ['1d 00 00 00 00 00', '1d 04 00 00 00 00', TEST_UNIT_READY]) await rig.good(cdb, { lun });
    for (const cdb of ['1d 05 00 00 00 00', '1d 00 00 00 01 00']) expect(await rig.refusal(cdb, { lun })).toBe('5/24');
    expect(await rig.refusal(TEST_UNIT_READY, { lun: 1 })).toBe('5/25');
  });

  it('§4.3.3 pages 0, 1, 20h and 22h in their four forms', async () => {
    const rig = await start();
    const zeros = (count: number) => '00'.repeat(count);
    const pages: [number, string, string][] = [
      [0x00, number.startsWith('35') ? '80 02 10 00' : '80 02 00 00', '80 02 10 00'],
      [0x01, '81 06 20 08 00000000', '81 06 3f ff 00000000'],
      [0x20, `a0 0a ${zeros(10)}`, 'a0 0a ffffffffffffffff 0000'],
      [0x22, `a2 0e 01 23 45 67 ${zeros(10)}`, `a2 0e 0f ff ff ff ${zeros(10)}`],
    ];
    for (const [code, values, changeable] of pages) {
      for (const form of [CURRENT, DEFAULT, SAVED]) expect(await page(rig, form | code, lun)).toBe(hex(values));
      expect(await page(rig, CHANGEABLE | code, lun)).toBe(hex(changeable));
    }
    const all = await modeData(rig, 0x3f, lun);
    expect([all.length, all[0] + 1]).toEqual(Array(2).fill(12 + 4 + 8 + 12 + 16 + { 0: 24 + 20, 2: 32, 3: 0 }[lun]!));
    expect(await rig.refusal('1a 00 02 00 ff 00', { lun })).toBe('5/24');
  });

  it('§4.3.6 RELEASE and §4.3.7 RESERVE', async () => {
    const rig = await start();
    const statusFor = async (initiator: number, cdb = TEST_UNIT_READY) =>
      (await rig.run(cdb, { lun, initiator })).status;
    await rig.settle({ lun, initiator: 5 });
    await rig.good('16 00 00 00 00 00', { lun });
    expect(await statusFor(5, '17 00 00 00 00 00')).toBe(0);
    expect([await statusFor(5), await statusFor(5, '12 00 00 00 24 00'), await statusFor(7)]).toEqual([0x18, 0x18, 0]);
    await rig.good('16 1a 00 00 00 00', { lun });
    expect([await statusFor(5), await statusFor(7)]).toEqual([0, 0x18]);
    await rig.good('17 1a 00 00 00 00', { lun });
    expect(await statusFor(7)).toBe(0);
    expect(await rig.refusal('16 01 00 00 00 00', { lun })).toBe('5/24');
  });

  it('§5.1.1 READ BUFFER and §5.1.8 WRITE BUFFER', async () => {
    const rig = await start();
    const size = number.startsWith('35') ? '20' : '80';
    await rig.good('3b 00 00 00 00 00 00 00 06 00', { lun, out: '00000000 abcd' });
    const available = number.startsWith('35') ? '1ffc' : '7ffc';
    expect(toHex(await rig.good('3c 00 00 00 00 00 00 00 06 00', { lun }))).toBe(`0000${available}abcd`);
    await rig.good(`3b 00 00 00 00 00 00 ${size} 00 00`, { lun, out: Buffer.alloc(0x8000) });
    expect(await rig.refusal(`3b 00 00 00 00 00 00 ${size} 01 00`, { lun })).toBe('5/24');
    expect(await rig.refusal('3c 00 00 00 00 00 01 00 00 00', { lun })).toBe('5/24');
  });

  it('§4.1.8 reads and writes over the bus, with linked commands', async () => {
    const bus = await busRunner(await start());
    const messages = `8${lun}`;
    const fixed = lun === 3 ? '01' : '00';
    expect(await bus.run(`0a ${fixed} 00 00 01 00`, { messages, out: pattern(512) })).toMatchObject({ status: 0 });
    expect(await bus.run('01 00 00 00 00 03', { messages })).toMatchObject({ status: 0x10, messagesIn: '0b' });
    expect((await bus.run(`08 ${fixed} 00 00 01 00`, { messages })).hex).toBe(toHex(pattern(512)));
  });
});

describe('§1.2 the places for images', () => {
  const luns = (model: string, ...units: Parameters<Rig['add']>[1]) => new Rig().add(model, units).chain.at(0)!.luns;

  it('gives each image the first free LUN of its kind', () => {
    expect(luns('omti-7400', tapeUnit(), floppy(), floppy(), smallWinchester())).toEqual([0, 2, 3, 4]);
    expect(luns('omti-7200', unit(5120, { type: 'floppy' }), unit(5120, {}, 'floppy'), {})).toEqual([2, 4, 5]);
    expect(luns('omti-7200', unit(655360, { type: 'disk' }), { ...floppy(), lun: 0 })).toEqual([0, 1]);
    expect(luns('omti-7100', floppy())).toEqual([0]);
    expect(luns('omti-7000', smallWinchester())).toEqual([2]);
  });

  it.each([
    ['omti-7200', [tapeUnit()], /has no tape drive/],
    ['omti-3520', [unit(512, { type: 'floppy' })], /has no floppy drive/],
    ['omti-3527', [unit(512), unit(512), unit(512)], /one Winchester on each of LUNs 0, 1/],
    ['omti-7400', [{ ...tapeUnit(), lun: 0 }], /one tape on each of LUNs 3/],
    ['omti-7400', [unit(2048, {}, 'cd')], /no optical drive/],
    ['omti-7400', [unit(512, { type: 'tape' })], /no tape image/],
    ['omti-7100', [unit(100)], /smaller than one block/],
    ['omti-7100', [unit(8192, { blockSize: 8192 })], /no blocks of 8192/],
  ])('refuses what an %s has no place for', (model, units, message) => {
    expect(() => luns(model, ...units)).toThrow(message);
  });

  it('has a capacity for new images', () => {
    expect([driveModel('omti-3520').capacity, driveModel('omti-7000').capacity]).toEqual([WINCHESTER_BYTES, 655360]);
  });
});

describe('§2 the bus', () => {
  it('§2.5 takes a computer with no ID for host 0, which needs no messages', async () => {
    const rig = await everything();
    await rig.settle({ initiator: 0 });
    await rig.good('16 00 00 00 00 00', { initiator: 0 });
    const bus = await busRunner(rig, { ownId: false });
    expect(await bus.run(TEST_UNIT_READY, { messages: '' })).toMatchObject({ status: 0, messagesIn: '00' });
  });

  it('§2.9 asks once more for a message with bad parity, then lets go of the bus', async () => {
    const bus = await busRunner(await everything());
    const fault = badParity('messageOut', 0);
    expect((await bus.run(TEST_UNIT_READY, { faults: [fault] })).status).toBe(0);
    expect((await bus.run(TEST_UNIT_READY, { faults: [fault, badParity('messageOut', 1)] })).status).toBeNull();
    expect(await bus.sense()).toBe('b/47');
  });

  it('§2.9 ends a command with bad parity in CHECK CONDITION', async () => {
    const bus = await busRunner(await everything());
    expect(await bus.run(TEST_UNIT_READY, { faults: [badParity('command', 2)] })).toMatchObject({ status: 2 });
    expect(await bus.sense()).toBe('b/47');
  });

  it('§4.1.5 takes the LUN from IDENTIFY, or else from the CDB, and rejects negotiation', async () => {
    const bus = await busRunner(await everything());
    expect((await bus.run('12 60 00 00 01 00', { messages: '' })).hex).toBe('01');
    expect(await bus.run('12 60 00 00 01 00', { messages: '80 01 03 01 19 0f' })).toMatchObject({
      hex: '00',
      messagesIn: '0700',
    });
  });
});

describe('§4.1.2 unit attention and §4.2.3 REQUEST SENSE', () => {
  it('outlasts INQUIRY and REQUEST SENSE, and fails the first other command', async () => {
    const rig = new Rig().add('omti-7100', [smallWinchester()]);
    await rig.good('12 00 00 00 24 00');
    expect(toHex(await rig.good('03 00 00 00 00 00'))).toBe('70000000');
    expect(toHex(await rig.sense('ff'))).toBe(hex('70 00 06 00000000 08 00000000 29 000000'));
    expect(toHex(await rig.sense('00 00 00 01 00 00'))).toBe(hex('70 00 05 00000000 08 00000000 24 000000'));
  });

  it('is only in the sense where page 0 says so, as on a 352x', async () => {
    const rig = new Rig().add('omti-3520', [smallWinchester()]);
    expect((await rig.good(SENSE))[12]).toBe(0x29);
    await rig.good(TEST_UNIT_READY, { initiator: 6 });
  });

  it('is a configuration error where there is no Winchester, but not on a 7000', async () => {
    expect(await new Rig().add('omti-7200', [floppy()]).refusal(TEST_UNIT_READY, { lun: 2 })).toBe('6/90');
    expect(await new Rig().add('omti-7000', [floppy()]).refusal(TEST_UNIT_READY, { lun: 2 })).toBe('6/29');
  });

  it('tells other hosts of changed parameters', async () => {
    const rig = await (await everything()).settle({ initiator: 6 });
    await rig.good(...select('00000000 01 06 20 08 00000000'));
    await rig.good(TEST_UNIT_READY, { initiator: 6 });
    await rig.good(...select('00000000 01 06 20 03 00000000'));
    expect(await rig.refusal(TEST_UNIT_READY, { initiator: 6 })).toBe('6/2a');
  });
});

describe('§4.3.2 MODE SELECT', () => {
  const lunPage = (nibbles: string) => `00000000 22 0e ${nibbles} ${'00'.repeat(10)}`;
  const types = async (rig: Rig) => {
    const found = [];
    for (let lun = 0; lun < 8; lun++)
      found.push(toHex(await rig.good('12 00 00 00 02 00', { lun })).replace(/^7f../, '-'));
    return found.join(' ');
  };

  it('page 22h moves the LUNs as in both examples, until a reset', async () => {
    const rig = await everything();
    await rig.good(...select(lunPage('02 31 45 6f')));
    expect(await types(rig)).toBe('0000 0180 0000 0080 - - - -');
    await rig.good(...select(lunPage('02 65 13 4f'), { lun: 1 }));
    expect(await types(rig)).toBe('0000 - 0000 - - 0180 0080 -');
    expect(await page(rig, 0x22, 6)).toMatch(/^a20e0265134f/);
    await rig.chain.reset();
    expect(await types(rig)).toBe('0000 0000 0080 0180 - - - -');
  });

  it('page 22h brings the other hosts a unit attention on every LUN (§4.1.2)', async () => {
    const rig = await everything();
    for (const lun of [1, 2, 3]) await rig.settle({ lun, initiator: 5 });
    await rig.good(...select(lunPage('02 31 45 6f')));
    for (const lun of [1, 2, 3]) {
      expect(await rig.refusal(TEST_UNIT_READY, { lun, initiator: 5 })).toBe('6/2a');
      await rig.good(TEST_UNIT_READY, { lun });
    }
  });

  it('page 22h does not hide the block descriptor before it', async () => {
    const rig = await everything();
    await rig.good(...select(`00000008 00000000 00000400 22 0e 02 31 45 6f ${'00'.repeat(10)}`));
    expect((await modeData(rig, 0x03)).readUInt32BE(8)).toBe(1024);
  });

  it('page 22h lets the last of two equal nibbles hold', async () => {
    const rig = await everything();
    await rig.good(...select(lunPage('01 21 ff ff')));
    expect(await types(rig)).toBe('0000 0180 0080 - - - - -');
  });

  it.each([
    ['page 22h with another', `${lunPage('01 23 45 6f')} 00 02 00 00`, '5/26'],
    ['a LUN for the first Winchester', lunPage('10 23 45 6f'), '5/26'],
    ['LUN 8', lunPage('08 23 45 6f'), '5/26'],
    ['an unknown page', '00000000 02 02 00 00', '5/26'],
    ['a wrong page length', '00000000 01 02 20 08', '5/26'],
    ['a reserved bit', '00000000 01 06 a0 08 00000000', '5/26'],
    ['128 retries', '00000000 01 06 20 80 00000000', '5/26'],
    ['a medium type', '00 1a 00 00', '5/26'],
    ['a density', '00000008 01 000000 00 000200', '5/26'],
    ['half a page', '00000000 01 06 20', '5/1a'],
  ])('refuses %s', async (_, list, code) => {
    expect(await (await everything()).refusal(...select(list))).toBe(code);
  });

  it('takes only the valid error recovery flags', async () => {
    const rig = await everything();
    const taken = [];
    for (const flags of [...Array(16).keys()].map((bits) => 0x20 | bits).concat(0x06, 0x07)) {
      const { sense } = await rig.run(...select(`00000000 01 06 ${toHex(Buffer.of(flags))} 08 00000000`));
      if (sense === undefined) taken.push(flags);
      else expect([sense.key, sense.asc]).toEqual([5, 0x22]);
    }
    expect(taken).toEqual([0x20, 0x21, 0x24, 0x25, 0x26, 0x27, 0x28, 0x2c, 0x2e, 0x07]);
  });

  it('takes no pages without PF, and SP only on a Winchester', async () => {
    const rig = await everything();
    await rig.good(...select('00000008 00 000000 00 000200', {}, 0));
    expect(await rig.refusal(...select('00000000 00 02 10 00', {}, 0))).toBe('5/26');
    for (const lun of [2, 3]) expect(await rig.refusal(...select('', { lun }, 0x11))).toBe('5/24');
  });

  it('§2.12 SP saves every LUN on the Winchester, over a restart', async () => {
    const path = await scratchImage(1088 * 512);
    const start = async () => omti('omti-7400', { image: await openImage(path) }, floppy(), tapeUnit());
    const first = await start();
    await first.good(...select('00 16 00 00', { lun: 2 }));
    await first.good(...select('00000000 01 06 20 05 00000000', { lun: 3 }));
    await first.good(...select(lunPage('02 31 45 6f')));
    await first.good('15 11 00 00 18 00', { out: '00000008 0000000000000200 20 0a 1122334455667788 0000' });
    await first.chain.close();

    const rig = await start();
    expect(await page(rig, SAVED | 0x20)).toBe(hex('a0 0a 1122334455667788 0000'));
    expect(await page(rig, DEFAULT | 0x20)).toBe(hex('a0 0a 0000000000000000 0000'));
    expect(await page(rig, 0x01, 1)).toBe(hex('81 06 20 05 00000000'));
    expect([(await modeData(rig, 0x05, 3))[1], await capacity(rig, 3)]).toEqual([0x16, [1280, 256]]);
    expect(rig.chain.at(0)!.deviceAt(3)!.notices).toEqual([expect.stringMatching(/set to 320 KiB; the rest/)]);
    await rig.chain.close();
  });
});

it('§4.3.3 gives default pages for a LUN with no drive', async () => {
  const rig = await omti('omti-7200', smallWinchester());
  expect(await page(rig, DEFAULT | 0x05, 6)).toMatch(/^851e01f4020f0200004d/);
  expect(await page(rig, DEFAULT | 0x04, 1)).toMatch(/^841200013204/);
  expect(await rig.refusal('1a 00 05 00 ff 00', { lun: 6 })).toBe('5/25');
  expect(await rig.refusal('1a 00 81 00 ff 00', { lun: 3 })).toBe('5/25');
});

it('§4.1.1 and §5.1.8 WRITE BUFFER refuses a header that is not zero, and keeps the buffer', async () => {
  const rig = await everything();
  const write = '3b 00 00 00 00 00 00 00 06 00';
  await rig.good(write, { out: '00000000 abcd' });
  expect(await rig.refusal(write, { out: '00000001 1234' })).toBe('5/26');
  expect(toHex((await rig.good('3c 00 00 00 00 00 00 00 06 00')).subarray(4))).toBe('abcd');
});
