import { UserError } from '../../errors.js';
import { roundUp } from '../medium.js';
import { damaged, hasSignature, readUInt64, requireBytes, SECTOR, type Format, type Probe } from './format.js';
import { SliceMedium } from './slice-medium.js';
import { ABSENT, bitmapBytes, DynamicVhdMedium, type VhdLayout } from './vhd-medium.js';
import {
  DiskType,
  FooterAt,
  footerCopy,
  isSound,
  lastFooter,
  newFooter,
  NO_OFFSET,
  VERSION_1,
  vhdChecksum,
} from './vhd-footer.js';

const HeaderAt = { NEXT: 8, TABLE: 16, VERSION: 24, ENTRIES: 28, BLOCK_BYTES: 32, CHECKSUM: 36 } as const;
const HEADER_COOKIE = 'cxsparse';
const HEADER_BYTES = 1024;
const USUAL_BLOCK_BYTES = 2 * 1024 * 1024;
const LARGEST_BLOCK_BYTES = 256 * 1024 * 1024;
/** Enough for the format's largest disk in its usual blocks. The table then takes 4 MiB. */
const MOST_BLOCKS = 2 ** 20;

function diskSize(path: string, footer: Buffer): number {
  if (!isSound(footer)) throw damaged(path, 'its VHD footer fails its checksum');
  const size = readUInt64(footer, FooterAt.SIZE);
  if (size === 0) throw damaged(path, 'its VHD footer gives a disk of no size');
  return size;
}

export const fixedVhd: Format = {
  name: 'vhd-fixed',
  title: 'fixed VHD',
  recognises: (probe) => lastFooter(probe)?.footer.readUInt32BE(FooterAt.TYPE) === DiskType.FIXED,
  open(probe) {
    const { footer = probe.tail, start = 0 } = lastFooter(probe) ?? {};
    const size = diskSize(probe.path, footer);
    requireBytes(probe, size + probe.file.size - start, 'the disk in its VHD footer');
    return { kind: 'disk', medium: new SliceMedium(probe.file, 0, size), hints: {} };
  },
  create: async (file, blank) => file.write(blank.size, newFooter(blank, DiskType.FIXED, NO_OFFSET)),
};

async function readLayout(probe: Probe, footer: Buffer, footerStart: number): Promise<VhdLayout> {
  const { path, file } = probe;
  const size = diskSize(path, footer);
  const headerStart = readUInt64(footer, FooterAt.HEADER);
  requireBytes(probe, headerStart + HEADER_BYTES, 'its VHD header');
  const header = await file.read(headerStart, HEADER_BYTES);
  if (
    !hasSignature(header, 0, HEADER_COOKIE) ||
    header.readUInt32BE(HeaderAt.CHECKSUM) !== vhdChecksum(header, HeaderAt.CHECKSUM)
  ) {
    throw damaged(path, 'its VHD header fails its checksum');
  }
  const blockBytes = header.readUInt32BE(HeaderAt.BLOCK_BYTES);
  if (!Number.isInteger(Math.log2(blockBytes)) || blockBytes < SECTOR || blockBytes > LARGEST_BLOCK_BYTES) {
    throw damaged(path, `its VHD header gives blocks of ${blockBytes} bytes`);
  }
  const [tableStart, entries] = [readUInt64(header, HeaderAt.TABLE), header.readUInt32BE(HeaderAt.ENTRIES)];
  const blocks = Math.ceil(size / blockBytes);
  requireBytes(probe, tableStart + entries * 4, 'its block table');
  if (blocks > entries) throw damaged(path, `its block table is too short for a disk of ${size} bytes`);
  if (blocks > MOST_BLOCKS)
    throw new UserError(`${path} has over ${MOST_BLOCKS} blocks; convert it to raw with qemu-img.`);

  const stored = await file.read(tableStart, blocks * 4);
  const table = Uint32Array.from({ length: blocks }, (_, index) => stored.readUInt32BE(index * 4));
  const metadata = [
    [0, SECTOR],
    [headerStart, headerStart + HEADER_BYTES],
    [tableStart, tableStart + entries * 4],
  ].sort(([a], [b]) => a - b);
  const end = checkExtents(path, metadata, table, bitmapBytes(blockBytes) + blockBytes);
  requireBytes(probe, end + file.size - footerStart, 'its last block');
  return { size, blockBytes, tableStart, table, footer, end: roundUp(footerStart, SECTOR) };
}

/** Were two parts to overlap, a write to one would wreck the other. Gives the end of the last. */
function checkExtents(path: string, metadata: number[][], table: Uint32Array, storedBytes: number): number {
  const overlap = (): UserError => damaged(path, 'parts of it overlap');
  if (metadata.some(([start], index) => index > 0 && start < metadata[index - 1][1])) throw overlap();
  let end = 0;
  for (const sector of table.filter((entry) => entry !== ABSENT).sort()) {
    const start = sector * SECTOR;
    if (start < end || metadata.some(([from, to]) => start < to && from < start + storedBytes)) throw overlap();
    end = start + storedBytes;
  }
  return Math.max(end, ...metadata.map(([, to]) => to));
}

export const dynamicVhd: Format = {
  name: 'vhd-dynamic',
  title: 'dynamic VHD',
  recognises: (probe) => (footerCopy(probe) ?? lastFooter(probe)) !== undefined,
  async open(probe) {
    const { path, file } = probe;
    const last = lastFooter(probe);
    // A power cut during growth can leave the end of the file unwritten, which is what the copy is for.
    const ended = last !== undefined && isSound(last.footer);
    const footer = ended ? last.footer : (footerCopy(probe) ?? probe.tail);
    const type = footer.readUInt32BE(FooterAt.TYPE);
    if (type === DiskType.DIFFERENCING) {
      throw new UserError(
        `${path} is a differencing VHD, which holds only the changes to another; merge it into its parent with Hyper-V or VirtualBox.`,
      );
    }
    if (type !== DiskType.DYNAMIC) throw damaged(path, `its VHD footer gives the unknown disk type ${type}`);
    const layout = await readLayout(probe, footer, ended ? last.start : file.size);
    const notices = ended
      ? []
      : [`${path} has lost its VHD footer, so the copy at its start is used; convert it to get a sound file.`];
    return { kind: 'disk', medium: new DynamicVhdMedium(file, layout), hints: {}, notices };
  },
  async create(file, blank) {
    const footer = newFooter(blank, DiskType.DYNAMIC, BigInt(SECTOR));
    const entries = Math.ceil(blank.size / USUAL_BLOCK_BYTES);
    const header = Buffer.alloc(HEADER_BYTES);
    header.write(HEADER_COOKIE);
    header.writeBigUInt64BE(NO_OFFSET, HeaderAt.NEXT);
    header.writeBigUInt64BE(BigInt(SECTOR + HEADER_BYTES), HeaderAt.TABLE);
    header.writeUInt32BE(VERSION_1, HeaderAt.VERSION);
    header.writeUInt32BE(entries, HeaderAt.ENTRIES);
    header.writeUInt32BE(USUAL_BLOCK_BYTES, HeaderAt.BLOCK_BYTES);
    header.writeUInt32BE(vhdChecksum(header, HeaderAt.CHECKSUM), HeaderAt.CHECKSUM);
    await file.write(0, Buffer.concat([footer, header, Buffer.alloc(roundUp(entries * 4, SECTOR), 0xff), footer]));
  },
};
