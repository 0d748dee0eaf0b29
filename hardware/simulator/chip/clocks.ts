import { type Cycles, Registers } from './peripheral.js';

/** The Pico's crystal. */
const CRYSTAL_HZ = 12e6;
const READY = 1 << 31;

/** RP2040 datasheet, section 2.16.7. It is stable as soon as it is enabled. */
export class Crystal extends Registers {
  override read(offset: number): number {
    const enabled = ((super.read(0) >> 12) & 0xfff) === 0xfab;
    return offset === 4 ? (enabled ? READY | (1 << 12) : 0) : super.read(offset);
  }
}

const PLL = { cs: 0, power: 4, feedback: 8, dividers: 12, vcoOff: 0x21, outputOff: 0x29 };

/** Section 2.18.4. It locks as soon as it is powered. */
export class Pll extends Registers {
  constructor() {
    super({ [PLL.cs]: 1, [PLL.power]: 0x2d, [PLL.dividers]: 0x77000 });
  }

  get hertz(): number {
    if (super.read(PLL.power) & PLL.outputOff) return 0;
    const dividers = super.read(PLL.dividers);
    const vco = (CRYSTAL_HZ / (super.read(PLL.cs) & 63)) * (super.read(PLL.feedback) & 0xfff);
    return vco / ((dividers >> 16) & 7) / ((dividers >> 12) & 7);
  }

  override read(offset: number): number {
    if (offset !== PLL.cs) return super.read(offset);
    return (super.read(PLL.cs) & ~READY) | (super.read(PLL.power) & PLL.vcoOff ? 0 : READY);
  }
}

const CLOCK = { reference: 0x30, system: 0x3c, usb: 0x54, end: 0x78, stride: 12, divider: 4, selected: 8 };
const ENABLE = 1 << 11;

/** Section 2.15.7. */
export class ClockGenerators extends Registers {
  readonly systemPll = new Pll();
  readonly usbPll = new Pll();

  constructor(private readonly cycles: Cycles) {
    super();
    for (let base = 0; base < CLOCK.end; base += CLOCK.stride) super.write(base + CLOCK.divider, 0x100);
  }

  get usbHertz(): number {
    return super.read(CLOCK.usb) & ENABLE ? this.output(CLOCK.usb, [this.usbPll, this.systemPll]) : 0;
  }

  override read(offset: number): number {
    if (offset >= CLOCK.end || offset % CLOCK.stride !== CLOCK.selected) return super.read(offset);
    const base = offset - CLOCK.selected;
    if (base === CLOCK.reference) return 1 << (super.read(base) & 3);
    return base === CLOCK.system ? 1 << (super.read(base) & 1) : 1;
  }

  override write(offset: number, value: number): void {
    super.write(offset, value);
    const hertz = super.read(CLOCK.system) & 1 ? this.output(CLOCK.system, [this.systemPll, this.usbPll]) : 0;
    if (hertz > 0 && hertz < Infinity) this.cycles.periodNs = 1e9 / hertz;
  }

  private output(base: number, sources: readonly Pll[]): number {
    const source = sources.at((super.read(base) >> 5) & 7);
    return ((source?.hertz ?? 0) * 0x100) / (super.read(base + CLOCK.divider) >>> 0);
  }
}
