/** The hard disks of two PC-98 emulators: a little-endian header with the geometry, then the sectors. */
import { UserError } from '../../errors.js';
import { damaged, exactGeometry, hasSignature, requireBytes, requireWholeSectors, SECTOR } from './format.js';
import type { Blank, Chs, Contents, Format, Probe } from './format.js';
import { SliceMedium } from './slice-medium.js';

interface Header extends Chs {
  readonly headerBytes: number;
  readonly blockSize: number;
}

/** Each field's offset and width. */
type Layout = Readonly<Record<keyof Header, readonly [number, number]>>;

const HDI: Layout = {
  headerBytes: [8, 4],
  blockSize: [16, 4],
  sectorsPerTrack: [20, 4],
  heads: [24, 4],
  cylinders: [28, 4],
};
const HDI_DATA_BYTES = 12;
const HDI_HEADER_BYTES = 4096;
const HDI_FIELDS_END = 32;

const NHD: Layout = {
  headerBytes: [0x110, 4],
  cylinders: [0x114, 4],
  heads: [0x118, 2],
  sectorsPerTrack: [0x11a, 2],
  blockSize: [0x11c, 2],
};
const NHD_SIGNATURE = 'T98HDDIMAGE.R0';
const NHD_HEADER_BYTES = 512;
const NHD_FIELDS_END = 0x11e;

const BLOCK_SIZES = [128, 256, 512, 1024, 2048, 4096];
const USUAL_GEOMETRIES = [17, 25, 32, 33].map((sectorsPerTrack) => ({ heads: 8, sectorsPerTrack }));

function decode(layout: Layout, head: Buffer): Header {
  const fields = Object.entries(layout).map(([name, [offset, width]]) => [name, head.readUIntLE(offset, width)]);
  return Object.fromEntries(fields) as Header;
}

function encode(layout: Layout, headerBytes: number, blank: Blank): Buffer {
  const { path, size, hints } = blank;
  const { blockSize = SECTOR } = hints;
  requireWholeSectors(blank, blockSize);
  const geometry = exactGeometry(size / blockSize, [hints, ...USUAL_GEOMETRIES]);
  if (geometry === undefined) {
    throw new UserError(`${path} cannot hold ${size} bytes, as no geometry has just that size; convert to raw.`);
  }
  const bytes = Buffer.alloc(headerBytes);
  for (const [name, value] of Object.entries({ ...geometry, headerBytes, blockSize })) {
    bytes.writeUIntLE(value, ...layout[name as keyof Header]);
  }
  return bytes;
}

function capacity({ cylinders, heads, sectorsPerTrack, blockSize }: Header): number {
  return cylinders * heads * sectorsPerTrack * blockSize;
}

function openDisk(probe: Probe, header: Header, fieldsEnd: number, size: number): Contents {
  const { headerBytes, blockSize, heads, sectorsPerTrack } = header;
  if (headerBytes < fieldsEnd) throw damaged(probe.path, `its header claims to be ${headerBytes} bytes long`);
  if (!BLOCK_SIZES.includes(blockSize)) throw damaged(probe.path, `its header gives sectors of ${blockSize} bytes`);
  if (size === 0 || capacity(header) === 0) throw damaged(probe.path, 'its header gives a disk of no size');
  requireBytes(probe, headerBytes + Math.max(size, capacity(header)), 'the disk in its header');
  const hints = heads <= 0xff && sectorsPerTrack <= 0xffff ? { blockSize, heads, sectorsPerTrack } : { blockSize };
  return { kind: 'disk', medium: new SliceMedium(probe.file, headerBytes, size), hints };
}

export const hdi: Format = {
  name: 'hdi',
  title: 'PC-98 Anex86 hard disk (HDI)',
  /** There is no signature, so two things must agree. A header that lies about one thing is still known. */
  recognises({ head, file, extension }) {
    const header = decode(HDI, head);
    const size = head.readUInt32LE(HDI_DATA_BYTES);
    const signs = [
      header.headerBytes === HDI_HEADER_BYTES,
      size > 0 && size === capacity(header),
      size > 0 && header.headerBytes + size === file.size,
      BLOCK_SIZES.includes(header.blockSize) && header.heads > 0 && header.heads <= 0xff,
      extension === '.hdi',
    ];
    return head.readUInt32LE() === 0 && signs.filter(Boolean).length >= 2;
  },
  open: (probe) => openDisk(probe, decode(HDI, probe.head), HDI_FIELDS_END, probe.head.readUInt32LE(HDI_DATA_BYTES)),
  async create(file, blank) {
    if (blank.size >= 2 ** 32) throw new UserError(`${blank.path} cannot hold 4 GiB or more; convert to nhd or raw.`);
    const header = encode(HDI, HDI_HEADER_BYTES, blank);
    header.writeUInt32LE(blank.size, HDI_DATA_BYTES);
    await file.write(0, header);
    await file.resize?.(header.length + blank.size);
  },
};

export const nhd: Format = {
  name: 'nhd',
  title: 'PC-98 T98-Next hard disk (NHD)',
  recognises: ({ head }) => hasSignature(head, 0, NHD_SIGNATURE),
  open(probe) {
    const header = decode(NHD, probe.head);
    return openDisk(probe, header, NHD_FIELDS_END, capacity(header));
  },
  async create(file, blank) {
    const header = encode(NHD, NHD_HEADER_BYTES, blank);
    header.write(NHD_SIGNATURE, 'latin1');
    await file.write(0, header);
    await file.resize?.(header.length + blank.size);
  },
};
