import type { RP2040 } from 'rp2350js';
import type { Memory } from './memory.js';

type Flags = Pick<RP2040['core0'], 'N' | 'Z' | 'C' | 'V'>;

const SP = 13;
const PC = 15;
/** For an instruction that is left to the emulator. */
const NOT_DONE = 0;

/** By an instruction's top five bits: ARMv6-M Architecture Reference Manual, "16-bit Thumb instruction encoding". */
const enum Group {
  shiftLeft,
  shiftRight,
  addOrSubtract = 3,
  moveImmediate,
  compareImmediate,
  addImmediate,
  subtractImmediate,
  registers,
  loadLiteral,
  registerOffset,
  registerOffsetLoad,
  storeWord,
  loadWord,
  storeByte,
  loadByte,
  storeHalf,
  loadHalf,
  storeOnStack,
  loadFromStack,
  branchIfLow = 26,
  branchIfHigh,
  branch,
}

/** Within `Group.registers`, by the next five bits. */
const enum Operation {
  and,
  xor,
  shiftLeft,
  shiftRight,
  shiftRightSigned,
  addWithCarry,
  subtractWithCarry,
  rotate,
  test,
  negate,
  compare,
  or = 12,
  clearBits = 14,
  not,
  moveHigh = 24,
}

/** Within the groups with a register offset, by bits 9 to 11. */
const enum Access {
  storeWord,
  storeHalf,
  storeByte,
  loadWord = 4,
  loadHalf,
  loadByte,
}

/**
 * A short cut for the commonest instructions, which the emulator finds by trying each encoding in turn. The results and
 * the cycles are the emulator's, but for the flags of shifts by a register, ADCS and SBCS, which it gets wrong at the edges.
 */
export class Thumb {
  private readonly r: Int32Array;

  constructor(
    private readonly cpu: Flags & { registers: Uint32Array },
    private readonly memory: Memory,
  ) {
    this.r = new Int32Array(cpu.registers.buffer);
  }

  fetch(): number {
    return this.memory.read16(this.r[PC]);
  }

  /** Returns the cycles taken, or 0 if it has done nothing. */
  execute(opcode: number): number {
    const { r } = this;
    r[PC] += 2;
    const cycles = this.perform(opcode);
    if (cycles === NOT_DONE) r[PC] -= 2;
    return cycles;
  }

  private perform(opcode: number): number {
    const { r } = this;
    const low = opcode & 7;
    const base = r[(opcode >> 3) & 7];
    const imm5 = (opcode >> 6) & 31;
    const high = (opcode >> 8) & 7;
    const imm8 = opcode & 0xff;
    switch ((opcode >> 11) as Group) {
      case Group.shiftLeft:
        if (imm5 !== 0) this.cpu.C = base << (imm5 - 1) < 0;
        r[low] = this.logical(base << imm5);
        return 1;
      case Group.shiftRight:
        this.cpu.C = ((base >> ((imm5 - 1) & 31)) & 1) !== 0;
        r[low] = this.logical(imm5 === 0 ? 0 : (base >>> imm5) | 0);
        return 1;
      case Group.addOrSubtract: {
        const operand = opcode & 0x400 ? imm5 & 7 : r[imm5 & 7];
        r[low] = opcode & 0x200 ? this.subtract(base, operand) : this.add(base, operand);
        return 1;
      }
      case Group.moveImmediate:
        r[high] = this.logical(imm8);
        return 1;
      case Group.compareImmediate:
        this.subtract(r[high], imm8);
        return 1;
      case Group.addImmediate:
        r[high] = this.add(r[high], imm8);
        return 1;
      case Group.subtractImmediate:
        r[high] = this.subtract(r[high], imm8);
        return 1;
      case Group.registers:
        return imm5 >> 2 === Operation.moveHigh >> 2 ? this.moveHigh(opcode) : this.operate(imm5, low, base);
      case Group.loadLiteral:
        return this.access(Access.loadWord, high, (((r[PC] + 2) & ~3) + (imm8 << 2)) | 0);
      case Group.registerOffset:
      case Group.registerOffsetLoad:
        return this.access((opcode >> 9) & 7, low, (base + r[imm5 & 7]) | 0);
      case Group.storeWord:
        return this.access(Access.storeWord, low, (base + (imm5 << 2)) | 0);
      case Group.loadWord:
        return this.access(Access.loadWord, low, (base + (imm5 << 2)) | 0);
      case Group.storeByte:
        return this.access(Access.storeByte, low, (base + imm5) | 0);
      case Group.loadByte:
        return this.access(Access.loadByte, low, (base + imm5) | 0);
      case Group.storeHalf:
        return this.access(Access.storeHalf, low, (base + (imm5 << 1)) | 0);
      case Group.loadHalf:
        return this.access(Access.loadHalf, low, (base + (imm5 << 1)) | 0);
      case Group.storeOnStack:
        return this.access(Access.storeWord, high, (r[SP] + (imm8 << 2)) | 0);
      case Group.loadFromStack:
        return this.access(Access.loadWord, high, (r[SP] + (imm8 << 2)) | 0);
      case Group.branchIfLow:
      case Group.branchIfHigh:
        return this.branchIf((opcode >> 8) & 15, (opcode << 24) >> 23);
      case Group.branch:
        r[PC] += ((opcode << 21) >> 20) + 2;
        return 2;
      default:
        return NOT_DONE;
    }
  }

  private operate(operation: Operation, index: number, operand: number): number {
    const { r } = this;
    switch (operation) {
      case Operation.and:
        r[index] = this.logical(r[index] & operand);
        return 1;
      case Operation.xor:
        r[index] = this.logical(r[index] ^ operand);
        return 1;
      case Operation.shiftLeft:
      case Operation.shiftRight:
      case Operation.shiftRightSigned:
      case Operation.rotate:
        r[index] = this.logical(this.shift(operation, r[index], operand & 0xff));
        return 1;
      case Operation.addWithCarry:
        r[index] = this.add(r[index], operand, Number(this.cpu.C));
        return 1;
      case Operation.subtractWithCarry:
        r[index] = this.add(r[index], ~operand, Number(this.cpu.C));
        return 1;
      case Operation.test:
        this.logical(r[index] & operand);
        return 1;
      case Operation.negate:
        r[index] = this.subtract(0, operand);
        return 1;
      case Operation.compare:
        this.subtract(r[index], operand);
        return 1;
      case Operation.or:
        r[index] = this.logical(r[index] | operand);
        return 1;
      case Operation.clearBits:
        r[index] = this.logical(r[index] & ~operand);
        return 1;
      case Operation.not:
        r[index] = this.logical(~operand);
        return 1;
      default:
        return NOT_DONE;
    }
  }

  private shift(operation: Operation, value: number, count: number): number {
    if (count === 0) return value;
    if (operation === Operation.rotate) {
      const rotated = (value >>> count) | (value << -count);
      this.cpu.C = rotated < 0;
      return rotated;
    }
    // All but the last bit go first, and that one is the carry.
    const fill = operation === Operation.shiftRightSigned ? value >> 31 : 0;
    const isLeft = operation === Operation.shiftLeft;
    const right = operation === Operation.shiftRight ? value >>> (count - 1) : value >> (count - 1);
    const nearly = count > 32 ? fill : isLeft ? value << (count - 1) : right;
    this.cpu.C = isLeft ? nearly < 0 : (nearly & 1) === 1;
    return isLeft ? nearly << 1 : (nearly >>> 1) | (fill << 31);
  }

  private moveHigh(opcode: number): number {
    const to = ((opcode >> 4) & 8) | (opcode & 7);
    const from = (opcode >> 3) & 15;
    if (to === PC || to === SP || from === PC) return NOT_DONE;
    this.r[to] = this.r[from];
    return 1;
  }

  private access(access: Access, index: number, address: number): number {
    const { r, memory } = this;
    switch (access) {
      case Access.storeWord:
        memory.write32(address, r[index]);
        break;
      case Access.storeHalf:
        memory.write16(address, r[index]);
        break;
      case Access.storeByte:
        memory.write8(address, r[index]);
        break;
      case Access.loadWord:
        r[index] = memory.read32(address);
        break;
      case Access.loadHalf:
        r[index] = memory.read16(address);
        break;
      case Access.loadByte:
        r[index] = memory.read8(address);
        break;
      default:
        return NOT_DONE;
    }
    // SIO takes no extra cycle, and the peripherals on the APB several.
    const region = address >>> 28;
    if (region === 0x4) return access < Access.loadWord ? 5 : 4;
    return region === 0xd ? 1 : 2;
  }

  private branchIf(condition: number, offset: number): number {
    if (condition >= 14) return NOT_DONE;
    if (this.holds(condition >> 1) === ((condition & 1) === 1)) return 1;
    this.r[PC] += offset + 2;
    return 2;
  }

  /** EQ, CS, MI, VS, HI, GE or GT. */
  private holds(test: number): boolean {
    const { N, Z, C, V } = this.cpu;
    if (test < 2) return test === 0 ? Z : C;
    if (test < 4) return test === 2 ? N : V;
    return test === 4 ? C && !Z : N === V && (test === 5 || !Z);
  }

  private logical(result: number): number {
    this.cpu.N = result < 0;
    this.cpu.Z = result === 0;
    return result;
  }

  private add(a: number, b: number, carry: number = 0): number {
    const sum = (a + b + carry) | 0;
    this.cpu.C = ((a & b) | ((a | b) & ~sum)) < 0;
    this.cpu.V = ((a ^ sum) & (b ^ sum)) < 0;
    return this.logical(sum);
  }

  private subtract(a: number, b: number): number {
    const difference = (a - b) | 0;
    this.cpu.C = ((a & ~b) | ((a | ~b) & ~difference)) < 0;
    this.cpu.V = ((a ^ b) & (a ^ difference)) < 0;
    return this.logical(difference);
  }
}
