import { InvalidArgumentError } from 'commander';
import { UsageError } from '../errors.js';
import type { Monitor } from '../monitor/monitor.js';
import { createTraceFile } from '../monitor/trace/trace-file.js';
import { SMALLEST_CAP, TraceWriter } from '../monitor/trace/trace-writer.js';
import { formatSize } from '../text.js';
import type { MonitoredSession } from './monitor-service.js';
import { byteSize } from './parsers.js';
import type { Service } from './service.js';
import type { Terminal } from './terminal.js';

export interface TraceFlags {
  readonly trace?: string;
  readonly traceLimit?: number;
  readonly traceData?: boolean;
}

const USUAL_CAP = 64 * 1024 * 1024;

function sizeCap(text: string): number {
  const size = byteSize(text);
  if (size < SMALLEST_CAP) throw new InvalidArgumentError(`Give at least ${formatSize(SMALLEST_CAP)}.`);
  return size;
}

export const traceService: Service<TraceFlags, MonitoredSession> = {
  addOptions(command) {
    command
      .option('--trace <file>', 'record every command, without disk contents')
      .option('--trace-limit <size>', `the trace's size cap (default: ${formatSize(USUAL_CAP)})`, sizeCap)
      .option('--trace-data', 'put disk contents in the trace too; it is then not safe to post')
      .hook('preAction', () => {
        const { trace, traceLimit, traceData } = command.opts<TraceFlags>();
        if (trace !== undefined || (traceLimit ?? traceData) === undefined) return;
        throw new UsageError('--trace-limit and --trace-data describe a trace; add --trace FILE.');
      });
  },

  start: ({ monitor, terminal }, flags) => startTrace(monitor, flags, terminal),
};

/** Gives what ends the trace, or nothing where the flags ask for none. */
export async function startTrace(
  monitor: Monitor,
  { trace, traceLimit: cap = USUAL_CAP, traceData: contents = false }: TraceFlags,
  terminal: Pick<Terminal, 'say' | 'warn'>,
): Promise<(() => Promise<void>) | undefined> {
  if (trace === undefined) return undefined;
  const warn = (message: string): void => terminal.warn(message);
  const writer = new TraceWriter(monitor, await createTraceFile(trace), { cap, contents, warn });
  terminal.say(`Recording a trace in ${trace}, ${contents ? 'WITH' : 'without'} disk contents.`);
  return () => writer.close();
}
