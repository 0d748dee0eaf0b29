import { describe, expect, test } from 'vitest';
import { dataOf, listening, summary } from './listener-rig.js';
import { bytes, READ, TEST_UNIT_READY, WRITE } from './rig.js';
import { MS, pattern, targetTable } from './wire-host.js';

const block = pattern(512);
const ENDING = ['status 00', 'messageIn 00', 'busFree'];

describe('listening on scsibridge-1', () => {
  test('hears selections, reselections, every phase and resets, and is a target again afterwards', async () => {
    const { simulator, host, stop } = await listening();
    simulator.addDisk({ id: 0, data: Buffer.alloc(512), disconnects: { awayNs: 2 * MS } });
    const computer = simulator.addComputer({ selectionTimeoutNs: MS });
    await simulator.addComputer({ id: 6, arbitration: false }).run({ ...WRITE, dataOut: block });
    const read = await computer.run({ ...READ, messageOut: bytes('c0') });
    await computer.run({ ...READ, id: 5 });
    await simulator.wait(MS);
    await computer.reset();

    const records = await stop();
    expect(records.map(summary)).toEqual([
      ...['selection 0,6 by null', 'command 0a0000000100', 'dataOut 512', ...ENDING],
      ...['selection 0,7 by 7', 'messageOut c0', 'command 080000000100', 'messageIn 04', 'busFree'],
      ...['reselection 0,7 by 0', 'messageIn 80', 'dataIn 512', ...ENDING],
      ...['selection 5,7 by 7', 'busFree', 'reset'],
    ]);
    expect(dataOf(records)).toEqual([block, block]);
    expect([records[0], records[6]]).toMatchObject([{ attention: false }, { attention: true }]);
    const heardUs = records[13].time - records[8].time;
    expect(Math.abs(heardUs - (read.phases[4].startNs - read.phases[1].startNs) / 1000)).toBeLessThan(30);

    await host.configure({}, [targetTable(5)]);
    const [outcome] = await Promise.all([computer.run({ ...TEST_UNIT_READY, id: 5 }), host.answer()]);
    expect(outcome.status).toBe(0);
  });

  test('keeps up with commands back to back, and counts a fast transfer behind them', async () => {
    const { simulator, stop } = await listening(512);
    const data = pattern(4096);
    simulator.addDisk({ id: 0, data });
    const computer = simulator.addComputer();
    for (let round = 0; round < 8; round++) await computer.run(TEST_UNIT_READY);
    await computer.run({ id: 0, cdb: bytes('08 00 00 00 08 00') });

    const records = await stop();
    expect(records.map(summary)).toEqual([
      ...Array(8)
        .fill(['selection 0,7 by 7', 'command 000000000000', ...ENDING])
        .flat(),
      ...['selection 0,7 by 7', 'command 080000000800', 'dataIn 4096', ...ENDING],
    ]);
    const [kept] = dataOf(records);
    expect(kept).toEqual(data.subarray(0, kept.length));
  });

  test('keeps as much data as asked, marks bad parity, and carries on after RST in a transfer', async () => {
    const { simulator, stop } = await listening(16);
    simulator.addDisk({ id: 0, data: Buffer.from(block) });
    const computer = simulator.addComputer();
    await computer.run({ ...READ, faults: [{ kind: 'reset', phase: 'dataIn', byte: 300 }] });
    await computer.run({ ...WRITE, dataOut: block, faults: [{ kind: 'parity', phase: 'dataOut', byte: 511 }] });

    const records = await stop();
    expect(records.map(summary).join('; ')).toMatch(
      /^selection 0,7 by 7; command 08\w+; dataIn 30[01]; reset; selection 0,7 by 7; command 0a\w+; dataOut 512; status 02/,
    );
    expect(dataOf(records)).toEqual([block.subarray(0, 16), block.subarray(0, 16)]);
    expect([records[2], records[6]]).toMatchObject([{ badParity: false }, { badParity: true }]);
  });
});
