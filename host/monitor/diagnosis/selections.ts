/** Why no command comes: nobody is selected, somebody else is, or the selections are faulty. */
import type { Lines } from '../../../firmware-protocol/index.js';
import type { MonitorEvent } from '../events.js';
import { isBusCommand, listed, selectionCount, type Findings, type Look, type Rule } from './rule.js';

const SILENCE_MS = 10_000;
/** A scan of the whole bus waits 250 ms at each empty ID. */
const SCAN_MS = 5000;

export class Selections implements Rule {
  /** The board's counters run from its power-on, which may be long ago. */
  private first?: { readonly time: number; readonly lines: Lines };
  private othersSince?: number;
  private readonly otherIds = new Set<number>();
  private answered = false;

  constructor(private readonly findings: Findings) {}

  see(event: MonitorEvent): void {
    if (event.type === 'link') this.first = undefined;
    if (this.answered || !isBusCommand(event)) return;
    this.answered = true;
    for (const code of ['no-selection', 'other-ids']) this.findings.clear(code, `ID ${event.id} has been selected.`);
  }

  look({ time, lines, connected }: Look): void {
    if (lines === undefined) return;
    const first = (this.first ??= { time, lines });
    if (lines.refusedSelections > first.lines.refusedSelections) this.reportRefusal();
    if (this.answered || connected) return;
    if (lines.otherSelections > first.lines.otherSelections) return this.noteOthers(time, lines);
    const silent = selectionCount(lines) === selectionCount(first.lines) && lines.asserted.length === 0;
    // A line that is stuck explains the silence better.
    if (silent && time - first.time >= SILENCE_MS) this.reportSilence(lines.resets - first.lines.resets);
  }

  private reportSilence(resets: number): void {
    const check =
      resets > 0
        ? 'The computer has reset the bus, so the cable is in; check termination, and that it is set to use SCSI.'
        : 'That is normal while the computer is off or testing its memory. Otherwise check the cable, pin 1 and termination.';
    this.findings.raise({
      code: 'no-selection',
      text: `No selection of any ID has been seen in ${SILENCE_MS / 1000} s. ${check} A very short SEL needs the latch.`,
      options: ['--set sel-latch=true'],
    });
  }

  private noteOthers(time: number, { otherIds }: Lines): void {
    this.findings.clear('no-selection', 'The computer is selecting.');
    for (const id of otherIds) this.otherIds.add(id);
    if (time - (this.othersSince ??= time) < SCAN_MS) return;
    const seen = [...this.otherIds].sort();
    const ours = [...new Set(this.findings.drives.map(({ id }) => id))];
    const own = seen.length > 1 ? ` (${seen.at(-1)} is probably its own)` : '';
    this.findings.raise({
      code: 'other-ids',
      text:
        `The computer selects only other IDs: it has put ${listed(seen)} on the bus${own}, but never ${listed(ours)}. ` +
        'Serve at an ID that it looks for and that no other drive has.',
      options: (seen.length > 1 ? seen.slice(0, -1) : seen).map((id) => `--id ${id}`),
    });
  }

  private reportRefusal(): void {
    this.findings.raise({
      code: 'parity',
      about: 'selection',
      text:
        'The board has refused a selection that had bad parity or more than two IDs. ' +
        'Many old computers send no parity; if this one does, check the cable and termination.',
      options: ['--set parity=false'],
    });
  }
}
