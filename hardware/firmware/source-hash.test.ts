import { appendFileSync, cpSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { blockSize, decodeBlock } from 'uf2';
import { describe, expect, it, onTestFinished } from 'vitest';
import { sourceHash } from './source-hash.js';

const root = import.meta.dirname;
const uf2 = readFileSync(join(root, 'scsibridge.uf2'));
const flash = Buffer.concat(
  Array.from({ length: uf2.length / blockSize }, (_, block) => {
    return decodeBlock(new Uint8Array(uf2.subarray(block * blockSize, (block + 1) * blockSize))).payload;
  }),
);

describe('the committed UF2', () => {
  it('was built from these sources', () => {
    expect(flash.includes(sourceHash(root)), 'the UF2 is stale: run "npx tsx scripts/build-firmware.ts"').toBe(true);
  });

  it('names no folder of the machine that built it', () => {
    expect(flash.toString('latin1').match(/\/(home|root|Users|usr|work|tmp)\/|\.cargo/)).toBeNull();
  });

  it.each(['logic/src/link.rs', 'rp2040/src/boards/bluescsi_v2.rs', 'rp2040/link.x', 'Cargo.toml', 'Cargo.lock'])(
    'goes stale when %s changes',
    (path) => {
      const copy = mkdtempSync(join(tmpdir(), 'scsibridge-firmware-'));
      onTestFinished(() => rmSync(copy, { recursive: true }));
      cpSync(root, copy, { recursive: true, filter: (source) => basename(source) !== 'target' });
      expect(sourceHash(copy)).toBe(sourceHash(root));
      appendFileSync(join(copy, path), '\n');
      expect(sourceHash(copy)).not.toBe(sourceHash(root));
    },
  );
});
