/** Gzipped images that other projects made, in the folder that SCSIBRIDGE_SAMPLES names. */
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { convert, expectSameBytes, inspect, scratchFile, servedBytes } from '../support/images.js';
import { scratchFolder } from '../support/rig.js';

function archive(name: string) {
  return join(
    process.env.SCSIBRIDGE_SAMPLES ?? expect.fail('SCSIBRIDGE_SAMPLES must name the folder of samples'),
    `${name}.gz`,
  );
}

const unpacked = (name: string) => scratchFile(gunzipSync(readFileSync(archive(name))), name);

test.each([
  [
    'apm-prodos-hfs.iso',
    {
      partitionMap: 'apm',
      partitions: [
        { start: 4, blocks: 1600, fileSystem: 'ProDOS' },
        { start: 1604, blocks: 1600, fileSystem: 'HFS' },
        { type: 'Apple_partition_map' },
      ],
      warnings: [expect.stringMatching(/no driver/)],
    },
  ],
  [
    'simple-linux.po',
    { partitionMap: null, fileSystem: 'HFS', label: 'New Disk', warnings: [expect.stringMatching(/bare HFS/)] },
  ],
  [
    'a590_WD93028XA_6parts.hdd',
    { partitionMap: 'rdb', partitions: [108, 6264, 12420, 18576, 24732, 30888].map((start) => ({ start })) },
  ],
  ['atari-primary.img', { partitionMap: 'ahdi', partitions: [{ start: 2, blocks: 10238 }], warnings: [] }],
  [
    'sun.img',
    {
      partitionMap: 'sun',
      partitions: [{}, {}],
      warnings: [expect.stringMatching(/partitions 1, 2 run past the end/)],
    },
  ],
])('%s', async (name, expected) => {
  const path = unpacked(name);
  expect(await inspect(path)).toMatchObject({ format: 'raw', kind: 'disk', blockSize: 512, ...expected });
  expectSameBytes(await servedBytes(path), readFileSync(path));
});

test('ext2.vhd, served and converted', async () => {
  const [path, output] = [unpacked('ext2.vhd'), join(scratchFolder(), 'disk.img')];
  expect(await inspect(path)).toMatchObject({ format: 'vhd-dynamic', size: 4_212_736, fileSystem: 'ext2' });
  await convert(archive('ext2.vhd'), output);
  for (const bytes of [await servedBytes(path), readFileSync(output)]) {
    expect(createHash('sha256').update(bytes).digest('hex')).toBe(
      '870be7ae16c1fa8faab05c6eb9205dc9a7ae35c5f552c5cf8a267c0bc6a5cb99',
    );
  }
});
