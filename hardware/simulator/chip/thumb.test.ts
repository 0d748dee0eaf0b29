import fc from 'fast-check';
import { RP2040 } from 'rp2350js';
import { expect, test } from 'vitest';
import type { Memory } from './memory.js';
import { Thumb } from './thumb.js';

const AT = 0x20000102;
const EDGES = [0, 1, -1, 0x7fffffff, -0x80000000, 0x20000000, 0x40000000, 0xd0000000 | 0];
const MENDED = { first: 0x4080, last: 0x41ff };

test("the short cut gives the emulator's registers, flags, accesses and cycles for every opcode that it takes", () => {
  const cpu = new RP2040().core0;
  let opcode = 0;
  let accesses = 0;
  const note = (kind: number, address: number, value = 0) =>
    (accesses = Math.imul(accesses * 7 + kind, 31) + Math.imul(address, 0x9e3779b1) + (value | 0)) | 0;
  const memory = {
    read8: (address: number) => note(1, address) & 0xff,
    // The emulator also looks past a branch, for a marker of its own.
    read16: (address: number) => (address - AT <= 2 && address >= AT ? opcode : note(2, address) & 0xffff),
    read32: (address: number) => note(3, address),
    write8: (address: number, value: number) => note(4, address, value),
    write16: (address: number, value: number) => note(5, address, value),
    write32: (address: number, value: number) => note(6, address, value),
  };
  for (const [name, access] of Object.entries(memory)) cpu[name.replace(/\d/, 'Uint$&')] = access;
  const thumb = new Thumb(cpu, memory as unknown as Memory);
  const word = fc.oneof(fc.constantFrom(...EDGES), fc.integer());
  const states = fc.sample(fc.array(word, { minLength: 16, maxLength: 16 }), 251);
  const outcome = (state: number[], execute: () => number) => {
    cpu.registers.set(state);
    [cpu.APSR, cpu.SP, cpu.PC, accesses] = [state[15] << (opcode & 15), state[13], AT, 0];
    const cycles = execute();
    return cycles && cpu.registers.reduce((sum, value) => note(cycles, value, cpu.APSR), 0) + 0.5;
  };
  const wrong: string[] = [];
  let taken = 0;
  for (opcode = 0; opcode < 0x10000; opcode++) {
    const state = states[opcode % states.length];
    const ours = outcome(state, () => thumb.execute(opcode));
    if (ours === 0 || (opcode >= MENDED.first && opcode <= MENDED.last)) continue;
    taken++;
    if (ours !== outcome(state, () => cpu.executeInstruction())) wrong.push(opcode.toString(16));
  }
  expect(wrong.slice(0, 10)).toEqual([]);
  expect(taken).toBeGreaterThan(40_000);
});

// By the pseudocode of the ARMv6-M Architecture Reference Manual: Shift_C and AddWithCarry.
test('shifts by a register, ADCS and SBCS set the flags as the architecture has it', () => {
  const cpu = new RP2040().core0;
  const thumb = new Thumb(cpu, {} as Memory);
  const signed = (value: bigint) => BigInt.asIntN(32, value);
  const shifted = (wide: bigint, carryBit: bigint) => ({ value: wide, C: ((wide >> carryBit) & 1n) === 1n, V: false });
  const right = (value: bigint, count: bigint) => ({ ...shifted(value, count - 1n), value: value >> count });
  const sum = (a: bigint, b: bigint, c: bigint) => ({
    ...shifted(a + b + c, 32n),
    V: signed(a) + signed(b) + c !== signed(a + b + c),
  });
  const words = [...EDGES, 2, 31, 32, 33, 64, 255, 256, 0x12345678].map((word) => BigInt(word >>> 0));
  for (const [a, b, c] of words.flatMap((a) => words.flatMap((b) => [0n, 1n].map((c) => [a, b, c])))) {
    const count = b & 0xffn;
    const unlessZero = <T>(result: T) => (count === 0n ? { value: a, C: c === 1n, V: false } : result);
    const expected = [
      unlessZero(shifted(a << count, 32n)),
      unlessZero(right(a, count)),
      unlessZero(right(signed(a), count)),
      sum(a, b, c),
      sum(a, b ^ 0xffffffffn, c),
      unlessZero(shifted(((a << 32n) | a) >> (count % 32n), 31n)),
    ];
    const actual = expected.map((_, index) => {
      cpu.registers.set([Number(a), Number(b)]);
      [cpu.C, cpu.V] = [c === 1n, false];
      thumb.execute(MENDED.first + (index << 6) + (1 << 3));
      return { value: BigInt(cpu.registers[0]), C: cpu.C, V: cpu.V };
    });
    expect(actual).toEqual(expected.map((each) => ({ ...each, value: BigInt.asUintN(32, each.value) })));
  }
});
