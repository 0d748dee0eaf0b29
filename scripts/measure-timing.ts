/** Prints the firmware's timing in simulated time: `npx tsx scripts/measure-timing.ts [UF2]`. */
import { BOARD_NAMES, describeViolation, type Simulator, startSimulator } from '../hardware/simulator/index.js';
import { table } from '../host/text.js';
import { measureTiming } from '../test/firmware/timing-workload.js';

const ROUNDS = 200;

const nanoseconds = (value: number | null): string => (value === null ? 'not seen' : `${Math.round(value)} ns`);
const rate = (bytesPerSecond: number): string => `${(bytesPerSecond / 1e6).toFixed(2)} MB/s`;

/** How long after power-on the board's wiring still asserts a line. */
async function strayTime(simulator: Simulator): Promise<number> {
  simulator.unplug();
  const from = simulator.nowNs;
  let until = from;
  simulator.bus.listen(() => (until = simulator.nowNs));
  await simulator.replug();
  return until - from;
}

async function columnFor(board: string): Promise<Record<string, string>> {
  const simulator = await startSimulator({ board, firmware: process.argv[2] });
  try {
    const stray = await strayTime(simulator);
    const figures = await measureTiming(simulator, ROUNDS);
    for (const violation of simulator.violations.slice(0, 10)) console.error(describeViolation(violation));
    if (simulator.violations.length > 0) process.exitCode = 1;
    return {
      'simulated, worst case': board,
      'selection to BSY': nanoseconds(figures.selectionNs),
      "target's gap inside a block": nanoseconds(figures.gapInBlockNs),
      "target's gap between blocks": nanoseconds(figures.gapBetweenBlocksNs),
      'RST to release': nanoseconds(figures.resetReleaseNs),
      'stray lines after power-on': nanoseconds(stray),
      '64 KiB read': rate(figures.readBytesPerSecond),
      '64 KiB write': rate(figures.writeBytesPerSecond),
      'rules broken': String(simulator.violations.length),
    };
  } finally {
    simulator.close();
  }
}

const columns: Record<string, string>[] = [];
for (const board of BOARD_NAMES) columns.push(await columnFor(board));
console.log(table(Object.keys(columns[0]).map((row) => [row, ...columns.map((column) => column[row])])).join('\n'));
