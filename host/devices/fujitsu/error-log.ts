/** The error counters of SCSI-2's log pages (§8.3.2.2 and §8.3.2.4). */
import { z } from 'zod';
import type { StateSection } from '../../media/drive-state.js';
import { condition, SenseKey } from '../../scsi/conditions.js';
import { CONTROL_PAGE } from '../../scsi/disk-pages.js';
import { senseOf, type Sense } from '../../scsi/sense.js';
import type { FaultKind } from '../disk/defects.js';
import type { Disk } from '../disk/disk.js';

const Page = { write: 0x02, read: 0x03, verify: 0x05, nonMedium: 0x06 } as const;
const Counter = { AT_ONCE: 0, DELAYED: 1, RETRIES: 2, CORRECTED: 3, CODE_USED: 4, BYTES: 5, UNCORRECTED: 6 } as const;
const NON_MEDIUM_ERRORS = 0;

type Activity = 'write' | 'read' | 'verify';

/** By page code, the parameter codes. */
export const LOG_PAGES: ReadonlyMap<number, readonly number[]> = new Map([
  ...[Page.write, Page.read, Page.verify].map((page): [number, number[]] => [page, Object.values(Counter)]),
  [Page.nonMedium, [NON_MEDIUM_ERRORS]],
]);

export function counterBytes(parameter: number): number {
  return parameter === Counter.BYTES ? 8 : 4;
}

export function counterLimit(parameter: number): number {
  return Math.min(256 ** counterBytes(parameter) - 1, Number.MAX_SAFE_INTEGER);
}

export const logSchema = z.object({ counters: z.record(z.string(), z.int().nonnegative()).default({}) });

const COUNTER_AT_MAXIMUM = condition(SenseKey.UNIT_ATTENTION, 0x5b, 0x02, 'log counter at maximum');

export class ErrorLog {
  private readonly counters: Record<string, number>;
  private readonly changed = new Set<string>();

  constructor(
    private readonly saved: StateSection<z.infer<typeof logSchema>>,
    private readonly disk: Disk,
  ) {
    this.counters = { ...saved.value.counters };
  }

  value(page: number, parameter: number): number {
    return Math.min(this.counters[keyOf(page, parameter)] ?? 0, counterLimit(parameter));
  }

  /** Says whether a counter has moved since this was last asked of it. */
  takeChange(page: number, parameter: number): boolean {
    return this.changed.delete(keyOf(page, parameter));
  }

  save(): Promise<void> {
    return this.saved.update({ counters: { ...this.counters } });
  }

  countBytes(activity: Activity, bytes: number): void {
    this.add(Page[activity], Counter.BYTES, bytes);
  }

  /** The drive corrects at once, and reads again only what it cannot correct. */
  countFault(activity: Activity, kind: FaultKind, retries: number): void {
    if (kind === 'unreadable') return this.add(Page[activity], Counter.RETRIES, retries);
    for (const counter of [Counter.AT_ONCE, Counter.CORRECTED, Counter.CODE_USED]) this.add(Page[activity], counter, 1);
  }

  countFailure(reading: Activity, { name, key }: Sense): void {
    if (name === 'unrecoveredReadError') this.add(Page[reading], Counter.UNCORRECTED, 1);
    if (name === 'writeError') this.add(Page.write, Counter.UNCORRECTED, 1);
    if (key === SenseKey.ABORTED_COMMAND) this.add(Page.nonMedium, NON_MEDIUM_ERRORS, 1);
  }

  private add(page: number, parameter: number, amount: number): void {
    const [before, limit] = [this.value(page, parameter), counterLimit(parameter)];
    if (amount === 0 || before === limit) return;
    const key = keyOf(page, parameter);
    this.counters[key] = Math.min(before + amount, limit);
    this.changed.add(key);
    if (this.counters[key] === limit && this.disk.modes.values(CONTROL_PAGE).reportLogExceptions) {
      this.disk.emit('attention', senseOf(COUNTER_AT_MAXIMUM));
    }
  }
}

function keyOf(page: number, parameter: number): string {
  return `${page}/${parameter}`;
}
