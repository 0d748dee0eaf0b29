import { describe, expect, it } from 'vitest';
import { attention, badParity, busRunner } from './support/bus.js';
import { change, MODELS, smallDrive, stored } from './support/fujitsu.js';

const READY = '00 00 00 00 00 00';
const READ = '08 00 00 01 01 00';
const WRITE = '0a 00 00 01 01 00';

describe.each(MODELS)('$model on the bus', ({ model }) => {
  async function setUp() {
    const rig = await smallDrive(model);
    return { rig, bus: await busRunner(rig) };
  }

  it('§1.1 reads the whole CDB of an undefined group before it refuses it', async () => {
    const { bus } = await setUp();
    for (const [opcode, length] of [
      ['60', 10],
      ['80', 10],
      ['a8', 12],
    ] as const) {
      expect((await bus.run(opcode.padEnd(length * 2, '0'))).status).toBe(2);
      expect(await bus.sense()).toBe('5/20');
      expect((await bus.run(opcode.padEnd(length * 2 - 2, '0'))).shortfall).toBe('cdb');
    }
  });

  it('§1.3.2 links commands, but not for a computer that raised no ATN', async () => {
    const { bus } = await setUp();
    expect(await bus.run('00 00 00 00 00 01')).toMatchObject({ status: 0x10, messagesIn: '0a' });
    expect(await bus.run('00 e0 00 00 00 03')).toMatchObject({ status: 0x10, messagesIn: '0b' });
    expect(await bus.run(READ)).toMatchObject({ status: 0, messagesIn: '00', data: stored(1) });
    expect((await bus.run('00 00 00 00 00 01', { messages: '' })).status).toBe(2);
    expect(await bus.sense()).toBe('5/24');
  });

  it('§1.3.4 answers negotiation with asynchronous and 8 bits', async () => {
    const { bus } = await setUp();
    expect((await bus.run(READY, { messages: '80 01 03 01 19 0f' })).messagesIn).toMatch(/^010301..0000$/);
    expect((await bus.run(READY, { messages: '80 01 02 03 01' })).messagesIn).toBe('0102030000');
  });

  it('§1.4.2 takes a tag with leave to disconnect, and rejects it under DQue', async () => {
    const { rig, bus } = await setUp();
    for (const tag of ['20', '21', '22']) {
      expect(await bus.run(READ, { messages: `c0 ${tag} 05` })).toMatchObject({ status: 0, data: stored(1) });
    }
    expect((await bus.run(READ, { messages: '80 20 05' })).status).toBe(8);
    await change(rig, 0x0a, 3, '01');
    expect(await bus.run(READ, { messages: '80 20 05' })).toMatchObject({ status: 0, messagesIn: '0700' });
  });

  it('§1.6.2 gives another computer BUSY until ABORT ends the sense hold', async () => {
    const { bus } = await setUp();
    await bus.run('02 00 00 00 00 00');
    expect((await bus.run('12 00 00 00 24 00', { initiator: 6 })).status).toBe(8);
    await bus.run(READY, { messages: '80 06' });
    expect((await bus.run('12 00 00 00 24 00', { initiator: 6 })).status).toBe(0);
  });

  it.each([
    ['MESSAGE OUT', READ, badParity('messageOut', 0), 'b/47'],
    ['COMMAND', READ, badParity('command', 2), 'b/47'],
    ['DATA OUT', WRITE, badParity('dataOut', 9), 'b/47'],
    ['DATA IN', READ, badParity('dataIn', 9), 'b/48'],
  ])('Table 1.4 retries no error in %s, and logs it', async (_, cdb, fault, sense) => {
    const { rig, bus } = await setUp();
    expect(await bus.run(cdb, { out: stored(9), faults: [fault] })).toMatchObject({ status: 2, messagesIn: '00' });
    expect(await bus.sense()).toBe(sense);
    expect((await bus.run(READ)).data).toEqual(stored(1));
    expect((await rig.good('4d 00 46 0000 0000 00ff 00')).readUInt32BE(8)).toBe(1);
  });

  it('Table 1.4 ends in CHECK CONDITION after MESSAGE PARITY ERROR', async () => {
    const { bus } = await setUp();
    const faults = [badParity('messageIn', 0)];
    expect((await bus.run(READY, { messages: '80 01 02 03 01', faults })).status).toBe(2);
    expect(await bus.sense()).toBe('b/47');
  });

  it.each([
    ['ABORT', '06', '0/00'],
    ['ABORT TAG', '0d', '0/00'],
    ['CLEAR QUEUE', '0e', '0/00'],
    ['BUS DEVICE RESET', '0c', '6/29'],
  ])('§1.7.6 and Table 1.6: %s in a write gives no status and writes nothing', async (_, message, sense) => {
    const { bus } = await setUp();
    const faults = [attention('dataOut', 0, message)];
    expect(await bus.run(WRITE, { messages: 'c0 20 05', out: stored(9), faults })).toMatchObject({
      status: null,
      messagesIn: '',
    });
    expect(await bus.sense()).toBe(sense);
    expect((await bus.run(READ)).data).toEqual(stored(1));
  });

  it('§3.1.2 rejects TERMINATE I/O PROCESS, as TrmIOP says', async () => {
    const { bus } = await setUp();
    expect(await bus.run(READY, { messages: '80 11' })).toMatchObject({ status: 0, messagesIn: '0700' });
  });
});
