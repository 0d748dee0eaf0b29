import type { Core } from './core.js';
import { type Peripheral, Registers } from './peripheral.js';

const ALL_BLOCKS = 0x1ffffff;
const RESET_DONE = 8;

/** RP2040 datasheet, section 2.14.3. */
export class Resets extends Registers {
  private readonly handlers = new Map<number, () => void>();

  constructor() {
    super({ 0: ALL_BLOCKS });
  }

  /** A block that is held in reset reads as zero and ignores writes. */
  gate(bit: number, block: Peripheral, onReset: () => void): Peripheral {
    const { values } = this;
    this.handlers.set(bit, onReset);
    return {
      read: (offset) => (values[0] & (1 << bit) ? 0 : block.read(offset)),
      write: (offset, value) => (values[0] & (1 << bit) ? undefined : block.write(offset, value)),
      isStrobe: block.isStrobe?.bind(block),
    };
  }

  override read(offset: number): number {
    return offset === RESET_DONE ? ~super.read(0) & ALL_BLOCKS : super.read(offset);
  }

  override write(offset: number, value: number): void {
    const entering = offset === 0 ? value & ~super.read(0) : 0;
    super.write(offset, value & ALL_BLOCKS);
    for (const [bit, onReset] of this.handlers) if (entering & (1 << bit)) onReset();
  }
}

const PSM = { forceOff: 4, done: 12, core1: 1 << 16, all: 0x1ffff };

/** Section 2.13.5: how core 0 restarts core 1. */
export class PowerOnStateMachine extends Registers {
  constructor(private readonly core1: Core) {
    super();
  }

  override read(offset: number): number {
    return offset === PSM.done ? PSM.all & ~super.read(PSM.forceOff) : super.read(offset);
  }

  override write(offset: number, value: number): void {
    const toggled = offset === PSM.forceOff && (value ^ super.read(offset)) & PSM.core1;
    super.write(offset, value);
    if (toggled && value & PSM.core1) this.core1.halt();
    else if (toggled) this.core1.restart();
  }
}
