/**
 * READ LONG and WRITE LONG (SCSI-2 §9.2.9 and §9.2.23): a sector with its check bytes. No maker published its code, so
 * the check bytes are a digest of the data. Writing any others spoils the sector until it is written again.
 */
import { createHash } from 'node:crypto';
import { READ_LONG, WRITE_LONG } from '../../scsi/block-commands.js';
import { CheckCondition, senseOf } from '../../scsi/sense.js';
import { command, type Command, type CommandIo } from '../command.js';
import { receiveParameters } from './defect-commands.js';
import type { Disk } from './disk.js';
import { scanBlocks } from './transfer.js';

export interface LongSector {
  readonly offset: number;
  readonly dataBytes: number;
  readonly checkBytes: number;
  /** The longest run of wrong bits that the drive's code corrects. */
  readonly correctionSpan: number;
}

function withCheckBytes(data: Uint8Array, length: number): Buffer {
  return Buffer.concat([data, createHash('shake128', { outputLength: length }).update(data).digest()]);
}

/** From the first bit in which two runs of bytes differ to the last. */
function burstLength(a: Uint8Array, b: Uint8Array): number {
  const bits = Array.from(a, (byte, index) => (byte ^ b[index]).toString(2).padStart(8, '0')).join('');
  return bits.includes('1') ? bits.lastIndexOf('1') - bits.indexOf('1') + 1 : 0;
}

export async function readLongSector(disk: Disk, { offset, dataBytes, checkBytes }: LongSector): Promise<Buffer> {
  const data = await disk.ready().medium.read(offset, dataBytes);
  const sound = withCheckBytes(data, checkBytes);
  const errors = disk.defects.errorPatternAt(offset);
  return errors === undefined ? sound : Buffer.from(sound.map((byte, index) => byte ^ (errors[index] ?? 0)));
}

/**
 * A short burst away from what READ LONG gave is correctable: the image keeps the corrected data, and the burst is
 * remembered. Anything else that does not check is stored as sent, and is unreadable.
 */
export async function writeLongSector(disk: Disk, sector: LongSector, sent: Buffer): Promise<void> {
  const { offset, dataBytes, checkBytes, correctionSpan } = sector;
  const { medium } = disk.writable();
  const candidates = [sent.subarray(0, dataBytes), await medium.read(offset, dataBytes)].map((data) =>
    withCheckBytes(data, checkBytes),
  );
  const corrected = candidates.find((sound) => burstLength(sound, sent) <= correctionSpan);
  const stored = corrected ?? candidates[0];

  await medium.write(offset, stored.subarray(0, dataBytes));
  await disk.flush();
  if (stored.equals(sent)) return disk.defects.heal(offset, dataBytes);
  const errors = sent.map((byte, index) => byte ^ stored[index]);
  await disk.defects.spoil({ offset, length: dataBytes, kind: corrected ? 'correctable' : 'unreadable' }, errors);
}

export type LongFormat = Pick<LongSector, 'checkBytes' | 'correctionSpan'>;

/** A wrong length is refused with the difference, which is how computers learn the right one. */
function longBlock(disk: Disk, format: LongFormat, lba: number, length: number): LongSector {
  const excess = length - disk.blockSize - format.checkBytes;
  if (excess !== 0) {
    throw new CheckCondition(senseOf('invalidCdbField', { incorrectLength: true, information: excess }), 'length');
  }
  return { ...format, offset: lba * disk.blockSize, dataBytes: disk.blockSize };
}

async function sendCorrected(disk: Disk, lba: number, { checkBytes }: LongFormat, io: CommandIo): Promise<void> {
  await scanBlocks(disk, { lba, blocks: 1 }, 'read', io, (data) => io.send(withCheckBytes(data, checkBytes)));
}

export function readLong(format: LongFormat): Command<Disk> {
  return command(READ_LONG, async ({ lba, length, corrected }, disk: Disk, io) => {
    disk.access('read', lba, 1);
    if (length === 0) return;
    const sector = longBlock(disk, format, lba, length);
    await (corrected ? sendCorrected(disk, lba, format, io) : io.send(await readLongSector(disk, sector)));
  });
}

export function writeLong(format: LongFormat): Command<Disk> {
  return command(WRITE_LONG, async ({ lba, length }, disk: Disk, io) => {
    disk.access('write', lba, 1);
    if (length === 0) return;
    await writeLongSector(disk, longBlock(disk, format, lba, length), await receiveParameters(io, length));
  });
}
