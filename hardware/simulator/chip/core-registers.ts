/** The registers that each core has to itself. The emulator keeps them, but for those that are mended here. */
import type { RP2040 } from 'rp2350js';
import type { Core } from './core.js';
import type { Gpio } from './gpio.js';
import type { Memory } from './memory.js';
import { type Peripheral, Registers } from './peripheral.js';

/** RP2040 datasheet, section 2.3.1.7. */
const SIO = { in: 0x04, flashIn: 0x08, out: 0x10, enable: 0x20, gpioEnd: 0x30, fifoStatus: 0x50, fifoRead: 0x58 };
const FIFO_NEEDS_SERVICE = 0b1101;
const FIRST_FIFO_IRQ = 15;
/** The flash's chip select, which the BOOTSEL button would pull low. */
const BOOTSEL_RELEASED = 0b10;

export class Sio implements Peripheral {
  constructor(
    private readonly emulator: RP2040,
    private readonly memory: Memory,
    private readonly cores: readonly Core[],
    private readonly gpio: Gpio,
  ) {}

  read(offset: number): number {
    if (offset === SIO.in) return this.gpio.inputs;
    if (offset === SIO.flashIn) return BOOTSEL_RELEASED;
    if (offset === SIO.out) return this.gpio.sio.values;
    if (offset === SIO.enable) return this.gpio.sio.directions;
    const value = this.emulator.sio.readUint32(offset, this.memory.core);
    if (offset === SIO.fifoRead) this.updateFifoInterrupts();
    return value;
  }

  write(offset: number, value: number): void {
    const { sio } = this.gpio;
    if (offset >= SIO.out && offset < SIO.gpioEnd) {
      if (offset < SIO.enable) sio.values = combine(sio.values, offset, value);
      else sio.directions = combine(sio.directions, offset, value);
      this.gpio.dirty = true;
      return;
    }
    this.emulator.sio.writeUint32(offset, value >>> 0, this.memory.core);
    if (offset >= SIO.fifoStatus && offset < SIO.fifoRead) this.updateFifoInterrupts();
  }

  private updateFifoInterrupts(): void {
    for (const owner of [0, 1]) {
      const high = (this.emulator.sio.readUint32(SIO.fifoStatus, owner) & FIFO_NEEDS_SERVICE) !== 0;
      for (const core of this.cores) core.setLine(FIRST_FIFO_IRQ + owner, high);
    }
  }
}

/** Each GPIO register is followed by one that sets, one that clears and one that toggles. */
function combine(old: number, offset: number, value: number): number {
  switch (offset & 12) {
    case 0:
      return value;
    case 4:
      return old | value;
    case 8:
      return old & ~value;
    default:
      return old ^ value;
  }
}

/** Section 2.4.8. */
const SCS = { setPending: 0x200, clearPending: 0x280, aircr: 0xd0c, scr: 0xd10 };
const MPU = { first: 0xd90, base: 0xd9c, attributes: 0xda0, enable: 1, access: 7 << 24 };
const RESET_REQUEST = 0x05fa0004;

export class SystemControl implements Peripheral {
  private readonly mpus = [new Registers(), new Registers()];

  constructor(
    private readonly emulated: Peripheral,
    private readonly memory: Memory,
    private readonly cores: readonly Core[],
  ) {}

  read(offset: number): number {
    if (offset >= MPU.first) return this.mpus[this.memory.core].read(offset);
    if (offset === SCS.scr) return this.cores[this.memory.core].scr;
    return offset === SCS.aircr ? 0 : this.emulated.read(offset);
  }

  write(offset: number, value: number): void {
    const core = this.cores[this.memory.core];
    if (offset >= MPU.first) return this.writeMpu(core, offset, value);
    switch (offset) {
      case SCS.setPending:
        return core.pend(value);
      case SCS.clearPending:
        return core.unpend(value);
      case SCS.scr:
        core.scr = value;
        return;
      case SCS.aircr:
        // On the RP2040 this resets the core that asks, and nothing else (section 2.4.2.9).
        if (value === RESET_REQUEST) core.restart();
        return;
      default:
        this.emulated.write(offset, value);
    }
  }

  /** The MPU is modelled only as a stack guard: a region with no access sets the stack's limit. */
  private writeMpu(core: Core, offset: number, value: number): void {
    const mpu = this.mpus[this.memory.core];
    mpu.write(offset, value);
    if (offset !== MPU.attributes || (value & (MPU.enable | MPU.access)) !== MPU.enable) return;
    const size = 2 << ((value >> 1) & 31);
    const eighthsCovered = 32 - Math.clz32(~(value >> 8) & 0xff);
    core.stackLimit = (mpu.read(MPU.base) & -size) + (eighthsCovered * size) / 8;
  }
}
