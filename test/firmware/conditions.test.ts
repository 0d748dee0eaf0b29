import { describe, expect, test } from 'vitest';
import type { Step } from '../../firmware-protocol/index.js';
import { BOARD_NAMES, type Fault, LINE } from '../../hardware/simulator/index.js';
import { bytes, configured, hexOf, READ, WRITE } from './rig.js';
import { COMPLETE, dataStep, MS, pattern } from './wire-host.js';

const ABORT = bytes('06');
const DATA = pattern(272);
const range = (from: number, to: number) => Array.from({ length: to - from }, (_, index) => from + index);
/** Every byte near the start, the end and each multiple of 128, where FIFOs fill and DMA changes buffers. */
const POSITIONS = [...range(0, 11), ...range(117, 131), ...range(253, 258), ...range(269, 272)];
const TAKE_MESSAGE: Step[] = [{ type: 'messageOut' }];
const FREE: Step[] = [{ type: 'busFree' }];

describe.each(BOARD_NAMES)('%s', (board) => {
  test.each(['dataIn', 'dataOut'] as const)('ATN stops %s after the very byte', async (phase) => {
    const { host, computer } = await configured(board);
    for (const byte of POSITIONS) {
      const faults: Fault[] = [{ kind: 'attention', phase, byte, message: ABORT }];
      const running = computer.run({ ...READ, dataOut: DATA, faults });
      const result = await host.answer(
        [dataStep(phase, DATA.length), ...COMPLETE],
        phase === 'dataIn' ? DATA : undefined,
      );
      expect(result).toMatchObject({ stop: 'attention', attention: true, step: 0, count: byte + 1 });
      const message = await host.play(result.nextTurn, TAKE_MESSAGE);
      expect(hexOf(message.received)).toBe('06');
      await host.play(message.nextTurn, FREE);
      const { status, dataIn } = await running;
      expect(status).toBeNull();
      expect(hexOf(phase === 'dataIn' ? dataIn : host.written())).toBe(hexOf(DATA.subarray(0, byte + 1)));
    }
  });

  test('ATN is noticed at each byte of the command, the status and a message', async () => {
    const { host, computer } = await configured(board);
    const places = [...range(0, 6).map((byte) => ['command', byte] as const), ['status', 0], ['messageIn', 0]] as const;
    for (const [phase, byte] of places) {
      const running = computer.run({ ...READ, faults: [{ kind: 'attention', phase, byte, message: ABORT }] });
      const selected = await host.take('selected');
      expect(hexOf(selected.cdb)).toBe(hexOf(READ.cdb));
      const stopped = phase === 'command' ? selected : await host.play(selected.nextTurn, COMPLETE);
      expect(stopped).toMatchObject({ stop: 'attention', attention: true });
      await host.play((await host.play(stopped.nextTurn, TAKE_MESSAGE)).nextTurn, FREE);
      expect((await running).phases.slice(-2).map((each) => each.phase)).toEqual([phase, 'messageOut']);
    }
  });

  test('ATN is passed over when it is to be ignored', async () => {
    const { host, computer } = await configured(board, { ignoreAttention: true });
    const running = computer.run({ ...READ, messageOut: bytes('80') });
    await host.answer([dataStep('dataIn', DATA.length), ...COMPLETE], DATA);
    expect(await running).toMatchObject({ status: 0, dataIn: DATA, messagesOut: bytes('') });
  });

  test('RST at any byte of any phase frees the bus in time, and is reported', async () => {
    const { simulator, host, computer, expectWorking } = await configured(board);
    const places = [
      ...range(0, 3).map((byte) => ['messageOut', byte] as const),
      ...range(0, 6).map((byte) => ['command', byte] as const),
      ...POSITIONS.flatMap((byte) => [['dataIn', byte] as const, ['dataOut', byte] as const]),
      ['status', 0] as const,
      ['messageIn', 0] as const,
    ];
    for (const [phase, byte] of places) {
      const faults: Fault[] = [{ kind: 'reset', phase, byte }];
      const running = computer.run({ ...READ, messageOut: bytes('80 20 01'), dataOut: DATA, faults });
      const selected = await host.take('selected');
      const reads = phase !== 'dataOut';
      const steps = [dataStep(reads ? 'dataIn' : 'dataOut', DATA.length), ...COMPLETE];
      const last =
        selected.nextTurn === 0 ? selected : await host.play(selected.nextTurn, steps, reads ? DATA : undefined);
      expect(last).toMatchObject({ stop: 'reset', nextTurn: 0 });
      expect(DATA.subarray(0, byte).indexOf(host.written())).toBe(0);
      await host.take('reset');
      expect((await running).ending).toBe('reset');
    }
    expect(simulator.timings.resetReleaseNs).toBeLessThanOrEqual(800);
    await expectWorking();
  });

  test('RST at any instant of a selection and its command frees the bus in time', async () => {
    const { simulator, host, computer, expectWorking } = await configured(board);
    const other = simulator.addComputer({ name: 'other' });
    for (let delayNs = 4000; delayNs < 30_000; delayNs += 410) {
      const running = computer.run({ ...READ, messageOut: bytes('80') });
      await simulator.wait(delayNs);
      await other.reset();
      expect((await running).ending).toBe('reset');
      await host.take('reset');
      host.inbox.length = 0;
    }
    await expectWorking();
  });

  test('a glitch on RST is not a reset', async () => {
    const { simulator, host } = await configured(board);
    const noise = simulator.bus.connect('noise', { checked: false });
    noise.drive(LINE.RST);
    await simulator.wait(300);
    noise.drive(0);
    host.send({ type: 'probe' });
    expect((await host.take('lines')).resets).toBe(0);
  });

  test('a parity error in data out keeps back the bad byte and all after it', async () => {
    const { host, computer } = await configured(board, { checkParity: true });
    for (const byte of POSITIONS) {
      const running = computer.run({ ...WRITE, dataOut: DATA, faults: [{ kind: 'parity', phase: 'dataOut', byte }] });
      const result = await host.answer([dataStep('dataOut', DATA.length), ...COMPLETE]);
      expect(result).toMatchObject({ stop: 'parity', step: 0, count: byte });
      expect(hexOf(host.written())).toBe(hexOf(DATA.subarray(0, byte)));
      await host.play(result.nextTurn, FREE);
      expect((await running).status).toBeNull();
    }
  });

  test.each([true, false])(
    'with parity checked: %s, a bad byte in a CDB or message is treated so',
    async (checkParity) => {
      const { host, computer } = await configured(board, { checkParity });
      for (const [phase, byte] of [
        ['messageOut', 0],
        ...range(0, 6).map((each) => ['command', each] as const),
      ] as const) {
        const running = computer.run({ ...READ, messageOut: bytes('80'), faults: [{ kind: 'parity', phase, byte }] });
        const selected = await host.take('selected');
        expect(selected.stop).toBe(checkParity ? 'parity' : 'done');
        await host.play(selected.nextTurn, FREE);
        await running;
      }
    },
  );

  test('asks again for a message that had bad parity', async () => {
    const { host, computer } = await configured(board, { checkParity: true });
    const faults: Fault[] = [{ kind: 'parity', phase: 'messageOut', byte: 1 }];
    const running = computer.run({ ...READ, messageOut: bytes('01 03 01 19 0f'), faults });
    const retry = await host.answer(TAKE_MESSAGE);
    expect([retry.stop, hexOf(retry.received)]).toEqual(['done', '010301190f']);
    await host.play(retry.nextTurn, FREE);
    expect(hexOf((await running).messagesOut)).toBe('010301190f'.repeat(2));
  });

  test.each(['dataIn', 'dataOut', 'status'] as const)('lets go when the computer vanishes in %s', async (phase) => {
    const { simulator, host, computer, expectWorking } = await configured(board, { initiatorTimeoutMs: 20 });
    // A target that gives up on a handshake cannot finish it in order.
    simulator.bus.ports.find(({ name }) => name === 'board')!.waived.add('handshake-order');
    const running = computer.run({ ...READ, dataOut: DATA, faults: [{ kind: 'vanish', phase, byte: 0 }] });
    const steps = phase === 'status' ? COMPLETE : [dataStep(phase, DATA.length), ...COMPLETE];
    const result = await host.answer(steps, phase === 'dataIn' ? DATA : undefined);
    expect(result).toMatchObject({ stop: 'timeout', nextTurn: 0 });
    expect(simulator.nowNs - (await running).endNs).toBeLessThan(30 * MS);
    expect(simulator.bus.lines).toBe(0);
    await expectWorking();
  });
});
