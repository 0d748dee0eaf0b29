/** A line that stays asserted when nothing is moving. */
import type { Line, Lines } from '../../../firmware-protocol/index.js';
import type { MonitorEvent } from '../events.js';
import { isBusCommand, listed, selectionCount, type Findings, type Look, type Rule } from './rule.js';

const STUCK_MS = 3000;
/** A host that has been asleep has not been looking. */
const LEAST_LOOKS = 6;

export class StuckLines implements Rule {
  private held = new Map<Line, { readonly since: number; readonly looks: number }>();
  private reported: Line[] = [];
  private selections?: number;

  constructor(private readonly findings: Findings) {}

  /** Some boards can see ATN only in a connection, where a stuck one shows as messages without end. */
  see(event: MonitorEvent): void {
    if (!isBusCommand(event) || !event.bus.phasesLeftOut || event.status !== null) return;
    if (event.bus.phases.filter(({ phase }) => phase === 'messageOut').length < event.bus.phases.length / 2) return;
    this.findings.raise({
      code: 'stuck-line',
      about: 'ATN',
      text: 'ATN is stuck asserted: the computer never stops sending messages. Check pin 32 of the cable, and termination.',
      options: ['--set ignore-attention=true'],
    });
  }

  look({ time, lines, connected }: Look): void {
    if (lines === undefined) return this.held.clear();
    const earlier = (line: Line): { since: number; looks: number } => this.held.get(line) ?? { since: time, looks: 0 };
    const suspects = this.suspects(lines, connected);
    this.held = new Map(suspects.map((line) => [line, { ...earlier(line), looks: earlier(line).looks + 1 }]));
    const stuck = suspects.filter(
      (line) => time - earlier(line).since >= STUCK_MS && earlier(line).looks >= LEAST_LOOKS,
    );
    if (this.reported.length > 0) this.reconsider(lines);
    else if (stuck.length > 0) this.report(stuck, lines);
  }

  private suspects(lines: Lines, connected: boolean): Line[] {
    const asserted = lines.asserted.filter((line) => lines.readable.includes(line));
    const inUse = asserted.includes('BSY') || asserted.includes('SEL');
    const moving = this.selections !== undefined && this.selections !== selectionCount(lines);
    this.selections = selectionCount(lines);
    if (moving && (inUse || connected)) return [];
    return connected ? asserted.filter((line) => line === 'ACK') : asserted;
  }

  private reconsider({ asserted, readable }: Lines): void {
    if (!this.reported.every((line) => readable.includes(line) && !asserted.includes(line))) return;
    this.findings.clear('stuck-line', `The bus has let go of ${listed(this.reported)}.`);
    this.reported = [];
  }

  private report(stuck: Line[], { readable }: Lines): void {
    this.reported = stuck;
    const unless = stuck.includes('BSY') ? 'Unless another drive is at a long task, look' : 'Look';
    const text =
      stuck.length === readable.length
        ? 'Every bus line is stuck asserted, as when the terminators have no power. Switch the computer on, and check termination power.'
        : `${listed(stuck)} ${stuck.length > 1 ? 'are' : 'is'} stuck asserted. ${unless} for a reversed or damaged cable, or a device that is switched off.`;
    this.findings.raise({ code: 'stuck-line', text, options: [] });
  }
}
