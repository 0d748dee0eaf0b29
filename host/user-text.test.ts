import { Readable } from 'node:stream';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { userLines } from './user-text.js';

async function linesOf(chunks: Uint8Array[], longest = 100) {
  const lines = [];
  for await (const line of userLines(Readable.from(chunks), longest)) lines.push(line);
  return lines;
}

const ENCODERS = [
  (text: string) => Buffer.from(text),
  (text: string) => Buffer.from(`\ufeff${text}`),
  (text: string) => Buffer.from(text, 'utf16le'),
  (text: string) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  (text: string) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
];

it('gives the same lines in any encoding, with any line ending, however the stream is cut', async () => {
  const lines = fc.array(fc.constantFrom('', '{"a":1}', ' é 💾', 'x'), { maxLength: 6 });
  const ending = fc.constantFrom('\n', '\r\n', '\r');
  await fc.assert(
    fc.asyncProperty(lines, ending, fc.constantFrom(...ENCODERS), fc.nat(8), async (texts, end, encode, cut) => {
      const bytes = encode([...texts, 'last'].join(end));
      const size = cut + 1;
      const chunks = Array.from({ length: Math.ceil(bytes.length / size) }, (_, n) =>
        bytes.subarray(n * size, (n + 1) * size),
      );
      expect(await linesOf(chunks)).toEqual([...texts, 'last'].map((text, index) => ({ number: index + 1, text })));
    }),
  );
});

it('stops at a line that is too long', async () => {
  expect(await linesOf([Buffer.from('abc\nab'), Buffer.from('cd\nx\n')], 3)).toEqual([
    { number: 1, text: 'abc' },
    { number: 2 },
  ]);
});
