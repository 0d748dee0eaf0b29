/** Image files laid out from their formats' specifications, sharing no code with the readers. */
import { crc32, deflateRawSync } from 'node:zlib';

export type Field = [offset: number, value: string | Uint8Array] | [offset: number, value: number, width: number];

function build(length: number, fields: Field[], write: 'writeUIntBE' | 'writeUIntLE') {
  const bytes = Buffer.alloc(length);
  for (const [offset, value, width] of fields) {
    if (typeof value === 'number') bytes[write](value, offset, width!);
    else bytes.set(typeof value === 'string' ? Buffer.from(value, 'latin1') : value, offset);
  }
  return bytes;
}

export const big = (length: number, ...fields: Field[]) => build(length, fields, 'writeUIntBE');
export const little = (length: number, ...fields: Field[]) => build(length, fields, 'writeUIntLE');
const ones = (length: number) => Buffer.alloc(length, 0xff);

export function sealVhd(bytes: Buffer, at: number) {
  bytes.fill(0, at, at + 4);
  bytes.writeInt32BE(~bytes.reduce((sum, byte) => sum + byte, 0), at);
  return bytes;
}

export function vhdFooter(size: number, type: number) {
  const header = type === 2 ? ones(8) : big(8, [6, 512, 2]);
  return sealVhd(
    big(512, [0, 'conectix'], [8, 2, 4], [12, 0x10000, 4], [16, header], [42, size, 6], [50, size, 6], [60, type, 4]),
    64,
  );
}

export const fixedVhd = (disk: Buffer) => Buffer.concat([disk, vhdFooter(disk.length, 2)]);

/** Blocks of 4 KiB, stored last first. Sectors of zeros are marked unused and hold rubbish. */
export function dynamicVhd(disk: Buffer, size = disk.length) {
  const count = disk.length / 4096;
  const header = big(
    1024,
    [0, 'cxsparse'],
    [8, ones(8)],
    [22, 1536, 2],
    [24, 0x10000, 4],
    [28, count, 4],
    [32, 4096, 4],
  );
  const table = ones(512);
  const blocks: Buffer[] = [];
  for (let index = count - 1; index >= 0; index--) {
    const block = Buffer.alloc(512 + 4096, 0xee).fill(0, 0, 512);
    for (let sector = 0; sector < 8; sector++) {
      const data = disk.subarray(index * 4096 + sector * 512).subarray(0, 512);
      if (!data.some(Boolean)) continue;
      block[0] |= 0x80 >> sector;
      block.set(data, 512 + sector * 512);
    }
    if (block[0] !== 0) table.writeUInt32BE(4 + 9 * (blocks.push(block) - 1), index * 4);
  }
  return Buffer.concat([vhdFooter(size, 3), sealVhd(header, 36), table, ...blocks, vhdFooter(size, 3)]);
}

export function diskCopySum(data: Buffer) {
  let sum = 0;
  for (let at = 0; at < data.length; at += 2) {
    sum = (sum + data.readUInt16BE(at)) % 2 ** 32;
    sum = Math.floor(sum / 2) + (sum % 2) * 2 ** 31;
  }
  return sum;
}

export function diskCopy(disk: Buffer, tags = Buffer.alloc((disk.length / 512) * 12, 7)) {
  const header = big(
    84,
    [0, '\x04Disk'],
    [64, disk.length, 4],
    [68, tags.length, 4],
    [72, diskCopySum(disk), 4],
    [76, diskCopySum(tags.subarray(12)), 4],
    [80, '\x01\x22\x01\x00'],
  );
  return Buffer.concat([header, disk, tags]);
}

/** Both have 2 heads and 4 sectors of 256 bytes. */
export const hdi = (disk: Buffer) =>
  Buffer.concat([
    little(4096, [8, 4096, 4], [12, disk.length, 4], [16, 256, 4], [20, 4, 4], [24, 2, 4], [28, disk.length / 2048, 4]),
    disk,
  ]);
export const nhd = (disk: Buffer) =>
  Buffer.concat([
    little(
      512,
      [0, 'T98HDDIMAGE.R0'],
      [0x110, 512, 4],
      [0x114, disk.length / 2048, 4],
      [0x118, 2, 2],
      [0x11a, 4, 2],
      [0x11c, 256, 2],
    ),
    disk,
  ]);

export function tape(...records: (Buffer | 'mark')[]) {
  return Buffer.concat(
    records.flatMap((record) => {
      if (record === 'mark') return Buffer.alloc(4);
      const length = little(4, [0, record.length, 4]);
      return [length, record, Buffer.alloc(record.length % 2), length];
    }),
  );
}

function chunks(bytes: Buffer, size: number) {
  return Array.from({ length: bytes.length / size }, (_, index) => bytes.subarray(index * size, (index + 1) * size));
}

function ccitt(bytes: Buffer) {
  let crc = 0xffff;
  for (const byte of bytes)
    for (let bit = 7; bit >= 0; bit--) crc = ((crc << 1) ^ ((crc >> 15) ^ ((byte >> bit) & 1) ? 0x1021 : 0)) & 0xffff;
  return crc;
}

const chdMetadata = (tag: string) => big(64, [0, tag], [5, 48, 3], [16, 'CYLS:16,HEADS:2,SECS:4,BPS:512']);

/** Version 5 in hunks of 4 KiB: deflated, stored or copied, with every map symbol four bits long. */
export function chd5(disk: Buffer, tag = 'GDDD') {
  const bits = (value: number, width: number) => value.toString(2).padStart(width, '0');
  const hunks = chunks(disk, 4096);
  const [stored, entries]: Buffer[][] = [[], []];
  let [types, fields, offset] = ['', '', 124 + 64];
  hunks.forEach((hunk, index) => {
    const first = hunks.findIndex((other) => other.equals(hunk));
    const packed = deflateRawSync(hunk);
    const type = first < index ? 5 : packed.length < 4096 ? 0 : 4;
    types += bits(type, 4);
    if (type === 5) {
      fields += bits(first, 16);
      entries.push(big(12, [0, 5, 1], [4, first, 6]));
      return;
    }
    const data = type === 0 ? packed : hunk;
    fields += (type === 0 ? bits(data.length, 13) : '') + bits(ccitt(hunk), 16);
    entries.push(big(12, [0, type, 1], [1, data.length, 3], [4, offset, 6], [10, ccitt(hunk), 2]));
    stored.push(data);
    offset += data.length;
  });
  const map = Buffer.from(
    (bits(4, 4).repeat(16) + types + fields).match(/.{1,8}/g)!.map((byte) => parseInt(byte.padEnd(8, '0'), 2)),
  );
  return Buffer.concat([
    big(
      124,
      [0, 'MComprHD'],
      [8, 124, 4],
      [12, 5, 4],
      [16, 'zlib'],
      [34, disk.length, 6],
      [42, offset, 6],
      [50, 124, 6],
      [56, 4096, 4],
      [60, 512, 4],
    ),
    chdMetadata(tag),
    ...stored,
    big(16, [0, map.length, 4], [4, 124 + 64, 6], [10, ccitt(Buffer.concat(entries)), 2], [12, 13, 1], [13, 16, 1]),
    map,
  ]);
}

/** Version 3 or 4, with hunks of zeros in the map itself. */
export function oldChd(disk: Buffer, version: 3 | 4) {
  const [length, hunkBytesAt] = version === 3 ? [120, 76] : [108, 44];
  const hunks = chunks(disk, 4096);
  const metadata = length + (hunks.length + 1) * 16;
  const stored: Buffer[] = [];
  const entries = hunks.map((hunk) => {
    if (!hunk.some(Boolean)) return big(16, [8, crc32(hunk), 4], [15, 3, 1]);
    const packed = deflateRawSync(hunk);
    const data = packed.length < 4096 ? packed : hunk;
    const offset = metadata + 64 + Buffer.concat(stored).length;
    stored.push(data);
    return big(16, [2, offset, 6], [8, crc32(hunk), 4], [12, data.length, 2], [15, data === hunk ? 2 : 1, 1]);
  });
  const header = big(
    length,
    [0, 'MComprHD'],
    [8, length, 4],
    [12, version, 4],
    [20, 1, 4],
    [24, hunks.length, 4],
    [30, disk.length, 6],
    [38, metadata, 6],
    [hunkBytesAt, 4096, 4],
  );
  return Buffer.concat([header, ...entries, Buffer.from('EndOfListCookie\0'), chdMetadata('GDDD'), ...stored]);
}

export const iso = (disk: Buffer) =>
  big(disk.length, [0, disk], [32768, '\x01CD001\x01'], [32808, 'INSTALL'.padEnd(32)]);

/** ECMA-130 sectors. The error codes are left as filler. */
export function rawSectors(disk: Buffer, mode: 1 | 2 = 1) {
  const sync = `\0${'\xff'.repeat(10)}\0`;
  return Buffer.concat(
    chunks(disk, 2048).map((data) =>
      big(2352, [0, Buffer.alloc(2352, 0xec)], [0, sync], [15, mode, 1], [mode === 1 ? 16 : 24, data]),
    ),
  );
}

export function zip(files: Record<string, Buffer | string>) {
  const [locals, directory]: Buffer[][] = [[], []];
  for (const [text, contents] of Object.entries(files)) {
    const [name, data] = [Buffer.from(text), Buffer.from(contents)];
    const packed = deflateRawSync(data);
    const common = little(
      26,
      [0, 20, 2],
      [2, 0x800, 2],
      [4, 8, 2],
      [10, crc32(data), 4],
      [14, packed.length, 4],
      [18, data.length, 4],
      [22, name.length, 2],
    );
    directory.push(little(46, [0, 'PK\x01\x02'], [6, common], [42, Buffer.concat(locals).length, 4]), name);
    locals.push(Buffer.from('PK\x03\x04'), common, name, packed);
  }
  const [body, index, count] = [Buffer.concat(locals), Buffer.concat(directory), Object.keys(files).length];
  return Buffer.concat([
    body,
    index,
    little(22, [0, 'PK\x05\x06'], [8, count, 2], [10, count, 2], [12, index.length, 4], [16, body.length, 4]),
  ]);
}
