import type { Gpio, PinDriver } from './gpio.js';
import { Crash, type Cycles, type InterruptLine, Registers } from './peripheral.js';
import { PioMachine, type PioShared } from './pio-machine.js';
import { PioRunner } from './pio-runner.js';

/** RP2040 datasheet, section 3.7. */
const REG = {
  ctrl: 0x00,
  fstat: 0x04,
  fdebug: 0x08,
  flevel: 0x0c,
  txf: 0x10,
  rxf: 0x20,
  irq: 0x30,
  irqForce: 0x34,
  padOut: 0x3c,
  padEnable: 0x40,
  program: 0x48,
  machines: 0xc8,
  intr: 0x128,
  inte0: 0x12c,
  ints0: 0x134,
  inte1: 0x138,
  ints1: 0x140,
};
const MACHINE_REG = { clkDiv: 0, execCtrl: 4, shiftCtrl: 8, addr: 12, instr: 16, pinCtrl: 20, stride: 24 };
const DEBUG = { rxUnder: 1 << 8, txOver: 1 << 16 };
const JOIN = { tx: 1 << 30, rx: 1 << 31 };
const STICKY_OR_INLINE_ENABLE = 3 << 17;

/** One PIO block. It replaces the emulator's, which departs from the datasheet and cannot skip time. */
export class Pio extends Registers implements PioShared {
  nextAt = Infinity;
  irq = 0;
  nextIrq = 0;
  debug = 0;
  fifosChanged = false;
  /** The DMA requests: bits 0 to 3 for room in a TX FIFO, 4 to 7 for a word in an RX FIFO. */
  requests = 0xf;
  onRequestsChanged = (): void => {};
  readonly program = new Uint16Array(32);
  private readonly runners: PioRunner[];
  /** Those that are enabled, or hold an instruction. */
  private live: PioRunner[] = [];
  private watched = 0;

  constructor(
    cycles: Cycles,
    readonly gpio: Gpio,
    readonly pins: PinDriver,
    private readonly interrupts: readonly InterruptLine[],
  ) {
    super();
    this.runners = [0, 1, 2, 3].map((index) => new PioRunner(new PioMachine(index, this), cycles));
  }

  step(cycles: Cycles): void {
    const { live } = this;
    for (let i = 0; i < live.length; i++) if (live[i].nextAt <= cycles.now) live[i].step();
    this.settle();
  }

  inputsChanging(pins: number): void {
    if (!(this.watched & pins)) return;
    for (let i = 0; i < this.live.length; i++) {
      const runner = this.live[i];
      if (!(runner.watched & pins)) continue;
      runner.wake();
      if (runner.nextAt < this.nextAt) this.nextAt = runner.nextAt;
    }
  }

  isStrobe(offset: number): boolean {
    return offset === REG.fdebug || offset === REG.irq || offset === REG.irqForce;
  }

  override read(offset: number): number {
    if (offset >= REG.rxf && offset < REG.irq) return this.readFifo((offset - REG.rxf) >> 2);
    if (offset >= REG.machines && offset < REG.intr) return this.readMachine(offset);
    switch (offset) {
      case REG.fstat:
        return this.gather(1, ({ rx, tx }) => +rx.full | (+rx.empty << 8) | (+tx.full << 16) | (+tx.empty << 24));
      case REG.flevel:
        return this.gather(8, ({ rx, tx }) => tx.level | (rx.level << 4));
      case REG.fdebug:
        return this.debug;
      case REG.irq:
        return this.irq;
      case REG.padOut:
        return this.pins.values;
      case REG.padEnable:
        return this.pins.directions;
      case REG.intr:
        return this.rawInterrupts();
      case REG.ints0:
        return this.interruptStatus(REG.inte0);
      case REG.ints1:
        return this.interruptStatus(REG.inte1);
      default:
        return super.read(offset);
    }
  }

  override write(offset: number, value: number): void {
    if (offset >= REG.txf && offset < REG.rxf) this.writeFifo((offset - REG.txf) >> 2, value);
    else {
      this.wakeAll();
      super.write(offset, offset === REG.ctrl ? value & 0xf : value);
      this.configure(offset, value);
      this.live = this.runners.filter(({ enabled, machine }) => enabled || machine.injected >= 0);
    }
    this.fifosChanged = true;
    this.settle();
  }

  private configure(offset: number, value: number): void {
    if (offset >= REG.program && offset < REG.machines) this.program[(offset - REG.program) >> 2] = value;
    if (offset >= REG.machines && offset < REG.intr) this.writeMachine(offset - REG.machines, value);
    if (offset === REG.fdebug) this.debug &= ~value;
    if (offset === REG.irq) this.nextIrq &= ~value;
    if (offset === REG.irqForce) this.nextIrq |= value & 0xff;
    if (offset !== REG.ctrl) return;
    this.runners.forEach((runner, index) => {
      if (value & (0x10 << index)) runner.machine.restart();
      runner.enable((value & (1 << index)) !== 0);
    });
  }

  /** Passes on whatever the machines or the processor have just changed. */
  private settle(): void {
    const { runners, live } = this;
    const irqChanged = this.irq !== this.nextIrq;
    if (irqChanged) this.wakeAll();
    this.irq = this.nextIrq;
    if (this.fifosChanged || irqChanged) {
      this.fifosChanged = false;
      let requests = 0;
      for (let i = 0; i < 4; i++) {
        const { tx, rx } = runners[i].machine;
        requests |= ((tx.full ? 0 : 1) | (rx.empty ? 0 : 0x10)) << i;
      }
      const fresh = requests & ~this.requests;
      this.requests = requests;
      if (fresh) this.onRequestsChanged();
      this.interrupts[0](this.interruptStatus(REG.inte0) !== 0);
      this.interrupts[1](this.interruptStatus(REG.inte1) !== 0);
    }
    this.nextAt = Infinity;
    this.watched = 0;
    for (let i = 0; i < live.length; i++) {
      if (live[i].nextAt < this.nextAt) this.nextAt = live[i].nextAt;
      this.watched |= live[i].watched;
    }
  }

  private wakeAll(): void {
    for (let i = 0; i < 4; i++) this.runners[i].wake();
  }

  private gather(stride: number, bitsOf: (machine: PioMachine) => number): number {
    let bits = 0;
    for (let i = 0; i < 4; i++) bits |= bitsOf(this.runners[i].machine) << (i * stride);
    return bits;
  }

  private rawInterrupts(): number {
    return (this.requests >> 4) | ((this.requests & 0xf) << 4) | ((this.irq & 0xf) << 8);
  }

  private interruptStatus(enableOffset: number): number {
    return (this.rawInterrupts() & this.values[enableOffset >> 2]) | this.values[(enableOffset >> 2) + 1];
  }

  private readFifo(index: number): number {
    const runner = this.runners[index];
    if (runner.machine.rx.empty) {
      this.debug |= DEBUG.rxUnder << index;
      return 0;
    }
    runner.wake();
    const word = runner.machine.rx.pull();
    this.fifosChanged = true;
    this.settle();
    return word;
  }

  private writeFifo(index: number, word: number): void {
    const runner = this.runners[index];
    runner.wake();
    if (runner.machine.tx.full) this.debug |= DEBUG.txOver << index;
    else runner.machine.tx.push(word);
  }

  private readMachine(offset: number): number {
    const runner = this.runners[Math.floor((offset - REG.machines) / MACHINE_REG.stride)];
    const { machine } = runner;
    runner.wake();
    this.settle();
    switch ((offset - REG.machines) % MACHINE_REG.stride) {
      case MACHINE_REG.clkDiv:
        return (runner.divider * 0x10000) | 0;
      case MACHINE_REG.execCtrl:
        return machine.execCtrl | (machine.injected < 0 ? 0 : 1 << 31);
      case MACHINE_REG.shiftCtrl:
        return machine.shiftCtrl;
      case MACHINE_REG.addr:
        return machine.pc;
      case MACHINE_REG.instr:
        return this.program[machine.pc];
      default:
        return machine.pinCtrl;
    }
  }

  private writeMachine(offset: number, value: number): void {
    const runner = this.runners[Math.floor(offset / MACHINE_REG.stride)];
    const { machine } = runner;
    switch (offset % MACHINE_REG.stride) {
      case MACHINE_REG.clkDiv:
        runner.divider = value >>> 16 ? (value >>> 8) / 256 : 0x10000;
        return;
      case MACHINE_REG.execCtrl:
        if (value & STICKY_OR_INLINE_ENABLE) throw new Crash('it used sticky PIO outputs, which are not modelled');
        machine.execCtrl = value & 0x7fffffff;
        return;
      case MACHINE_REG.shiftCtrl:
        if ((value ^ machine.shiftCtrl) & (JOIN.tx | JOIN.rx)) {
          machine.tx.resize(value & JOIN.rx ? 0 : value & JOIN.tx ? 8 : 4);
          machine.rx.resize(value & JOIN.tx ? 0 : value & JOIN.rx ? 8 : 4);
        }
        machine.shiftCtrl = value;
        return;
      case MACHINE_REG.instr:
        return runner.inject(value & 0xffff);
      case MACHINE_REG.pinCtrl:
        machine.pinCtrl = value;
    }
  }
}
