const WRAP = 2 ** 32;

/** Turns the board's 32-bit microseconds, which wrap every 72 minutes and restart with it, into a count that only grows. */
export class BoardClock {
  private last?: { raw: number; hostMs: number };
  private us = 0;
  private mayHaveRestarted = false;

  constructor(private readonly hostMs: () => number) {}

  read(raw: number): number {
    const now = { raw, hostMs: this.hostMs() };
    const { last } = this;
    if (last === undefined) this.us = raw;
    else {
      const hostUs = Math.round((now.hostMs - last.hostMs) * 1000);
      const counted = (raw - last.raw) >>> 0;
      const passed = this.mayHaveRestarted ? hostUs : counted + WRAP * Math.round((hostUs - counted) / WRAP);
      if (passed < 0) return this.us;
      this.us += passed;
    }
    this.mayHaveRestarted = false;
    this.last = now;
    return this.us;
  }

  /** The host's clock bridges the gap to the next reading. */
  lose(): void {
    this.mayHaveRestarted = true;
  }
}
