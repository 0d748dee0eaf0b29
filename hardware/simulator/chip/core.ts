import type { RP2040 } from 'rp2350js';
import type { Memory } from './memory.js';
import { Crash, type Cycles, hex } from './peripheral.js';
import { Thumb } from './thumb.js';

type Cpu = RP2040['core0'];

const PC = 15;
const FIRST_IRQ = 16;
/** Cortex-M0+ Technical Reference Manual, "Exception handling". The return is costed as its eight loads and a branch. */
const ENTRY_CYCLES = 15;
const RETURN_CYCLES = 11;
const SEVONPEND = 1 << 4;
const HINT = { wfe: 0xbf20, wfi: 0xbf30, sev: 0xbf40 };

/** Instructions that the emulator gets wrong, by their top byte. */
const Mend = { none: 0, addHigh: 1, hint: 2, listWithLink: 3, trap: 4 } as const;
const MENDS = new Uint8Array(256);
MENDS[0x44] = Mend.addHigh;
MENDS[0xbf] = Mend.hint;
MENDS[0xb5] = MENDS[0xbd] = Mend.listWithLink;
MENDS[0xbe] = MENDS[0xde] = Mend.trap;

/**
 * One of the emulator's processors, with what it lacks: latched, level-sensitive interrupts that take time, sleep that
 * costs nothing to simulate, SEVONPEND, and faults.
 */
export class Core {
  nextAt = -0;
  /** The System Control Register. */
  scr = 0;
  stackLimit = 0;
  onSendEvent = (): void => {};
  private readonly thumb: Thumb;
  private lines = 0;
  private state: 'running' | 'wfe' | 'wfi' | 'halted' = 'running';

  constructor(
    readonly cpu: Cpu,
    private readonly index: number,
    private readonly memory: Memory,
    private readonly cycles: Cycles,
  ) {
    this.thumb = new Thumb(cpu, memory);
    cpu.readUint32 = (address) => memory.read32(address | 0);
    cpu.readUint16 = (address) => memory.read16(address | 0);
    cpu.readUint8 = (address) => memory.read8(address | 0);
    cpu.writeUint32 = (address, value) => memory.write32(address | 0, value | 0);
    cpu.writeUint16 = (address, value) => memory.write16(address | 0, value | 0);
    cpu.writeUint8 = (address, value) => memory.write8(address | 0, value | 0);
    const exceptionReturn = cpu.exceptionReturn.bind(cpu);
    cpu.exceptionReturn = (value) => {
      exceptionReturn(value);
      cpu.cycles += RETURN_CYCLES;
      this.pend(this.lines);
    };
  }

  step(): void {
    const { cpu, memory } = this;
    memory.core = this.index;
    memory.waitCycles = 0;
    cpu.cycles = 0;
    if (cpu.interruptsUpdated && cpu.checkForInterrupts()) this.enteredException();
    else {
      const opcode = this.thumb.fetch();
      cpu.cycles = this.thumb.execute(opcode);
      if (cpu.cycles === 0) this.executeMended(MENDS[opcode >> 8], opcode);
    }
    this.nextAt = this.state === 'running' ? this.cycles.now + cpu.cycles + memory.waitCycles : Infinity;
  }

  setLine(irq: number, high: boolean): void {
    const bit = 1 << irq;
    const rose = high && !(this.lines & bit);
    this.lines = high ? this.lines | bit : this.lines & ~bit;
    if (rose) this.pend(bit);
  }

  pend(irqs: number): void {
    const { cpu } = this;
    const fresh = irqs & ~cpu.pendingInterrupts;
    if (fresh === 0) return;
    cpu.pendingInterrupts |= fresh;
    if (this.scr & SEVONPEND) this.receiveEvent();
    if (fresh & cpu.enabledInterrupts) this.interrupt();
  }

  /** A line that is still high stays pending, and makes no new event. */
  unpend(irqs: number): void {
    const active = this.cpu.IPSR >= FIRST_IRQ ? 1 << (this.cpu.IPSR - FIRST_IRQ) : 0;
    this.cpu.pendingInterrupts &= ~irqs | (this.lines & ~active);
  }

  /** An enabled exception has become pending. */
  interrupt(): void {
    this.cpu.interruptsUpdated = true;
    if (this.state === 'wfi' || (this.state === 'wfe' && !this.cpu.PM)) this.wake();
  }

  receiveEvent(): void {
    if (this.state === 'wfe') this.wake();
    else this.cpu.eventRegistered = true;
  }

  halt(): void {
    this.state = 'halted';
    this.nextAt = Infinity;
  }

  restart(): void {
    Object.assign(this.cpu, { VTOR: 0, IPSR: 0, PM: false, currentMode: 0, enabledInterrupts: 0 });
    this.cpu.reset();
    this.scr = this.stackLimit = 0;
    this.wake();
  }

  private wake(): void {
    this.state = 'running';
    this.nextAt = this.cycles.now + 2;
  }

  private enteredException(): void {
    const { cpu } = this;
    if (cpu.IPSR >= FIRST_IRQ) cpu.pendingInterrupts &= ~(1 << (cpu.IPSR - FIRST_IRQ));
    cpu.registers[PC] &= ~1;
    cpu.cycles += ENTRY_CYCLES;
  }

  private executeMended(mend: number, opcode: number): void {
    const { cpu } = this;
    if (mend === Mend.trap) throw new Crash(`it reached the trap instruction ${hex(opcode)}`);
    if (mend === Mend.hint) return this.hint(opcode);
    cpu.executeInstruction();
    if (mend === Mend.none) return;
    if (cpu.SP < this.stackLimit) throw new Crash('it overflowed its stack');
    if (mend === Mend.listWithLink) cpu.cycles++;
    // ADD Rd, PC, which jump tables use, must see the instruction's address plus 4. The emulator adds 2.
    else if (((opcode >> 3) & 0xf) === PC) cpu.registers[((opcode >> 4) & 8) | (opcode & 7)] += 2;
  }

  private hint(opcode: number): void {
    const { cpu } = this;
    cpu.registers[PC] += 2;
    cpu.cycles += opcode === HINT.wfe || opcode === HINT.wfi ? 2 : 1;
    if (opcode === HINT.sev) this.onSendEvent();
    if (opcode === HINT.wfi && !(cpu.pendingInterrupts & cpu.enabledInterrupts)) this.state = 'wfi';
    if (opcode !== HINT.wfe) return;
    if (!cpu.eventRegistered) this.state = 'wfe';
    cpu.eventRegistered = false;
  }
}
