import { chmodSync, readFileSync, writeFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { runCli } from '../../test/support/cli.js';
import { fileRig, scratchImage } from '../../test/support/rig.js';

const SPOILERS: [string, (path: string) => Promise<string>, RegExp][] = [
  ['missing', async (path) => `${path}.gone`, /does not exist; check the path/],
  ['empty', async (path) => (writeFileSync(path, ''), path), /is empty; /],
  ['locked', async (path) => (await fileRig('generic', path), path), /is locked by another writer; /],
  ['read-only', async (path) => (chmodSync(path, 0o444), path), /is read-only; add --read-only/],
];

describe.each([['exec'], ['serve', '--simulate']])('%s', (...command) => {
  it.each(SPOILERS)('refuses a %s image in one sentence', async (_, spoil, sentence) => {
    const path = await spoil(await scratchImage(4096));
    const { status, stdout, stderr } = await runCli([...command, path]);
    expect({ status, stdout, lines: stderr.trim().split('\n') }).toEqual({
      status: 1,
      stdout: '',
      lines: [expect.stringMatching(sentence)],
    });
    expect(stderr).toContain(path);
  });
});

it('serves a read-only image write-protected with --read-only', async () => {
  const path = await scratchImage(4096);
  chmodSync(path, 0o444);
  const sense = '{"cdb":"03 00 00 00 12 00"}';
  const write = `{"cdb":"0a 00 00 00 01 00","dataOut":"${'e5'.repeat(512)}"}`;
  const { status, stdout } = await runCli(['exec', path, '--read-only', '--json'], [sense, write, sense].join('\n'));
  expect(status).toBe(0);
  expect(stdout).toMatch(/"dataIn":"700007.{18}2700/);
  expect(readFileSync(path)).toEqual(Buffer.alloc(4096));
});
