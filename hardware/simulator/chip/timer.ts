import type { Alarm, Clock } from '../clock.js';
import { type InterruptLine, Registers } from './peripheral.js';

/** RP2040 datasheet, section 4.6.5. */
const REG = {
  high: 0x08,
  low: 0x0c,
  alarm0: 0x10,
  armed: 0x20,
  rawHigh: 0x24,
  rawLow: 0x28,
  intr: 0x34,
  inte: 0x38,
  intf: 0x3c,
  ints: 0x40,
};

/** The microsecond timer. The emulator's alarms ring up to a microsecond before the count reaches them. */
export class Timer extends Registers {
  private readonly startNs: number;
  private readonly alarms: Alarm[];
  private latchedHigh = 0;
  private rung = 0;

  constructor(
    private readonly clock: Clock,
    private readonly interrupts: readonly InterruptLine[],
  ) {
    super();
    this.startNs = clock.now;
    this.alarms = interrupts.map((_, index) =>
      clock.alarm(() => {
        this.rung |= 1 << index;
        this.updateInterrupts();
      }),
    );
  }

  stop(): void {
    for (const alarm of this.alarms) alarm.cancel();
  }

  isStrobe(offset: number): boolean {
    return offset === REG.armed || offset === REG.intr;
  }

  override read(offset: number): number {
    switch (offset) {
      case REG.rawLow:
        return this.count | 0;
      case REG.rawHigh:
        return Math.floor(this.count / 2 ** 32);
      case REG.low:
        this.latchedHigh = Math.floor(this.count / 2 ** 32);
        return this.count | 0;
      case REG.high:
        return this.latchedHigh;
      case REG.armed:
        return this.alarms.reduce((armed, alarm, index) => (alarm.at === Infinity ? armed : armed | (1 << index)), 0);
      case REG.intr:
        return this.rung;
      case REG.ints:
        return (this.rung & super.read(REG.inte)) | super.read(REG.intf);
      default:
        return super.read(offset);
    }
  }

  override write(offset: number, value: number): void {
    super.write(offset, value);
    if (offset >= REG.alarm0 && offset < REG.armed) {
      const dueNs = this.startNs + (this.count + ((value - this.count) >>> 0)) * 1000;
      this.alarms[(offset - REG.alarm0) >> 2].set(Math.max(0, dueNs - this.clock.now));
    }
    if (offset === REG.armed) this.alarms.forEach((alarm, index) => value & (1 << index) && alarm.cancel());
    if (offset === REG.intr) this.rung &= ~value;
    this.updateInterrupts();
  }

  private get count(): number {
    return Math.floor((this.clock.now - this.startNs) / 1000);
  }

  private updateInterrupts(): void {
    const status = this.read(REG.ints);
    for (let index = 0; index < 4; index++) this.interrupts[index]((status & (1 << index)) !== 0);
  }
}
