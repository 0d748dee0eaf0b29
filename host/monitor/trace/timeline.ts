/** A trace has each command when it ended, but commands that disconnect take turns. This puts the turns in order. */
import { fromHex } from '../../scsi/bytes.js';
import type { CommandEvent, ConnectionInfo, MonitorEvent, PhaseInfo } from '../events.js';

/** One unbroken hold on the bus, or a reset. */
export interface Tenure {
  readonly opening: 'selection' | 'reselection' | 'link' | 'reset';
  readonly startUs: number;
  /** Left out where no bus free follows. */
  endUs?: number;
  /** A bit for each of the two. */
  readonly ids: number;
  readonly attention: boolean;
  readonly phases: PhaseInfo[];
  /** What the trace has of the command's data, from this tenure's first byte on. */
  readonly data: Buffer;
}

/** How much waits for a command that has yet to end. */
const MOST_TENURES = 4096;
const MOST_DATA = 64 * 1024 * 1024;

function tenuresOf({ id, initiator, data: sample }: CommandEvent, bus: ConnectionInfo): Tenure[] {
  const ids = (1 << id) | (initiator === null ? 0 : 1 << initiator);
  const { startUs, attention } = bus;
  let data = fromHex(sample?.hex ?? '');
  let last: Tenure = { opening: bus.continued ? 'link' : 'selection', startUs, ids, attention, phases: [], data };
  const tenures = [last];
  for (const phase of bus.phases) {
    if (phase.phase === 'disconnected') last.endUs ??= phase.startUs;
    else if (phase.phase === 'reselection') {
      tenures.push(
        (last = { opening: 'reselection', startUs: phase.startUs, ids, attention: false, phases: [], data }),
      );
    } else last.phases.push(phase);
    if (phase.hex === undefined) data = data.subarray(phase.bytes);
  }
  if (bus.ending !== 'linked') last.endUs ??= bus.endUs;
  return tenures;
}

export class Timeline {
  /** Those that came after later ones had been given out. */
  tooLate: number = 0;
  private readonly waiting: Tenure[] = [];
  private dataBytes = 0;
  private givenUs = 0;

  /** Gives those that can wait no longer. */
  *add(event: MonitorEvent): Generator<Tenure> {
    if (event.type === 'reset') {
      this.insert({
        opening: 'reset',
        startUs: event.atUs,
        ids: 0,
        attention: false,
        phases: [],
        data: Buffer.alloc(0),
      });
    }
    if (event.type === 'command' && event.bus) for (const tenure of tenuresOf(event, event.bus)) this.insert(tenure);
    while (this.waiting.length > MOST_TENURES || this.dataBytes > MOST_DATA) {
      const [first] = this.waiting.splice(0, 1);
      this.dataBytes -= first.data.buffer.byteLength;
      this.givenUs = first.startUs;
      yield first;
    }
  }

  rest(): readonly Tenure[] {
    return this.waiting;
  }

  private insert(tenure: Tenure): void {
    if (tenure.startUs < this.givenUs) return void this.tooLate++;
    this.waiting.splice(this.waiting.findLastIndex(({ startUs }) => startUs <= tenure.startUs) + 1, 0, tenure);
    this.dataBytes += tenure.data.buffer.byteLength;
  }
}
