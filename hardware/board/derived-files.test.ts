import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { billOfMaterials } from './bom.js';
import { boardFile, loadNetlist } from './netlist.js';
import { drawSchematic } from './schematic/schematic.js';

const netlist = loadNetlist();
const read = (name: string) => readFileSync(boardFile(name), 'utf8').replaceAll('\r\n', '\n');

test.each([
  ['schematic.svg', drawSchematic],
  ['bom.csv', billOfMaterials],
])('%s is up to date and names every part', (name, derive) => {
  const text = read(name);
  expect(text === derive(netlist), 'run npx tsx scripts/draw-board.ts').toBe(true);
  const words = new Set(text.split(/\W+/));
  expect(netlist.parts.map(({ ref }) => ref).filter((ref) => !words.has(ref))).toEqual([]);
});

test('each part number stands for one value and footprint', () => {
  const kinds = new Set(netlist.parts.map((part) => [part.partNumber, part.maker, part.value, part.footprint].join()));
  expect(kinds.size).toBe(new Set(netlist.parts.map(({ partNumber }) => partNumber)).size);
});

test('the part numbers of chips and resistors spell their values', () => {
  for (const { value, partNumber } of netlist.parts.filter((part) => part.value.startsWith('74')))
    expect(partNumber).toContain(value);
  for (const { value, partNumber } of netlist.withSymbol('R')) {
    const [, whole, unit, fraction] = /^RC0805FR-07(\d+)([RK])(\d*)L$/.exec(partNumber)!;
    expect(`${Number(`${whole}.${fraction}`)}${unit === 'K' ? 'k' : ''}`).toBe(value);
  }
});
