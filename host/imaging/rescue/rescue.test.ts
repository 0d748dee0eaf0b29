import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { BlockMap } from './block-map.js';
import { formatMap, parseMap } from './map-file.js';
import { rescue } from './rescue.js';

const range = (start: number, count: number) => Array.from({ length: count }, (_, index) => start + index);
const contentOf = (lba: number) => 1 + (lba % 255);

/** Blocks are one byte. A power cut keeps only what was saved. */
function bench(blocks: number, bad: Set<number>) {
  const shape = { blocks, blockSize: 1 };
  const safe = { image: Buffer.alloc(blocks), map: `0 ? 1\n0 ${blocks} ?` };
  const reads: number[][] = [];
  async function run(stop?: { after: number; how: 'ctrlC' | 'driveGone' | 'powerCut' }) {
    const [image, map] = [Buffer.from(safe.image), parseMap('map', safe.map, shape)];
    const controller = new AbortController();
    let [count, powered] = [0, true];
    const read = async (lba: number, length: number) => {
      const lbas = range(lba, length);
      expect(lbas.filter((block) => image[block] !== 0)).toEqual([]);
      if (++count === stop?.after) {
        controller.abort();
        powered = stop.how !== 'powerCut';
        if (stop.how !== 'ctrlC') throw new Error(stop.how);
      }
      reads.push(lbas);
      return lbas.some((block) => bad.has(block)) ? {} : Buffer.from(lbas.map(contentOf));
    };
    const write = async (lba: number, data: Buffer) => image.set(data, lba);
    const save = async (position: Parameters<typeof formatMap>[2]) => {
      if (powered) Object.assign(safe, { image: Buffer.from(image), map: formatMap(map, 1, position, '') });
    };
    const options = { retries: 1, signal: controller.signal, saveEveryMs: 0 };
    await rescue({ pieceBlocks: 32, read }, { map, write, save }, options).catch((error) =>
      expect(error.message).toBe(stop?.how),
    );
  }
  const marked = (map: BlockMap, mark: string) =>
    map.runs.filter((run) => run.mark === mark).flatMap(({ start, end }) => range(start, end - start));
  return { run, reads, safe, marked: (mark: string) => marked(parseMap('map', safe.map, shape), mark) };
}

describe('a rescue', () => {
  it('gets every good block and marks every bad one, however often it is cut off', () => {
    const stop = fc.record({
      after: fc.integer({ min: 1, max: 12 }),
      how: fc.constantFrom('ctrlC', 'driveGone', 'powerCut'),
    });
    const bads = fc.uniqueArray(fc.nat(299), { maxLength: 6 });
    return fc.assert(
      fc.asyncProperty(
        fc.integer({ min: 1, max: 300 }),
        bads,
        fc.array(stop, { maxLength: 4 }),
        async (blocks, bad, stops) => {
          const { run, safe, marked } = bench(blocks, new Set(bad));
          for (const each of [...stops, undefined]) {
            await run(each);
            expect(marked('+').filter((lba) => safe.image[lba] !== contentOf(lba))).toEqual([]);
          }
          expect(marked('-')).toEqual(range(0, blocks).filter((lba) => bad.includes(lba)));
          expect(marked('+').length + marked('-').length).toBe(blocks);
        },
      ),
      { numRuns: 40 },
    );
  });

  it('leaves a damaged area for later, and tries small pieces last', async () => {
    const { run, reads } = bench(12_800, new Set(range(64, 200)));
    await run();
    const lastBlockAt = reads.findIndex((lbas) => lbas.includes(12_799));
    const before = reads.slice(0, lastBlockAt);
    expect(before.every((lbas) => lbas.length === 32)).toBe(true);
    // Seven pieces touch the damage.
    expect(before.filter(([lba]) => lba >= 64 && lba < 264).length).toBeLessThan(5);
    expect(reads.slice(-400).every((lbas) => lbas.length === 1)).toBe(true);
  });
});
