/** The footer that ends every VHD (Microsoft's Virtual Hard Disk Image Format Specification). */
import { randomBytes } from 'node:crypto';
import { UserError } from '../../errors.js';
import { exactGeometry, hasSignature, requireWholeSectors, SECTOR, type Blank, type Probe } from './format.js';

export const FooterAt = {
  FEATURES: 8,
  VERSION: 12,
  HEADER: 16,
  TIME: 24,
  CREATOR: 28,
  CREATOR_VERSION: 32,
  SYSTEM: 36,
  FIRST_SIZE: 40,
  SIZE: 48,
  CYLINDERS: 56,
  HEADS: 58,
  SECTORS: 59,
  TYPE: 60,
  CHECKSUM: 64,
  ID: 68,
} as const;
export const DiskType = { FIXED: 2, DYNAMIC: 3, DIFFERENCING: 4 } as const;
export const VERSION_1 = 0x0001_0000;
export const NO_OFFSET = 2n ** 64n - 1n;

const COOKIE = 'conectix';
const RESERVED_FEATURE = 2;
const MOST_BYTES = 2040 * 1024 ** 3;
const EPOCH = Date.UTC(2000, 0);
/** Readers that size a disk by its geometry take this one to mean "see the size field". */
const LARGEST_GEOMETRY = { cylinders: 65535, heads: 16, sectorsPerTrack: 255 };
const USUAL_GEOMETRIES = [
  { heads: 4, sectorsPerTrack: 17 },
  { heads: 16, sectorsPerTrack: 63 },
];

export function vhdChecksum(bytes: Buffer, at: number): number {
  return ~bytes.reduce((sum, byte, index) => (index >= at && index < at + 4 ? sum : sum + byte), 0) >>> 0;
}

export function isSound(footer: Buffer): boolean {
  return footer.readUInt32BE(FooterAt.CHECKSUM) === vhdChecksum(footer, FooterAt.CHECKSUM);
}

/** Before 2004, Virtual PC wrote a footer of 511 bytes. */
export function lastFooter({ tail, file }: Probe): { footer: Buffer; start: number } | undefined {
  const skip = [0, 1].find((offset) => hasSignature(tail, offset, COOKIE));
  if (skip === undefined || file.size < SECTOR) return undefined;
  return { footer: Buffer.concat([tail.subarray(skip)], SECTOR), start: file.size - SECTOR + skip };
}

/** A growing disk starts with a copy of its footer. */
export function footerCopy({ head }: Probe): Buffer | undefined {
  return hasSignature(head, 0, COOKIE) ? head.subarray(0, SECTOR) : undefined;
}

export function newFooter(blank: Blank, type: number, headerOffset: bigint): Buffer {
  requireWholeSectors(blank, SECTOR);
  if (blank.size > MOST_BYTES) throw new UserError(`${blank.path} cannot hold over 2040 GiB; convert to raw.`);
  const geometry = exactGeometry(blank.size / SECTOR, USUAL_GEOMETRIES) ?? LARGEST_GEOMETRY;
  const footer = Buffer.alloc(SECTOR);
  footer.write(COOKIE);
  footer.writeUInt32BE(RESERVED_FEATURE, FooterAt.FEATURES);
  footer.writeUInt32BE(VERSION_1, FooterAt.VERSION);
  footer.writeBigUInt64BE(headerOffset, FooterAt.HEADER);
  footer.writeUInt32BE(((Date.now() - EPOCH) / 1000) >>> 0, FooterAt.TIME);
  footer.write('scsb', FooterAt.CREATOR);
  footer.writeUInt32BE(VERSION_1, FooterAt.CREATOR_VERSION);
  footer.write('Wi2k', FooterAt.SYSTEM);
  footer.writeBigUInt64BE(BigInt(blank.size), FooterAt.FIRST_SIZE);
  footer.writeBigUInt64BE(BigInt(blank.size), FooterAt.SIZE);
  footer.writeUInt16BE(geometry.cylinders, FooterAt.CYLINDERS);
  footer[FooterAt.HEADS] = geometry.heads;
  footer[FooterAt.SECTORS] = geometry.sectorsPerTrack;
  footer.writeUInt32BE(type, FooterAt.TYPE);
  randomBytes(16).copy(footer, FooterAt.ID);
  footer.writeUInt32BE(vhdChecksum(footer, FooterAt.CHECKSUM), FooterAt.CHECKSUM);
  return footer;
}
