/** Partitioned disks and volumes laid out from their specifications, sharing no code with the readers. */
import { big, little, type Field } from './image-builders.js';

/** The boot blocks and master directory block of Inside Macintosh: Files. */
export function hfsVolume(blocks: number, blessed = true) {
  return big(
    blocks * 512,
    [0, blessed ? 'LK' : ''],
    [1024, 'BD'],
    [1044, 512, 4],
    [1060, '\x04Caf\x8e'],
    [1116, blessed ? 16 : 0, 4],
  );
}

export const DRIVER_CODE = Buffer.alloc(3 * 512, 'driver');

/** The driver lies at block 10 and the volume at block 16. */
export function macDisk(volume: Buffer, driver = true) {
  const blocks = volume.length / 512;
  const entry = (start: number, count: number, name: string, type: string) =>
    big(512, [0, 'PM'], [4, 3, 4], [8, start, 4], [12, count, 4], [16, name], [48, type], [84, count, 4]);
  return big(
    (16 + blocks) * 512,
    [
      0,
      big(
        512,
        [0, 'ER'],
        [2, 512, 2],
        [4, 16 + blocks, 4],
        [16, Number(driver), 2],
        [18, 10, 4],
        [22, 3, 2],
        [24, 1, 2],
      ),
    ],
    [512, entry(1, 9, 'Apple', 'Apple_partition_map')],
    [
      1024,
      big(
        512,
        [0, entry(10, 6, 'Macintosh', driver ? 'Apple_Driver43' : 'Apple_Free')],
        [96, 1536, 4],
        [116, 0xbeef, 4],
        [120, '68000'],
      ),
    ],
    [1536, entry(16, blocks, 'MacOS', 'Apple_HFS')],
    [10 * 512, DRIVER_CODE],
    [16 * 512, volume],
  );
}

function sealAmiga(block: Buffer) {
  let sum = 0;
  for (let at = 0; at < 256; at += 4) sum += block.readInt32BE(at);
  block.writeInt32BE(-sum | 0, 8);
  return block;
}

/** The RDB is in block 2, and one partition takes cylinders 1 to 3, of 16 blocks each. */
export function amigaDisk({ flags = 0, bootable = 1, next = 0xffffffff } = {}) {
  const root = big(512, [0, 'RDSK'], [4, 64, 4], [16, 512, 4], [20, flags, 4], [28, 3, 4]);
  const part = big(
    512,
    [0, 'PART'],
    [4, 64, 4],
    [16, next, 4],
    [20, bootable, 4],
    [36, '\x03DH0'],
    [132, 128, 4],
    [140, 2, 4],
    [148, 8, 4],
    [164, 1, 4],
    [168, 3, 4],
    [192, 'DOS\x01'],
  );
  return big(64 * 512, [1024, sealAmiga(root)], [1536, sealAmiga(part)], [16 * 512, 'DOS\x01']);
}

const fatBoot = little(
  512,
  [11, 512, 2],
  [13, 1, 1],
  [14, 1, 2],
  [16, 2, 1],
  [17, 16, 2],
  [19, 18, 2],
  [21, 0xf8, 1],
  [22, 1, 2],
);

/** One primary partition, and two more in an XGM chain. */
export function atariDisk(executable = true) {
  const slot = (flag: number, id: string, start: number, blocks: number) =>
    big(12, [0, flag, 1], [1, id], [4, start, 4], [8, blocks, 4]);
  const root = big(512, [0x1c2, 64, 4], [0x1c6, slot(0x81, 'GEM', 2, 18)], [0x1d2, slot(1, 'XGM', 20, 44)]);
  let sum = 0;
  for (let at = 0; at < 510; at += 2) sum += root.readUInt16BE(at);
  if (executable) root.writeUInt16BE((0x1234 - sum) & 0xffff, 510);
  return big(
    64 * 512,
    [0, root],
    [1024, fatBoot],
    [20 * 512 + 0x1c6, slot(1, 'BGM', 1, 19)],
    [20 * 512 + 0x1d2, slot(1, 'XGM', 20, 24)],
    [40 * 512 + 0x1c6, slot(1, 'GEM', 1, 23)],
  );
}

/** The same layout, with an extended partition. */
export function pcDisk() {
  const table = (...slots: number[][]) =>
    little(
      512,
      [510, '\x55\xaa'],
      ...slots.map(([flag, type, start, blocks], index): Field => [
        446 + 16 * index,
        little(16, [0, flag, 1], [4, type, 1], [8, start, 4], [12, blocks, 4]),
      ]),
    );
  return big(
    64 * 512,
    [0, table([0x80, 1, 2, 18], [0, 5, 20, 44])],
    [1024, fatBoot],
    [20 * 512, table([0, 6, 1, 19], [0, 5, 20, 24])],
    [40 * 512, table([0, 0x83, 1, 23])],
  );
}

/** Slices a and b, and c over both, in cylinders of 16 blocks. */
export function sunDisk() {
  const label = big(
    512,
    [436, 2, 2],
    [438, 8, 2],
    [448, 48, 4],
    [452, 3, 4],
    [456, 16, 4],
    [464, 64, 4],
    [508, 0xdabe, 2],
  );
  let check = 0;
  for (let at = 0; at < 510; at += 2) check ^= label.readUInt16BE(at);
  return big(64 * 512, [0, label], [510, check, 2], [512, 'boot code'], [8192 + 1372, 0x011954, 4]);
}

export function x68000Disk(flag = 0) {
  return big(
    64 * 1024,
    [0, 'X68SCSI1'],
    [0x400, 0x6000, 2],
    [0x800, 'X68K'],
    [0x810, 'Human68k'],
    [0x818, flag, 1],
    [0x819, 32, 3],
    [0x81c, 32, 4],
    [32 * 1024, '\x60\x24SHARP/KG'],
  );
}
