import { describe, expect, test } from 'vitest';
import { dataMessages, type Step } from '../../firmware-protocol/index.js';
import { BOARD_NAMES } from '../../hardware/simulator/index.js';
import { bytes, configured, hexOf, READ, TEST_UNIT_READY, WRITE } from './rig.js';
import { COMPLETE, dataStep, pattern } from './wire-host.js';

describe.each(BOARD_NAMES)('%s', (board) => {
  test.each([8, 700])('moves data of any length both ways, with a handshake of %i ns', async (handshakeNs) => {
    const { simulator, host, computer } = await configured(board, { checkParity: true }, { handshakeNs });
    for (const length of [1, 2, 63, 64, 65, 95, 96, 97, 513, 4097]) {
      const data = pattern(length);
      const [read] = await Promise.all([
        computer.run(READ),
        host.answer([dataStep('dataIn', length), ...COMPLETE], data),
      ]);
      expect([read.status, hexOf(read.dataIn)]).toEqual([0, hexOf(data)]);

      const writing = computer.run({ ...WRITE, dataOut: data });
      expect((await host.answer([dataStep('dataOut', length), ...COMPLETE])).stop).toBe('done');
      expect(hexOf(host.written())).toBe(hexOf(data));
      expect(await writing).toMatchObject({ status: 0, dataOutTaken: length, shortfall: null });
    }
    expect(simulator.timings.gapInBlockNs).toBeLessThanOrEqual(1000);
  });

  test('keeps up with a computer that transfers blind every 2 µs', async () => {
    const data = pattern(8192);
    const { host, computer } = await configured(board, {}, { blind: { periodNs: 2000, bytes: data.length } });
    const [read] = await Promise.all([computer.run(READ), host.answer([dataStep('dataIn', 8192), ...COMPLETE], data)]);
    expect([read.missedBeats, read.dataIn.equals(data)]).toEqual([0, true]);
    const writing = computer.run({ ...WRITE, dataOut: data });
    await host.answer([dataStep('dataOut', 8192), ...COMPLETE]);
    expect([(await writing).missedBeats, host.written().equals(data)]).toEqual([0, true]);
  });

  test('carries on with a linked command in the same connection', async () => {
    const { host, computer } = await configured(board);
    const runs = [computer.run({ id: 0, cdb: bytes('00 00 00 00 00 01') }), computer.run(READ)];
    const link: Step[] = [
      { type: 'status', status: 0x10 },
      { type: 'messageIn', bytes: bytes('0a') },
      { type: 'command' },
    ];
    const result = await host.answer(link);
    expect(hexOf(result.received)).toBe(hexOf(READ.cdb));
    await host.play(result.nextTurn, COMPLETE);
    expect(await Promise.all(runs)).toMatchObject([
      { status: 0x10, ending: 'linked' },
      { status: 0, ending: 'busFree' },
    ]);
  });

  test.each([
    ['selectionDelayUs', 1000],
    ['phaseDelayUs', 100],
    ['commandToDataDelayUs', 9000],
    ['busFreeDelayUs', 50],
  ] as const)('waits as long as %s says', async (setting, microseconds) => {
    const { simulator, host, computer } = await configured(board);
    const measure = async () => {
      const [{ phases, endNs }] = await Promise.all([
        computer.run(READ),
        host.answer([dataStep('dataIn', 4), ...COMPLETE], pattern(4)),
      ]);
      const [command, data, status, message] = phases;
      const nanoseconds = {
        selectionDelayUs: simulator.timings.selectionNs!,
        phaseDelayUs: Math.min(status.startNs - data.endNs, message.startNs - status.endNs),
        commandToDataDelayUs: data.startNs - command.endNs,
        busFreeDelayUs: endNs - message.endNs,
      };
      return nanoseconds[setting] / 1000;
    };
    expect(await measure()).toBeLessThan(microseconds / 2);
    await host.configure({ [setting]: microseconds });
    const delayed = await measure();
    expect(delayed).toBeGreaterThanOrEqual(microseconds);
    expect(delayed).toBeLessThan(microseconds + 25);
  });

  test('drops a script for a turn that is over', async () => {
    const { host, computer } = await configured(board);
    const [, { turn }] = await Promise.all([computer.run(TEST_UNIT_READY), host.answer()]);
    const running = computer.run(READ);
    const { nextTurn } = await host.take('selected');
    host.send({ type: 'script', turn, more: false, steps: [{ type: 'status', status: 2 }], data: bytes('') });
    await host.play(nextTurn, COMPLETE);
    expect((await running).phases.map(({ phase, bytes }) => [phase, bytes])).toEqual([
      ['command', 6],
      ['status', 1],
      ['messageIn', 1],
    ]);
    expect((await running).status).toBe(0);
  });
});

test('a read larger than the buffer runs on credits', async () => {
  const { host, computer, welcome } = await configured(BOARD_NAMES[0]);
  const data = pattern(welcome.bufferSize + 16 * 1024);
  const running = computer.run(READ);
  const { nextTurn: turn } = await host.take('selected');
  host.send({
    type: 'script',
    turn,
    more: false,
    steps: [dataStep('dataIn', data.length), ...COMPLETE],
    data: bytes(''),
  });
  for (
    let sent = 0, allowed = welcome.bufferSize;
    ;
    allowed = welcome.bufferSize + (await host.take('credit')).consumed
  ) {
    host.send(...dataMessages(turn, data.subarray(sent, allowed)));
    sent = allowed;
    if (sent >= data.length) break;
  }
  expect((await host.take('result')).stop).toBe('done');
  expect((await running).dataIn.equals(data)).toBe(true);
});

test('a write larger than the buffer arrives whole', async () => {
  const { host, computer, welcome } = await configured(BOARD_NAMES[1]);
  const dataOut = pattern(welcome.bufferSize + 16 * 1024);
  await Promise.all([
    computer.run({ ...WRITE, dataOut }),
    host.answer([dataStep('dataOut', dataOut.length), ...COMPLETE]),
  ]);
  expect(host.written().equals(dataOut)).toBe(true);
});
