import { DmaSniffer, swapBytes } from './dma-sniffer.js';
import type { Memory } from './memory.js';
import { Crash, type Cycles, type InterruptLine, Registers } from './peripheral.js';
import type { Pio } from './pio.js';

/** RP2040 datasheet, section 2.5.7. */
const CHANNELS = 12;
const REG = {
  channelsEnd: CHANNELS * 0x40,
  intr: 0x400,
  inte0: 0x404,
  ints0: 0x40c,
  inte1: 0x414,
  ints1: 0x41c,
  multiTrigger: 0x430,
  sniffCtrl: 0x434,
  sniffData: 0x438,
  abort: 0x444,
};
const CTRL = {
  enable: 1,
  incrementRead: 1 << 4,
  incrementWrite: 1 << 5,
  ringOnWrite: 1 << 10,
  quiet: 1 << 21,
  swap: 1 << 22,
  sniff: 1 << 23,
  busy: 1 << 24,
};
const UNPACED = 0x3f;
const PIO_REQUESTS = 16;
/** From a trigger or a request to the write. The datasheet gives no figure; this is its pipeline's depth and one more. */
const LATENCY_CYCLES = 4;

/** The four orders in which a channel's registers appear. The last of each row triggers it. */
// prettier-ignore
const LAYOUT = [
  'from', 'to', 'reload', 'ctrl',
  'ctrl', 'from', 'to', 'reload',
  'ctrl', 'reload', 'from', 'to',
  'ctrl', 'to', 'reload', 'from',
] as const;

class Channel {
  from = 0;
  to = 0;
  reload = 0;
  ctrl = 0;
  remaining = 0;
}

/** The DMA, at one transfer a cycle. The emulator's takes no time and has no checksum unit. */
export class Dma extends Registers {
  nextAt = Infinity;
  private busy = 0;
  private finished = 0;
  private lastServed = 0;
  private readonly channels = Array.from({ length: CHANNELS }, () => new Channel());
  private readonly sniffer = new DmaSniffer();

  constructor(
    private readonly cycles: Cycles,
    private readonly memory: Memory,
    private readonly pios: readonly Pio[],
    private readonly interrupts: readonly InterruptLine[],
  ) {
    super();
  }

  /** A request may have been raised. */
  wake(): void {
    if (this.nextAt === Infinity && this.busy !== 0) this.nextAt = this.cycles.now + LATENCY_CYCLES;
  }

  step(): void {
    const ready = this.readyChannels();
    if (ready !== 0) {
      const later = ready & (-2 << this.lastServed) || ready;
      this.lastServed = 31 - Math.clz32(later & -later);
      this.transfer(this.lastServed);
    }
    this.nextAt = this.readyChannels() === 0 ? Infinity : this.cycles.now + 1;
  }

  isStrobe(offset: number): boolean {
    return offset === REG.intr || offset === REG.ints0 || offset === REG.ints1;
  }

  override read(offset: number): number {
    if (offset < REG.channelsEnd) {
      const channel = this.channels[offset >> 6];
      const field = LAYOUT[(offset >> 2) & 15];
      if (field === 'reload') return channel.remaining;
      return field === 'ctrl' && this.busy & (1 << (offset >> 6)) ? channel.ctrl | CTRL.busy : channel[field];
    }
    switch (offset) {
      case REG.intr:
        return this.finished;
      case REG.ints0:
        return this.interruptStatus(REG.inte0);
      case REG.ints1:
        return this.interruptStatus(REG.inte1);
      case REG.sniffCtrl:
        return this.sniffer.control;
      case REG.sniffData:
        return this.sniffer.result;
      default:
        return super.read(offset);
    }
  }

  override write(offset: number, value: number): void {
    if (offset < REG.channelsEnd) return this.writeChannel(offset >> 6, (offset >> 2) & 15, value);
    switch (offset) {
      case REG.multiTrigger:
        for (let index = 0; index < CHANNELS; index++) if (value & (1 << index)) this.trigger(index);
        break;
      case REG.abort:
        for (let index = 0; index < CHANNELS; index++) if (value & (1 << index)) this.channels[index].remaining = 0;
        this.busy &= ~value;
        break;
      case REG.sniffCtrl:
        this.sniffer.control = value;
        break;
      case REG.sniffData:
        this.sniffer.accumulator = value;
        break;
      default:
        if (this.isStrobe(offset)) this.finished &= ~value;
        else super.write(offset, value);
    }
    this.updateInterrupts();
  }

  private writeChannel(index: number, position: number, value: number): void {
    const channel = this.channels[index];
    channel[LAYOUT[position]] = LAYOUT[position] === 'ctrl' ? value & (CTRL.busy - 1) : value;
    if ((position & 3) === 3) {
      if (value !== 0) this.trigger(index);
      else if (channel.ctrl & CTRL.quiet) this.raise(index);
    }
    this.wake();
  }

  private trigger(index: number): void {
    const channel = this.channels[index];
    if (!(channel.ctrl & CTRL.enable) || this.busy & (1 << index)) return;
    channel.remaining = channel.reload;
    this.busy |= 1 << index;
    if (channel.remaining === 0) this.finish(index);
    this.wake();
  }

  private readyChannels(): number {
    let ready = 0;
    for (let rest = this.busy; rest !== 0; rest &= rest - 1) {
      const { ctrl } = this.channels[31 - Math.clz32(rest & -rest)];
      if (ctrl & CTRL.enable && this.requested((ctrl >> 15) & UNPACED)) ready |= rest & -rest;
    }
    return ready;
  }

  private requested(request: number): boolean {
    if (request === UNPACED) return true;
    if (request >= PIO_REQUESTS) throw new Crash(`it paced DMA by request ${request}, which is not modelled`);
    return (this.pios[request >> 3].requests & (1 << (request & 7))) !== 0;
  }

  private transfer(index: number): void {
    const { memory } = this;
    const channel = this.channels[index];
    const { ctrl, from, to } = channel;
    const size = 1 << ((ctrl >> 2) & 3);
    let value = size === 1 ? memory.read8(from) : size === 2 ? memory.read16(from) : memory.read32(from);
    if (ctrl & CTRL.swap) value = swapBytes(value, size);
    if (ctrl & CTRL.sniff) this.sniffer.feed(index, value, size);

    const ringBits = (ctrl >> 6) & 15;
    const ring = ringBits === 0 ? -1 : (1 << ringBits) - 1;
    if (ctrl & CTRL.incrementRead) channel.from = advance(from, size, ctrl & CTRL.ringOnWrite ? -1 : ring);
    if (ctrl & CTRL.incrementWrite) channel.to = advance(to, size, ctrl & CTRL.ringOnWrite ? ring : -1);
    channel.remaining = (channel.remaining - 1) | 0;

    if (size === 1) memory.write8(to, value);
    else if (size === 2) memory.write16(to, value);
    else memory.write32(to, value);
    if (channel.remaining === 0) this.finish(index);
  }

  private finish(index: number): void {
    const { ctrl } = this.channels[index];
    const next = (ctrl >> 11) & 15;
    this.busy &= ~(1 << index);
    if (!(ctrl & CTRL.quiet)) this.raise(index);
    if (next !== index && next < CHANNELS) this.trigger(next);
  }

  private raise(index: number): void {
    this.finished |= 1 << index;
    this.updateInterrupts();
  }

  private interruptStatus(enableOffset: number): number {
    return (this.finished & this.values[enableOffset >> 2]) | this.values[(enableOffset >> 2) + 1];
  }

  private updateInterrupts(): void {
    this.interrupts[0](this.interruptStatus(REG.inte0) !== 0);
    this.interrupts[1](this.interruptStatus(REG.inte1) !== 0);
  }
}

function advance(address: number, size: number, ring: number): number {
  return (address & ~ring) | ((address + size) & ring);
}
