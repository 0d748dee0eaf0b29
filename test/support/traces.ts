import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { CommandEvent, MonitorEvent } from '../../host/monitor/events.js';
import type { Monitor } from '../../host/monitor/monitor.js';
import { createTraceFile } from '../../host/monitor/trace/trace-file.js';
import { TraceWriter, type TraceOptions } from '../../host/monitor/trace/trace-writer.js';
import { scratchFolder } from './rig.js';

export const TRACE_FIXTURE = fileURLToPath(new URL('../fixtures/trace-v1.jsonl', import.meta.url));

export function jsonLines<T = MonitorEvent>(text: string): T[] {
  return text
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));
}

export const commandsIn = (text: string) => jsonLines(text).filter(({ type }) => type === 'command') as CommandEvent[];

/** `finish` gives the trace's text. */
export async function record(monitor: Monitor, options: Partial<TraceOptions> = {}) {
  const path = join(scratchFolder(), 'bus.trace');
  const warnings: string[] = [];
  const all = { cap: 2 ** 26, contents: false, warn: (message: string) => warnings.push(message), ...options };
  const writer = new TraceWriter(monitor, await createTraceFile(path), all);
  return { path, warnings, finish: () => writer.close().then(() => readFileSync(path, 'utf8')) };
}
