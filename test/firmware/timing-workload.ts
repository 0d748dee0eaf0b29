import type { Simulator, Timings } from '../../hardware/simulator/index.js';
import { COMPLETE, dataStep, pattern, WireHost } from './wire-host.js';

const CDB = Buffer.from('080000000100', 'hex');

export interface Figures extends Omit<Timings, 'clear'> {
  readBytesPerSecond: number;
  writeBytesPerSecond: number;
  /** Of the OUT packets that the read needed. */
  refusedShare: number;
}

/** Works a freshly started board, and returns the worst that the stopwatch saw. docs/simulator.md has the method. */
export async function measureTiming(simulator: Simulator, rounds: number, transferBytes: number): Promise<Figures> {
  const host = new WireHost(simulator);
  await host.hello();
  await host.configure({ checkParity: true });
  const computer = simulator.addComputer();
  const data = pattern(transferBytes);

  const loadUsb = (): void =>
    host.send({ type: 'ping', token: 0, ballast: 2048 }, { type: 'ballast', data: data.subarray(0, 4096) });
  for (let round = 0; round < rounds; round++) {
    const phase = round % 2 === 0 ? 'dataIn' : 'dataOut';
    loadUsb();
    // Odd steps, so that the selection falls at a different point of a packet each time.
    await simulator.wait(1_200_000 + round * 7919);
    const faults = round % 4 < 2 ? [] : [{ kind: 'reset', phase, byte: 512 + (round % 512) } as const];
    const running = computer.run({ id: 0, cdb: CDB, messageOut: Uint8Array.of(0x80), dataOut: data, faults });
    const { nextTurn } = await host.take('selected');
    const result = host.play(
      nextTurn,
      [dataStep(phase, 1024), ...COMPLETE],
      data.subarray(0, phase === 'dataIn' ? 1024 : 0),
    );
    loadUsb();
    await Promise.all([running, result]);
    await host.take('pong');
    await host.take('pong');
    host.inbox.length = 0;
  }

  const { selectionNs, gapBetweenBlocksNs, resetReleaseNs } = simulator.timings;
  const rateOf = async (phase: 'dataIn' | 'dataOut'): Promise<number> => {
    const from = simulator.nowNs;
    const steps = [dataStep(phase, data.length, true), ...COMPLETE];
    await Promise.all([
      computer.run({ id: 0, cdb: CDB, dataOut: data }),
      host.answer(steps, phase === 'dataIn' ? data : undefined),
    ]);
    return (data.length * 1e9) / (simulator.nowNs - from);
  };
  const before = { ...simulator.usbCounts };
  const readBytesPerSecond = await rateOf('dataIn');
  const { refusedOut, packetsOut } = simulator.usbCounts;
  return {
    selectionNs,
    gapBetweenBlocksNs,
    resetReleaseNs,
    readBytesPerSecond,
    refusedShare: (refusedOut - before.refusedOut) / (packetsOut - before.packetsOut),
    writeBytesPerSecond: await rateOf('dataOut'),
    gapInBlockNs: simulator.timings.gapInBlockNs,
  };
}
