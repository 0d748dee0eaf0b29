import { describe, expect, test } from 'vitest';
import { INITIATOR_BOARD_NAMES, LINE } from '../../hardware/simulator/index.js';
import { asInitiator, DRIVE } from './initiator-rig.js';
import { bytes, hexOf, TEST_UNIT_READY } from './rig.js';
import { MS, pattern, targetTable } from './wire-host.js';

const READY = '00 00 00 00 00 00';
const READ_FOUR = '08 00 00 00 04 00';
const WRITE_FOUR = '0a 00 00 00 04 00';
const FOUR = { dataLength: 2048 };
const GOOD = { stop: 'busFree', status: 0, nextTurn: 0 };
const ABORT = bytes('06');
const medium = pattern(2048);

describe.each(INITIATOR_BOARD_NAMES)('%s as initiator', (board) => {
  test('finds no drive, then writes to one and reads it back', async () => {
    const { simulator, host, select, command } = await asInitiator(board);
    expect((await select(READY, {}, undefined, { timeoutMs: 5 })).outcome).toBe('noAnswer');
    expect(simulator.bus.lines).toBe(0);

    const data = Buffer.alloc(2048);
    const disk = simulator.addDisk({ id: DRIVE, data });
    expect(await command(WRITE_FOUR, {}, medium)).toMatchObject({ ...GOOD, cdbCount: 6, dataCount: 2048 });
    expect(data).toEqual(medium);
    const read = await command(READ_FOUR, { dataLength: 4096 });
    expect([read, hexOf(read.messagesIn), host.written()]).toMatchObject([{ ...GOOD, dataCount: 2048 }, '00', medium]);
    expect(disk.log.map(({ initiator }) => initiator)).toEqual([7, 7]);
  });

  test('stops where its buffers end, and pads only as told', async () => {
    const { simulator, host, command, follow } = await asInitiator(board);
    const disk = simulator.addDisk({ id: DRIVE, data: Buffer.from(medium) });
    const short = await command(READ_FOUR, { dataLength: 2000, padLimit: 8 });
    expect(short).toMatchObject({ stop: 'phase', phase: 'dataIn', dataCount: 2000, padCount: 8 });
    expect(await follow(short.nextTurn, FOUR)).toMatchObject({ ...GOOD, dataCount: 40 });
    expect(host.written()).toEqual(Buffer.concat([medium.subarray(0, 2000), medium.subarray(2008)]));

    const dry = await command(WRITE_FOUR, { padLimit: 5000 }, Buffer.alloc(100));
    expect(dry).toMatchObject({ stop: 'phase', phase: 'dataOut', dataCount: 100, padCount: 0 });
    expect(disk.log[1].status).toBeNull();
  });

  test('delivers nothing from a bad byte on', async () => {
    const { simulator, host, command } = await asInitiator(board);
    const execute = (order) => order.send(medium, { badParityAt: 700 }).then(() => 0);
    simulator.addTarget({ id: DRIVE, execute });
    expect(await command(READ_FOUR, FOUR)).toMatchObject({ stop: 'parity', phase: 'dataIn', dataCount: 700 });
    expect(host.written()).toEqual(medium.subarray(0, 700));
  });

  test('reports a drive that drops off the bus, and one that hangs', async () => {
    const { simulator, command } = await asInitiator(board);
    simulator.addDisk({ id: DRIVE, data: medium, dropsAt: [1], hangsAt: [3] });
    expect(await command(READ_FOUR, FOUR)).toMatchObject({ stop: 'busFree', status: null, dataCount: 512 });
    expect(await command('08 00 00 03 01 00', { ...FOUR, timeoutMs: 10 })).toMatchObject({
      stop: 'timeout',
      nextTurn: 0,
    });
    expect(simulator.bus.lines & (LINE.ACK | LINE.ATN)).toBe(0);
  });

  test('frees the bus when the host goes in the middle of a read', async () => {
    const { simulator, host, command } = await asInitiator(board);
    simulator.addDisk({ id: DRIVE, data: medium });
    await command(READ_FOUR, { dataLength: 100 });
    await host.hello();
    await simulator.wait(10 * MS);
    expect(simulator.bus.lines).toBe(0);
  });
});

describe('scsibridge-1 as initiator', () => {
  test('holds ACK on a message that needs the host, until ATN stands for the answer', async () => {
    const { simulator, command, follow } = await asInitiator('scsibridge-1');
    simulator.addDisk({ id: DRIVE, data: medium, disconnects: { awayNs: MS } });
    const held = await command(READ_FOUR, { ...FOUR, messageOut: bytes('c0'), passing: [0, 2] });
    expect([held.stop, held.messagesIn.at(-1), simulator.bus.lines & LINE.ACK]).toEqual(['message', 4, LINE.ACK]);
    const rest = await follow(held.nextTurn, { ...FOUR, messageOut: bytes('07') });
    expect(rest).toMatchObject({ ...GOOD, messageOutCount: 1, dataCount: 2048 });
  });

  test('aborts or resets a write that runs dry, and never pads one for a lost host', async () => {
    const { simulator, host, command, follow } = await asInitiator('scsibridge-1');
    const data = Buffer.from(medium);
    simulator.addDisk({ id: DRIVE, data });
    const runDry = () => command(WRITE_FOUR, {}, Buffer.alloc(100));
    const aborted = await follow((await runDry()).nextTurn, { messageOut: ABORT, padLimit: 5000 });
    expect(aborted).toMatchObject({ stop: 'busFree', status: null, messageOutCount: 1 });
    data.set(medium);

    await runDry();
    host.send({ type: 'resetBus' });
    expect(await host.take('followed')).toMatchObject({ stop: 'reset', nextTurn: 0 });
    await host.take('reset');

    await runDry();
    await host.hello();
    await simulator.wait(MS);
    expect([simulator.bus.lines, data]).toEqual([0, medium]);
  });

  test('is a target and an initiator in turn, and lets go of ATN that a drive ignores', async () => {
    const { simulator, host, command } = await asInitiator('scsibridge-1');
    await host.configure({}, [targetTable(0)]);
    simulator.addDisk({ id: DRIVE, data: medium, messages: false });
    const computer = simulator.addComputer({ id: 6 });
    const running = computer.run({ ...TEST_UNIT_READY, contend: true });
    const reading = command(READ_FOUR, FOUR, undefined, { initiator: 0 });
    await host.answer();
    expect([await running, await reading]).toMatchObject([{ status: 0 }, { ...GOOD, messageOutCount: 0 }]);
    expect(host.written()).toEqual(medium);
    expect(await command(READY, {}, undefined, { arbitrate: false, attention: false })).toMatchObject(GOOD);
  });
});

test('a BlueSCSI with its jumpers set for a target moves no byte as initiator', async () => {
  const { simulator, host, command } = await asInitiator('bluescsi-v2');
  const disk = simulator.addDisk({ id: DRIVE, data: Buffer.from(medium) });
  expect(await command(WRITE_FOUR, {}, medium)).toMatchObject({ stop: 'phase', cdbCount: 0, dataCount: 0 });
  expect([disk.log, host.inbox]).toEqual([[], []]);
});
