import type { Cycles } from './peripheral.js';
import type { PioMachine } from './pio-machine.js';

/** A loop that is longer than this many instructions is simulated in full. */
const LONGEST_LOOP = 48;

/**
 * Clocks one state machine, and puts it to sleep while it is stalled or goes round a loop that changes nothing.
 * Whoever is about to change something that it can see calls `wake` first, so sleeping loses no accuracy.
 */
export class PioRunner {
  nextAt = Infinity;
  enabled = false;
  /** System cycles for each of the machine's own. */
  divider = 1;
  /** The pins whose change must wake it. */
  watched = 0;
  /** When it would have run next, had it not slept. */
  private resumeAt = NaN;
  private loopCycles = -0;
  private markAt = -0;
  /** Instructions since the mark, or -1 with no mark. */
  private sinceMark = -1;
  private readonly mark = new Int32Array(6);

  constructor(
    readonly machine: PioMachine,
    private readonly cycles: Cycles,
  ) {}

  enable(enabled: boolean): void {
    if (enabled === this.enabled) return;
    this.wake();
    this.enabled = enabled;
    this.nextAt = enabled ? this.cycles.now + 1 : Infinity;
  }

  /** The processor's write to the INSTR register: it runs at once, enabled or not, and cuts any delay short. */
  inject(instruction: number): void {
    this.wake();
    this.machine.injected = instruction;
    const stalled = this.machine.execute() === 0;
    this.nextAt = this.enabled || stalled ? this.cycles.now + 1 : Infinity;
  }

  step(): void {
    const { machine } = this;
    if (!this.enabled && machine.injected < 0) {
      this.nextAt = Infinity;
      return;
    }
    const from = machine.pc;
    machine.acted = false;
    machine.pinsRead = 0;
    const taken = machine.execute();
    this.nextAt += this.divider * (taken || 1);
    this.watched |= machine.pinsRead;
    if (machine.acted) this.sinceMark = -1;
    else if (taken === 0) {
      this.watched = machine.pinsRead;
      this.sleep(0);
    } else {
      if (this.sinceMark >= 0 && ++this.sinceMark > LONGEST_LOOP) this.sinceMark = -1;
      if (machine.pc <= from && machine.injected < 0) this.loopedBack();
    }
  }

  wake(): void {
    this.sinceMark = -1;
    if (!(this.resumeAt >= 0)) return;
    const { now } = this.cycles;
    let at = this.resumeAt;
    this.resumeAt = NaN;
    if (at <= now - 1) {
      if (this.loopCycles === 0) at += (Math.floor((now - 1 - at) / this.divider) + 1) * this.divider;
      else {
        at += Math.floor((now - 1 - at) / this.loopCycles) * this.loopCycles;
        while (at <= now - 1) at += this.divider * (this.machine.execute() || 1);
      }
    }
    this.nextAt = at;
  }

  private loopedBack(): void {
    const { mark } = this;
    const { pc, x, y, isr, osr, isrCount, osrCount } = this.machine;
    const counts = isrCount | (osrCount << 8);
    if (this.sinceMark >= 0) {
      const same = mark[0] === pc && mark[1] === x && mark[2] === y && mark[3] === isr && mark[4] === osr;
      if (same && mark[5] === counts) this.sleep(this.nextAt - this.markAt);
      return;
    }
    mark[0] = pc;
    mark[1] = x;
    mark[2] = y;
    mark[3] = isr;
    mark[4] = osr;
    mark[5] = counts;
    this.markAt = this.nextAt;
    this.sinceMark = this.watched = 0;
  }

  private sleep(loopCycles: number): void {
    this.loopCycles = loopCycles;
    this.resumeAt = this.nextAt;
    this.nextAt = Infinity;
  }
}
