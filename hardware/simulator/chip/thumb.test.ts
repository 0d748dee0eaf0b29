import fc from 'fast-check';
import { RP2040 } from 'rp2350js';
import { expect, test } from 'vitest';
import type { Memory } from './memory.js';
import { Thumb } from './thumb.js';

const AT = 0x20000102;
const EDGES = [0, 1, -1, 0x7fffffff, -0x80000000, 0x20000000, 0x40000000, 0xd0000000 | 0];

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
    if (ours === 0) continue;
    taken++;
    if (ours !== outcome(state, () => cpu.executeInstruction())) wrong.push(opcode.toString(16));
  }
  expect(wrong.slice(0, 10)).toEqual([]);
  expect(taken).toBeGreaterThan(40_000);
});
