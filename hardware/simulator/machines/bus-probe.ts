/** Times the edges of each command against what a machine can bear. These limits are not the standard's. */
import { LINE } from '../bus/lines.js';
import type { Simulator } from '../types.js';

const { ACK, BSY, CD, IO, MSG, PHASE, REQ, SEL } = LINE;

const LEAST = {
  selectionNs: 'from selection to BSY',
  phaseToReqNs: 'from a phase change to REQ',
  commandToDataNs: 'from the command to its data',
  busFreeNs: 'from the last byte to bus free',
} as const;

const MOST = { readStallNs: 'stall in a read', writeStallNs: 'stall in a write' } as const;

export interface Limits {
  readonly least?: Partial<Record<keyof typeof LEAST, number>>;
  readonly most?: Partial<Record<keyof typeof MOST, number>>;
}

export class BusProbe {
  /** The first limit that was broken. */
  complaint?: string;
  private lines = 0;
  private selectedAt?: number;
  private phaseChangedAt = 0;
  /** The phase of the latest REQ of this connection, and when its handshake ended. */
  private lastPhase?: number;
  private lastByteAt = 0;

  constructor(
    private readonly simulator: Pick<Simulator, 'bus' | 'nowNs'>,
    private readonly limits: Limits,
  ) {
    simulator.bus.listen(() => this.changed());
  }

  private changed(): void {
    const { bus, nowNs } = this.simulator;
    const [rose, fell] = [bus.checkedLines & ~this.lines, this.lines & ~bus.checkedLines];
    const lines = (this.lines = bus.checkedLines);
    if ((rose | fell) & PHASE) this.phaseChangedAt = nowNs;
    if (fell & ACK) this.lastByteAt = nowNs;
    if (rose & REQ) this.requested(lines & PHASE, nowNs);
    if ((lines & (SEL | BSY)) === SEL) this.selectedAt ??= nowNs;
    if (rose & BSY && this.selectedAt !== undefined) {
      this.atLeast('selectionNs', nowNs - this.selectedAt);
      this.selectedAt = undefined;
    }
    if (fell & BSY && this.lastPhase !== undefined) {
      this.atLeast('busFreeNs', nowNs - this.lastByteAt);
      this.lastPhase = undefined;
    }
  }

  private requested(phase: number, nowNs: number): void {
    const isData = (phase & (MSG | CD)) === 0;
    if (phase !== this.lastPhase) this.atLeast('phaseToReqNs', nowNs - this.phaseChangedAt);
    if (isData && this.lastPhase === CD) this.atLeast('commandToDataNs', nowNs - this.lastByteAt);
    if (isData && phase === this.lastPhase) {
      this.atMost(phase & IO ? 'readStallNs' : 'writeStallNs', nowNs - this.lastByteAt);
    }
    this.lastPhase = phase;
  }

  private atLeast(name: keyof typeof LEAST, ns: number): void {
    if (ns < (this.limits.least?.[name] ?? 0)) this.complaint ??= `only ${Math.round(ns)} ns ${LEAST[name]}`;
  }

  private atMost(name: keyof typeof MOST, ns: number): void {
    if (ns > (this.limits.most?.[name] ?? Infinity)) this.complaint ??= `a ${Math.round(ns)} ns ${MOST[name]}`;
  }
}
