import type { Alarm, Clock } from '../clock.js';

/** More edges than a chip at its top speed can have on their way. */
const EDGES = 32;

class Edge {
  bits = 0;
  mask = 0;
  readonly alarm: Alarm;

  constructor(clock: Clock, arrive: (edge: Edge) => void) {
    this.alarm = clock.alarm(() => arrive(this));
  }
}

/** Up to 31 signals, each change of which takes its own time to arrive. */
export class DelayLine {
  private readonly edges: Edge[];
  private next = 0;
  private lastAt = -Infinity;

  constructor(
    private readonly clock: Clock,
    public value: number,
    arrived: () => void,
  ) {
    const arrive = ({ bits, mask }: Edge): void => {
      this.value = (this.value & ~mask) | (bits & mask);
      arrived();
    };
    this.edges = Array.from({ length: EDGES }, () => new Edge(clock, arrive));
  }

  send(bits: number, mask: number, delayNs: number): void {
    if (mask === 0) return;
    const at = this.clock.now + delayNs;
    if (at >= this.lastAt) this.lastAt = at;
    // A change that overtakes an earlier one has the last word.
    else for (const edge of this.edges) if (edge.alarm.at > at) edge.mask &= ~mask;
    const edge = this.edges[this.next];
    this.next = (this.next + 1) % EDGES;
    edge.bits = bits;
    edge.mask = mask;
    edge.alarm.set(delayNs);
  }
}
