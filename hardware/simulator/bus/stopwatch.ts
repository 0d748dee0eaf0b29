import type { Clock } from '../clock.js';
import type { Bus, Observer, Port } from './bus.js';
import { DELAY, LINE } from './lines.js';

const { ACK, BSY, CD, IO, MSG, PHASE, REQ, RST, SEL } = LINE;

/** The worst figures that one target has shown, in simulated nanoseconds. Null until there is one. */
export interface Timings {
  /** From the start of a selection (SEL true, BSY false) to the target's BSY. */
  readonly selectionNs: number | null;
  /** The target's share of the time between data bytes: ACK true to REQ false, plus ACK false to REQ true. */
  readonly gapInBlockNs: number | null;
  /** The same, before the first byte of each later block of a data phase. */
  readonly gapBetweenBlocksNs: number | null;
  /** From RST to the release of the target's last line. */
  readonly resetReleaseNs: number | null;
  /** Forgets the figures so far. */
  clear(): void;
}

export class Stopwatch implements Observer, Timings {
  selectionNs: number | null = null;
  gapInBlockNs: number | null = null;
  gapBetweenBlocksNs: number | null = null;
  resetReleaseNs: number | null = null;
  private selectionAt = NaN;
  private resetAt = NaN;
  private ackAt = NaN;
  private releaseDelay = NaN;
  private phaseBytes = 0;

  constructor(
    private readonly clock: Clock,
    private readonly bus: Bus,
    private readonly target: Port,
    private readonly blockSize: number,
  ) {
    bus.observe(this);
  }

  clear(): void {
    this.selectionNs = this.gapInBlockNs = this.gapBetweenBlocksNs = this.resetReleaseNs = null;
  }

  driven(port: Port, asserted: number, _negated: number, before: number): void {
    const lines = this.bus.checkedLines;
    const changed = lines ^ before;
    const now = this.clock.now;
    if (changed & ACK) this.ackAt = now;
    if (changed & (PHASE | BSY)) this.phaseBytes = 0;
    if (changed & (SEL | BSY) && (lines & (SEL | BSY)) === SEL)
      this.selectionAt = port === this.target || lines & IO ? NaN : now;
    if (changed & lines & RST) this.resetAt = this.target.driven & ~RST ? now : NaN;
    const answered = port.asserted & ~asserted & BSY;
    if (port !== this.target) {
      if (answered) this.selectionAt = NaN;
      return;
    }

    if (changed & REQ && !(lines & (MSG | CD | RST))) this.dataRequest((lines & REQ) !== 0);
    if (answered && this.selectionAt >= 0) {
      // Long after a selection that nobody answered, BSY is the start of arbitration.
      const inTime = before & SEL || now - this.selectionAt <= DELAY.SELECTION_ABORT;
      if (inTime) this.selectionNs = Math.max(this.selectionNs ?? 0, now - this.selectionAt);
      this.selectionAt = NaN;
    }
    if ((port.driven & ~RST) === 0 && this.resetAt >= 0) {
      this.resetReleaseNs = Math.max(this.resetReleaseNs ?? 0, now - this.resetAt);
      this.resetAt = NaN;
    }
  }

  private dataRequest(asserted: boolean): void {
    const sinceAck = this.clock.now - this.ackAt;
    if (!asserted) {
      this.releaseDelay = sinceAck;
      return;
    }
    const index = this.phaseBytes++;
    if (index === 0) return;
    const gap = this.releaseDelay + sinceAck;
    if (index % this.blockSize !== 0) {
      if (gap > (this.gapInBlockNs ?? -1)) this.gapInBlockNs = gap;
    } else if (gap > (this.gapBetweenBlocksNs ?? -1)) this.gapBetweenBlocksNs = gap;
  }
}
