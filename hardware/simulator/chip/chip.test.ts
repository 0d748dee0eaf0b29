import { crc32 } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Clock } from '../clock.js';
import { Chip } from './chip.js';

const RAM = 0x20000000;
const PIO = 0x50200000;
const MACHINE = { execCtrl: PIO + 0xcc, address: PIO + 0xd4 };
const DMA = 0x50000000;
const TIMER = 0x40054000;
const NVIC = { pending: 0xe000e200, clear: 0xe000e280, scr: 0xe000ed10 };

/** A chip with both cores stopped and every block out of reset, worked through its address map. */
function bareChip() {
  const clock = new Clock();
  const chip = new Chip(clock, new Uint8Array());
  const read = (address: number) => chip.memory.read32(address | 0) >>> 0;
  const write = (address: number, value: number) => chip.memory.write32(address | 0, value | 0);
  const runFor = (cycles: number) => {
    clock.alarm(() => (clock.running = false)).set(cycles * 8);
    clock.running = true;
    chip.run();
  };
  for (const core of chip.cores) core.halt();
  write(0x4000c000, 0);
  // 12 MHz × 125 / 6 / 2, as in the datasheet's section 2.18.2.
  write(0x40028008, 125);
  write(0x4002800c, 0x62000);
  write(0x40028004, 0);
  write(0x4000803c, 1);

  const startPio = (program: number[]) => {
    program.forEach((instruction, index) => write(PIO + 0x48 + index * 4, instruction));
    write(MACHINE.execCtrl, (program.length - 1) << 12);
    write(PIO, 1);
  };
  const startCore = (thumb: number[]) => {
    thumb.forEach((instruction, index) => chip.memory.write16(RAM + index * 2, instruction));
    chip.cores[0].restart();
    chip.cores[0].cpu.PC = RAM;
    return chip.cores[0].cpu.registers;
  };
  return { chip, read, write, runFor, startPio, startCore };
}

describe('PIO', () => {
  test('"pull ifempty" leaves a part-used OSR alone, and the OSR starts empty', () => {
    const { read, write, runFor, startPio } = bareChip();
    write(PIO + 0x10, 0x12345678);
    write(PIO + 0x10, 0xffffffff);
    // pull ifempty; out isr, 16; push
    startPio([0x80e0, 0x60d0, 0x8020]);
    runFor(20);
    expect([read(PIO + 0x20), read(PIO + 0x20), read(PIO + 0x20)]).toEqual([0x5678, 0x1234, 0xffff]);
  });

  test('sees a pin three cycles late, and counts delays', () => {
    const { chip, read, runFor, startPio } = bareChip();
    // wait 1 gpio 0 [9]; irq set 0
    startPio([0x2980, 0xc000]);
    runFor(50);
    chip.gpio.setLevels(1);
    runFor(3 + 10);
    expect(read(PIO + 0x30)).toBe(0);
    runFor(1);
    expect(read(PIO + 0x30)).toBe(1);
  });

  test('sleeping through stalls and idle loops changes nothing', () => {
    const delayed = (instructions: fc.Arbitrary<number>) =>
      fc.tuple(instructions, fc.nat(3)).map(([instruction, delay]) => instruction | (delay << 8));
    const jump = fc.tuple(fc.nat(7), fc.nat(5)).map(([condition, to]) => (condition << 5) | to);
    // wait 0 and 1 on GPIO 0; in pins, 1; push noblock; mov x, pins; set x, 3; set y, 1; nop
    const other = fc.constantFrom(0x2000, 0x2080, 0x4001, 0x8000, 0xa020, 0xe023, 0xe041, 0xa042);
    const programs = fc.array(delayed(fc.oneof(jump, other)), { minLength: 6, maxLength: 6 });
    const waits = fc.array(fc.integer({ min: 1, max: 300 }), { minLength: 4, maxLength: 8 });

    // Reading the machine's address wakes it, so reading at every cycle keeps it from ever sleeping.
    const trace = (program: number[], gaps: number[], stride: (gap: number) => number) => {
      const { chip, read, runFor, startPio } = bareChip();
      startPio(program);
      return gaps.map((gap, index) => {
        for (let done = 0; done < gap; done += stride(gap)) {
          if (done > 0) read(MACHINE.address);
          runFor(stride(gap));
        }
        chip.gpio.setLevels(~index & 1);
        return index % 2 === 0 ? [] : [read(MACHINE.address), read(PIO + 0x0c), read(PIO + 0x20)];
      });
    };
    fc.assert(
      fc.property(programs, waits, (program, gaps) => {
        expect(trace(program, gaps, (gap) => gap)).toEqual(trace(program, gaps, () => 1));
      }),
      { numRuns: 60 },
    );
  });
});

test.each([0, 2])("DMA of size %i takes a cycle a transfer, and its checksum is zlib's CRC-32", (size) => {
  const { chip, read, write, runFor } = bareChip();
  const data = Buffer.from('Any text of a length that is a multiple of four.');
  const transfers = data.length >> size;
  data.forEach((byte, index) => chip.memory.write8(RAM + index, byte));
  write(DMA + 0x434, 0xc21);
  write(DMA + 0x438, -1);
  [RAM, RAM + 0x100, transfers, 0x9f8011 | (size << 2)].forEach((value, index) => write(DMA + index * 4, value));
  runFor(transfers);
  expect(read(DMA + 8)).toBeGreaterThan(0);
  runFor(5);
  expect([read(DMA + 8), read(DMA + 0x438)]).toEqual([0, crc32(data)]);
});

describe('the processor', () => {
  const LOOP = 0xe7fe;

  test('reads the program counter as 4 ahead in ADD', () => {
    const { runFor, startCore } = bareChip();
    // movs r0, #0; add r0, pc
    const registers = startCore([0x2000, 0x4478, LOOP]);
    runFor(10);
    expect(registers[0]).toBe(RAM + 2 + 4);
  });

  test('with SEVONPEND, wakes from WFE when a masked alarm is due, and the line stays pending while high', () => {
    const { read, write, runFor, startCore } = bareChip();
    // movs r0, #0; wfe; movs r0, #1
    const registers = startCore([0x2000, 0xbf20, 0x2001, LOOP]);
    write(NVIC.scr, 1 << 4);
    write(TIMER + 0x38, 1);
    runFor(60);
    write(TIMER + 0x10, 2);
    runFor(185);
    expect(registers[0]).toBe(0);
    runFor(10);
    expect(registers[0]).toBe(1);

    write(NVIC.clear, 1);
    write(TIMER + 0x34, 1);
    expect(read(NVIC.pending)).toBe(1);
    write(NVIC.clear, 1);
    expect(read(NVIC.pending)).toBe(0);
  });

  test.each([
    // movs r0, #2; ldr r0, [r0]
    ['misaligned address', [0x2002, 0x6800]],
    // movs r0, #3; lsls r0, #28; str r0, [r0]
    ['invalid address', [0x2003, 0x0700, 0x6000]],
  ])('faults on a %s', (cause, program) => {
    const { runFor, startCore } = bareChip();
    startCore(program);
    expect(() => runFor(10)).toThrow(cause);
  });
});
