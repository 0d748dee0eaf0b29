import type { Gpio, PinDriver } from './gpio.js';
import { PioFifo } from './pio-fifo.js';

/** What the four machines of one block share. */
export interface PioShared {
  readonly program: Uint16Array;
  readonly gpio: Gpio;
  readonly pins: PinDriver;
  /** The IRQ flags as this cycle sees them, and as the next will. */
  readonly irq: number;
  nextIrq: number;
  /** FDEBUG. */
  debug: number;
  fifosChanged: boolean;
}

const Op = { jmp: 0, wait: 1, in: 2, out: 3, pushPull: 4, mov: 5, irq: 6, set: 7 } as const;
const EXEC = { sideEnable: 1 << 30, sidePinDirs: 1 << 29, statusFromRx: 1 << 4 };
const SHIFT = { autoPush: 1 << 16, autoPull: 1 << 17, inRight: 1 << 18, outRight: 1 << 19 };
const DEBUG = { rxStall: 1, txStall: 1 << 24 };
const NONE = -1;

function rotateLeft(value: number, by: number): number {
  return (value << by) | (value >>> (32 - by));
}

function lowBits(count: number): number {
  return count >= 32 ? -1 : (1 << count) - 1;
}

export function reverseBits(value: number): number {
  let reversed = 0;
  for (let bit = 0; bit < 32; bit++) reversed = (reversed << 1) | ((value >>> bit) & 1);
  return reversed;
}

/** The instruction set of one PIO state machine: RP2040 datasheet, sections 3.4 and 3.5. */
export class PioMachine {
  readonly tx = new PioFifo();
  readonly rx = new PioFifo();
  execCtrl = 0x1f000;
  shiftCtrl = 0xc0000;
  pinCtrl = 0x14000000;
  pc = 0;
  x = 0;
  y = 0;
  isr = 0;
  osr = 0;
  isrCount = 0;
  osrCount = 32;
  /** An instruction from the processor or from EXEC, which runs in place of the program's. */
  injected = NONE;
  /** The pins read since this was last cleared. */
  pinsRead = 0;
  /** Set whenever the machine changes anything outside itself. */
  acted = false;
  private awaitingIrq = false;
  private jumped = false;

  constructor(
    private readonly index: number,
    private readonly shared: PioShared,
  ) {}

  restart(): void {
    this.isr = this.isrCount = 0;
    this.osrCount = 32;
    this.injected = NONE;
    this.awaitingIrq = false;
  }

  /** Runs one instruction. Returns the cycles that it takes with its delay, or 0 if it stalls. */
  execute(): number {
    const { injected, execCtrl } = this;
    const instruction = injected === NONE ? this.shared.program[this.pc] : injected;
    this.injected = NONE;
    this.jumped = false;
    const done = this.perform(instruction);
    if (instruction >> 13 !== Op.out) this.autoPull();

    const delayBits = 5 - (this.pinCtrl >>> 29);
    const field = (instruction >> 8) & 31;
    if (delayBits < 5) this.sideSet(field >> delayBits, 5 - delayBits);
    if (!done) {
      this.injected = injected;
      return 0;
    }
    if (!this.jumped && injected === NONE) {
      this.pc = this.pc === ((execCtrl >> 12) & 31) ? (execCtrl >> 7) & 31 : (this.pc + 1) & 31;
    }
    return this.injected === NONE ? 1 + (field & ((1 << delayBits) - 1)) : 1;
  }

  private perform(instruction: number): boolean {
    const selector = (instruction >> 5) & 7;
    const operand = instruction & 31;
    switch (instruction >> 13) {
      case Op.jmp:
        if (this.condition(selector)) this.jump(operand);
        return true;
      case Op.wait:
        return this.wait(selector & 3, operand, selector >> 2);
      case Op.in:
        return this.shiftIn(selector, operand || 32);
      case Op.out:
        return this.shiftOut(selector, operand || 32);
      case Op.pushPull:
        return selector & 4 ? this.pull(selector) : this.push(selector);
      case Op.mov:
        this.move(selector, operand);
        return true;
      case Op.irq:
        return this.signal(selector, this.irqBit(operand));
      default:
        if (selector === 1 || selector === 2) this.store(selector, operand, 0);
        else this.writePins(selector === 4, (this.pinCtrl >> 5) & 31, (this.pinCtrl >> 26) & 7, operand);
        return true;
    }
  }

  private condition(code: number): boolean {
    const { x, y } = this;
    switch (code) {
      case 0:
        return true;
      case 1:
        return x === 0;
      case 2:
        this.x = (x - 1) | 0;
        return x !== 0;
      case 3:
        return y === 0;
      case 4:
        this.y = (y - 1) | 0;
        return y !== 0;
      case 5:
        return x !== y;
      case 6:
        return this.readPin((this.execCtrl >> 24) & 31) === 1;
      default:
        return this.osrCount < this.pullThreshold;
    }
  }

  private jump(address: number): void {
    this.pc = address & 31;
    this.jumped = true;
  }

  private wait(source: number, index: number, polarity: number): boolean {
    if (source < 2) return this.readPin(source === 0 ? index : (index + (this.pinCtrl >> 15)) & 31) === polarity;
    const bit = this.irqBit(index);
    if ((this.shared.irq & bit ? 1 : 0) !== polarity) return false;
    if (polarity) this.setIrq(this.shared.nextIrq & ~bit);
    return true;
  }

  private signal(mode: number, bit: number): boolean {
    const { shared } = this;
    if (this.awaitingIrq) this.awaitingIrq = (shared.irq & bit) !== 0;
    else {
      this.setIrq(mode & 2 ? shared.nextIrq & ~bit : shared.nextIrq | bit);
      this.awaitingIrq = (mode & 3) === 1;
    }
    return !this.awaitingIrq;
  }

  private setIrq(flags: number): void {
    this.acted ||= flags !== this.shared.nextIrq;
    this.shared.nextIrq = flags;
  }

  private irqBit(index: number): number {
    return 1 << (index & 16 ? (index & 4) | ((index + this.index) & 3) : index & 7);
  }

  private get pullThreshold(): number {
    return (this.shiftCtrl >> 25) & 31 || 32;
  }

  private get pushThreshold(): number {
    return (this.shiftCtrl >> 20) & 31 || 32;
  }

  private shiftIn(source: number, count: number): boolean {
    const total = Math.min(32, this.isrCount + count);
    const pushes = (this.shiftCtrl & SHIFT.autoPush) !== 0 && total >= this.pushThreshold;
    if (pushes && this.rx.full) return this.stall(DEBUG.rxStall);
    const bits = this.load(source, lowBits(count));
    if (count === 32) this.isr = bits;
    else if (this.shiftCtrl & SHIFT.inRight) this.isr = (this.isr >>> count) | (bits << (32 - count));
    else this.isr = (this.isr << count) | bits;
    this.isrCount = total;
    return !pushes || this.push(0);
  }

  private shiftOut(destination: number, count: number): boolean {
    if (this.shiftCtrl & SHIFT.autoPull && this.osrCount >= this.pullThreshold) {
      if (this.tx.empty) return this.stall(DEBUG.txStall);
      this.refill();
      return false;
    }
    const { osr } = this;
    const right = (this.shiftCtrl & SHIFT.outRight) !== 0;
    const bits = right ? osr & lowBits(count) : (osr >>> (32 - count)) | 0;
    this.osr = count === 32 ? 0 : right ? (osr >>> count) | 0 : osr << count;
    this.osrCount = Math.min(32, this.osrCount + count);
    if (destination === 7) this.injected = bits & 0xffff;
    else this.store(destination, bits, count);
    this.autoPull();
    return true;
  }

  private move(destination: number, operand: number): void {
    const source = this.load(operand & 7, -1);
    const value = operand & 8 ? ~source : operand & 16 ? reverseBits(source) : source;
    if (destination === 4) this.injected = value & 0xffff;
    else if (destination === 7) {
      this.osr = value;
      this.osrCount = 0;
    } else this.store(destination, value, 0);
  }

  private load(source: number, mask: number): number {
    switch (source) {
      case 0: {
        const base = (this.pinCtrl >> 15) & 31;
        this.pinsRead |= rotateLeft(mask, base);
        return rotateLeft(this.shared.gpio.inputs, (32 - base) & 31) & mask;
      }
      case 1:
        return this.x & mask;
      case 2:
        return this.y & mask;
      case 5:
        return (this.execCtrl & EXEC.statusFromRx ? this.rx : this.tx).level < (this.execCtrl & 15) ? mask : 0;
      case 6:
        return this.isr & mask;
      case 7:
        return this.osr & mask;
      default:
        return 0;
    }
  }

  private store(destination: number, value: number, count: number): void {
    switch (destination) {
      case 0:
      case 4:
        return this.writePins(destination === 4, this.pinCtrl & 31, (this.pinCtrl >> 20) & 63, value);
      case 1:
        this.x = value;
        return;
      case 2:
        this.y = value;
        return;
      case 5:
        return this.jump(value);
      case 6:
        this.isr = value;
        this.isrCount = count;
    }
  }

  /** `mode` has bit 1 for "if full" and bit 0 for "block". */
  private push(mode: number): boolean {
    if (mode & 2 && this.isrCount < this.pushThreshold) return true;
    if (this.rx.full) {
      this.stall(DEBUG.rxStall);
      if (mode & 1) return false;
    } else {
      this.rx.push(this.isr);
      this.acted = this.shared.fifosChanged = true;
    }
    this.isr = this.isrCount = 0;
    return true;
  }

  /** `mode` has bit 1 for "if empty" and bit 0 for "block". */
  private pull(mode: number): boolean {
    if (mode & 2 && this.osrCount < this.pullThreshold) return true;
    if (this.shiftCtrl & SHIFT.autoPull && this.osrCount === 0) return true;
    if (!this.tx.empty) this.refill();
    else if (mode & 1) return this.stall(DEBUG.txStall);
    else {
      this.osr = this.x;
      this.osrCount = 0;
    }
    return true;
  }

  private autoPull(): void {
    if (this.shiftCtrl & SHIFT.autoPull && this.osrCount >= this.pullThreshold && !this.tx.empty) this.refill();
  }

  private refill(): void {
    this.osr = this.tx.pull();
    this.osrCount = 0;
    this.acted = this.shared.fifosChanged = true;
  }

  private stall(flag: number): false {
    this.shared.debug |= flag << this.index;
    return false;
  }

  private readPin(pin: number): number {
    this.pinsRead |= 1 << pin;
    return (this.shared.gpio.inputs >> pin) & 1;
  }

  private sideSet(value: number, width: number): void {
    const optional = (this.execCtrl & EXEC.sideEnable) !== 0;
    const count = optional ? width - 1 : width;
    if (optional && !(value >> count)) return;
    this.writePins((this.execCtrl & EXEC.sidePinDirs) !== 0, (this.pinCtrl >> 10) & 31, count, value);
  }

  private writePins(directions: boolean, base: number, count: number, value: number): void {
    const { pins, gpio } = this.shared;
    const old = directions ? pins.directions : pins.values;
    const changed = (old ^ rotateLeft(value, base)) & rotateLeft(lowBits(count), base);
    if (changed === 0) return;
    if (directions) pins.directions ^= changed;
    else pins.values ^= changed;
    this.acted = gpio.dirty = true;
  }
}
