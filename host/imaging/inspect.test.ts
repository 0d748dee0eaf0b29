import fc from 'fast-check';
import { expect, test } from 'vitest';
import { runCli } from '../../test/support/cli.js';
import * as disks from '../../test/support/disk-builders.js';
import * as make from '../../test/support/image-builders.js';
import { inspect, scratchFile } from '../../test/support/images.js';
import { memoryImage } from '../media/image.js';
import { describeInspection, inspectImage } from './inspect.js';
import { imageWarnings } from './warnings.js';

const volume = disks.hfsVolume(48);
const mac = disks.macDisk(volume);
const look = (bytes: Buffer, computer?: string) => inspectImage(memoryImage(bytes), { computer });
const changed = (bytes: Buffer, at: number, text: string) => make.big(bytes.length, [0, bytes], [at, text]);

const MAPS = [
  ['apm', mac, ['1 9 Apple_partition_map', '10 6 Apple_Driver43', '16 48 Apple_HFS HFS']],
  [
    'apm',
    make.big(32768, [0, 'ER'], [512, 'TS'], [514, 16, 4], [518, 48, 4], [522, 'TFS1'], [8192, volume]),
    ['16 48 TFS1 HFS'],
  ],
  ['rdb', disks.amigaDisk(), ['16 48 DOS\\1 Amiga FFS']],
  ['ahdi', disks.atariDisk(), ['2 18 GEM FAT12', '21 19 BGM', '41 23 GEM']],
  ['mbr', disks.pcDisk(), ['2 18 01h FAT12 FAT12', '21 19 06h FAT16', '41 23 83h Linux']],
  ['sun', disks.sunDisk(), ['0 48 UFS', '48 16']],
  ['x68000', disks.x68000Disk(), ['32 32 Human68k Human68k']],
] as const;

test.each(MAPS)('reads a map of kind %s', async (name, bytes, rows) => {
  const { partitionMap, partitions } = await look(bytes);
  expect(partitionMap).toBe(name);
  expect(
    partitions.map(
      ({ start, blocks, type, fileSystem }) => `${start} ${[blocks, type, fileSystem].filter(Boolean).join(' ')}`,
    ),
  ).toEqual(rows);
});

test.each([
  ['mac', mac, 'yes', /blessed/],
  ['mac-plus', mac, 'yes', /blessed/],
  ['mac-plus', disks.macDisk(changed(volume, 1148, 'H+')), 'no', /HFS\+/],
  ['mac', volume, 'no', /bare HFS/],
  ['mac', disks.macDisk(volume, false), 'no', /no driver/],
  ['mac', disks.macDisk(disks.hfsVolume(48, false)), 'no', /install a system/],
  ['mac', disks.pcDisk(), 'no', /foreign map \(PC/],
  ['mac', Buffer.alloc(4096), 'no', /blank/],
  ['amiga', disks.amigaDisk(), 'yes', /bootable/],
  ['amiga', disks.amigaDisk({ bootable: 0 }), 'no', /no partition is marked/],
  ['amiga', changed(disks.amigaDisk(), 1100, 'x'), 'no', /checksum/],
  ['atari', disks.atariDisk(), 'yes', /boot code/],
  ['atari', disks.atariDisk(false), 'no', /not executable/],
  ['x68000', disks.x68000Disk(), 'yes', /boot code/],
  ['x68000', disks.x68000Disk(2), 'no', /start by itself/],
  ['sun', disks.sunDisk(), 'yes', /label/],
  ['sun', disks.sunDisk().fill(0, 512), 'no', /installboot/],
  ['pc98', make.big(4096, [4, 'IPL1']), 'unknown', /heads and sectors/],
  ['pc98', disks.pcDisk(), 'no', /IPL1/],
  ['next', make.big(4096, [0, 'dlV3']), 'unknown', /not checked/],
  ['next', mac, 'no', /NeXT disk label/],
  ['vax', make.big(4096, [1008, 'DECFILE11B']), 'unknown', /is a Files-11/],
  ['akai', mac, 'no', /Apple partition map/],
  ['mpc60', Buffer.alloc(4096, 1), 'unknown', /not checked/],
  ['emu', Buffer.alloc(4096, 1), 'unknown', /not checked/],
  ['ensoniq', Buffer.alloc(4096, 1), 'unknown', /not checked/],
  ['sasi', mac, 'unknown', /own disk format/],
])('boot verdict %#, on %s', async (computer, bytes, verdict, reason) => {
  expect((await look(bytes, computer)).boot).toEqual({ computer, verdict, reason: expect.stringMatching(reason) });
});

test.each([
  ['a sound disk', mac, 'mac', undefined],
  [
    'the bare volume of a Performa owner',
    volume,
    undefined,
    /no partition map or driver, so a real Mac will not see it.*--driver-from/,
  ],
  ['the same, said once', volume, 'mac', /bare HFS/],
  ['a disk for another computer', mac, 'amiga', /will not boot on amiga: .*HDToolBox/],
  ['a cut copy', mac.subarray(0, 20000), undefined, /partition 3 runs past the end/],
  ['overlap', changed(mac, 1024 + 15, '\x07'), undefined, /2 and 3 overlapping/],
  ['a last-disk flag', disks.amigaDisk({ flags: 1 }), undefined, /higher SCSI IDs/],
  ['an endless list', disks.amigaDisk({ next: 3 }), undefined, /loops/],
])('warns rightly of %s', async (_, bytes, computer, warning) => {
  expect(await imageWarnings(memoryImage(bytes), computer)).toEqual(warning ? [expect.stringMatching(warning)] : []);
});

test('--json describes the disk inside a container', async () => {
  expect(await inspect(scratchFile(make.fixedVhd(mac)))).toMatchObject({
    format: 'vhd-fixed',
    blockSize: 512,
    blocks: 64,
    partitionMap: 'apm',
    partitions: [{}, {}, { number: 3, name: 'MacOS', fileSystem: 'HFS', label: 'Café' }],
    warnings: [],
  });
  expect(await inspect(scratchFile(Buffer.alloc(1300, 1)))).toMatchObject({
    blocks: 2,
    partitionMap: null,
    warnings: [expect.stringMatching(/276 bytes/)],
  });
  expect(await inspect(scratchFile(make.iso(Buffer.alloc(40960))))).toMatchObject({
    blockSize: 2048,
    blocks: 20,
    label: 'INSTALL',
  });
});

test('the text keeps names from steering the terminal', async () => {
  const { stdout } = await runCli(['inspect', scratchFile(changed(mac, 1536 + 16, '\x1b[2J\nx')), '--computer', 'Mac']);
  expect(stdout).toMatch(/On mac +should boot/);
  expect(stdout).toMatch(/3 +16 +48 +24 KiB +Apple_HFS +\\x1b\[2J\\x0ax +HFS "Café"/);
});

test('an unknown computer lists the known ones', async () => {
  expect(await runCli(['inspect', scratchFile(mac), '--computer', 'zx81'])).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/mac-plus, mac, amiga/),
  });
});

test.each(MAPS)('a mangled %s disk is still described', async (_, original) => {
  const used = [...original.keys()].filter((at) => original[at] !== 0);
  const edit = fc.tuple(fc.nat(used.length - 1), fc.nat(3), fc.oneof(fc.constantFrom(0, 0xff), fc.nat(255)));
  const property = fc.asyncProperty(
    fc.array(edit, { maxLength: 6 }),
    fc.option(fc.nat(original.length), { freq: 2 }),
    async (edits, length) => {
      const bytes = Buffer.from(original);
      for (const [index, back, value] of edits) bytes[used[index] - back] = value;
      expect(describeInspection(await look(bytes.subarray(0, length ?? undefined), 'mac')).join()).not.toMatch(
        /NaN|undefined/,
      );
    },
  );
  await fc.assert(property, { numRuns: 50 });
});

test('tells the owner of a sampler to format a blank disk, and not to install a system', async () => {
  expect((await look(Buffer.alloc(4096), 'akai')).boot?.reason).toMatch(/^it is blank; .*sampler's own disk menu$/);
});

test('counts in the block size that the computer saved', async () => {
  const path = scratchFile(Buffer.alloc(8192));
  const select = '{"cdb":"15 11 00 00 0c 00","dataOut":"00 00 00 08 00 00 00 00 00 00 04 00"}';
  await runCli(['exec', path], ['{"cdb":"03 00 00 00 12 00"}', select].join('\n'));
  expect(await inspect(path)).toMatchObject({ blockSize: 1024, blocks: 8 });
  expect(await inspect(path, '--block-size', '256')).toMatchObject({ blockSize: 256 });
});
