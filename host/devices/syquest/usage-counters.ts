/** The usage counters (SQ555 OEM Technical Reference Manual §6.2.9). They are in the drive's RAM, not on the cartridge. */
import { Layout, uint } from '../../scsi/layout.js';

const COUNTERS = new Layout(9, {
  blocksRead: uint(0, 3),
  seeks: uint(3, 3),
  uncorrectable: uint(6),
  correctable: uint(7),
  seekErrors: uint(8),
});

type Counter = keyof typeof COUNTERS.fields;

export class UsageCounters {
  private counts: Partial<Record<Counter, number>> = {};
  private overflowed = false;

  get bytes(): Buffer {
    return COUNTERS.encode(this.counts);
  }

  /** A counter that overflows stays full. */
  add(counter: Counter, amount: number = 1): void {
    const most = 2 ** COUNTERS.fields[counter].width - 1;
    const total = (this.counts[counter] ?? 0) + amount;
    this.counts[counter] = Math.min(total, most);
    this.overflowed ||= total > most;
  }

  /** Says whether a counter has overflowed since the last call. */
  takeOverflow(): boolean {
    const { overflowed } = this;
    this.overflowed = false;
    return overflowed;
  }

  clear(): void {
    this.counts = {};
    this.overflowed = false;
  }
}
