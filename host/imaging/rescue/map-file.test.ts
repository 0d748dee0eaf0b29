import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { UserError } from '../../errors.js';
import { BlockMap, Mark } from './block-map.js';
import { formatMap, parseMap } from './map-file.js';

const marksOf = (map: BlockMap) => map.runs.map(({ start, end, mark }) => mark.repeat(end - start)).join('');
const parse = (text: string, blocks: number, blockSize = 512) =>
  marksOf(parseMap('a.map', text, { blocks, blockSize }));
const mark = fc.constantFrom(...Object.values(Mark));

describe('a ddrescue map', () => {
  it('is read in any base, with remarks, and with the status line of old versions', () => {
    const text = '# remark\n\n0x200 ?\n0 0x400 + # good\n02000 512 -\n\t1536  0X200  /\n';
    expect(parse(text, 4)).toBe('++-/');
  });

  it('counts a block as good only if all of it is', () => {
    expect(parse('0 + 1\n0 2560 +\n2560 512 -\n3072 3072 +\n', 3, 2048)).toBe('+-+');
    expect(parse('0 + 1\n0 512 -\n512 3584 +\n', 2, 2048)).toBe('-+');
  });

  it.each([
    ['', /is empty/],
    ['0 1024 +\n', /line 1 is not a position, a status/],
    ['0 ? 1\n0 512 +\n1024 512 +\n', /line 3 does not start at 0x00000200/],
    ['0 ? 1\n0 1024 x\n', /line 2 is not a position, a size/],
    ['0 ? 1\n0 -512 +\n', /line 2/],
    ['0 ? 1\n0 512 +\n', /map of another drive: it covers 512 bytes, and this drive holds 1024/],
    ['0 ? 1\n0 2048 +\n2048 512 -\n', /map of another drive/],
  ])('is refused as %j', (text, message) => {
    expect(() => parse(text, 2)).toThrow(message);
  });

  it('agrees with a plain array after any changes, and after a trip through the file', () => {
    const changes = fc.array(fc.tuple(fc.nat(40), fc.nat(40), mark));
    fc.assert(
      fc.property(changes, fc.constantFrom(256, 520, 2048), (list, blockSize) => {
        const [map, plain] = [new BlockMap(40), Array<string>(40).fill('?')];
        for (const [start, end, given] of list) {
          map.set({ start, end, mark: given });
          plain.fill(given, start, end);
        }
        expect(map.runs.length).toBe(plain.join('').match(/(.)\1*/g)?.length);
        for (const each of Object.values(Mark)) expect(map.count(each)).toBe(plain.filter((m) => m === each).length);
        const text = formatMap(map, blockSize, { block: 0, mark: '?', pass: 1 }, 'a name\n0 512 +');
        expect(parse(text, 40, blockSize)).toBe(plain.join(''));
      }),
    );
  });

  it('is read or refused in words, whatever is in it', () => {
    const field = fc.oneof(fc.constantFrom('0', '512', '0x400', '1e3', '9'.repeat(30), '#'), mark, fc.string());
    const lines = fc.array(fc.array(field, { maxLength: 4 }).map((fields) => fields.join(' ')));
    fc.assert(
      fc.property(lines, (list) => {
        try {
          expect(parse(['0 ? 1', ...list].join('\n'), 2)).toHaveLength(2);
        } catch (error) {
          expect(error).toBeInstanceOf(UserError);
        }
      }),
    );
  });
});
