/** FORMAT UNIT, REASSIGN BLOCKS and READ DEFECT DATA (SCSI-2 §9.2.1, §9.2.10, §9.2.8), and the parts of them. */
import { FORMAT_UNIT, READ_DEFECT_DATA, REASSIGN_BLOCKS } from '../../scsi/block-commands.js';
import {
  BLOCK_DEFECT,
  DEFECT_DATA_HEADER,
  DefectFormat,
  FORMAT_LIST_HEADER,
  PATTERN_HEADER,
  PHYSICAL_DEFECT,
  REASSIGN_LIST_HEADER,
  WHOLE_TRACK,
} from '../../scsi/defect-list.js';
import type { Fields, Layout, Values } from '../../scsi/layout.js';
import { check, invalidField, invalidParameter } from '../../scsi/sense.js';
import { command, type Command, type CommandIo } from '../command.js';
import { refuseStrayBit } from '../modes/mode-select.js';
import { inOrder } from './defects.js';
import type { Disk } from './disk.js';
import type { SectorAddress } from './geometry.js';

const LIST_LENGTH_BYTE = 2;

/** Parameter bytes that must all be there. */
export async function receiveParameters(io: CommandIo, length: number): Promise<Buffer> {
  const bytes = await io.receive(length);
  if (bytes.length < length) throw check('parameterListLength');
  return bytes;
}

/** The `length` bytes of descriptors that follow a defect list's header. */
export async function receiveDescriptors<F extends Fields>(
  io: CommandIo,
  layout: Layout<F>,
  length: number,
): Promise<Values<F>[]> {
  if (length % layout.length !== 0) throw invalidParameter(LIST_LENGTH_BYTE);
  const bytes = await receiveParameters(io, length);
  return Array.from({ length: length / layout.length }, (_, index) =>
    layout.decode(bytes.subarray(index * layout.length)),
  );
}

export async function receiveBlockList(io: CommandIo, disk: Disk, length: number): Promise<number[]> {
  const lbas = (await receiveDescriptors(io, BLOCK_DEFECT, length)).map(({ lba }) => lba);
  for (const lba of lbas) disk.checkRange(lba, 0);
  return lbas;
}

/** The addresses of a list in block format, which follow a four-byte header. */
export function requireAscending(lbas: readonly number[]): void {
  const index = lbas.findIndex((lba, place) => place > 0 && lba <= lbas[place - 1]);
  const byte = FORMAT_LIST_HEADER.length + index * BLOCK_DEFECT.length;
  if (index >= 0) throw check('defectsOutOfOrder', { pointer: { inCdb: false, byte } });
}

type FormatHeader = Values<typeof FORMAT_LIST_HEADER.fields>;

/** The header of FORMAT UNIT's list, on a drive that has only these options. Without a list, all is zero. */
export async function receiveFormatHeader(
  io: CommandIo,
  formatData: boolean,
  options: Partial<FormatHeader>,
): Promise<FormatHeader> {
  const header = await receiveParameters(io, formatData ? FORMAT_LIST_HEADER.length : 0);
  refuseStrayBit(header, FORMAT_LIST_HEADER.encode({ ...options, length: -1 }), 0);
  return FORMAT_LIST_HEADER.decode(header);
}

/** In the Common Command Set, the two low bits of the block format's code mean nothing. */
export const BLOCK_FORMATS: readonly number[] = [0b000, 0b001, 0b010, 0b011];

export function isBlockFormat(listFormat: number): boolean {
  return BLOCK_FORMATS.includes(listFormat);
}

export async function receiveDefects(
  io: CommandIo,
  disk: Disk,
  format: number,
  length: number,
): Promise<SectorAddress[]> {
  if (format === DefectFormat.BLOCK)
    return (await receiveBlockList(io, disk, length)).flatMap((lba) => disk.sectorsOf(lba));
  const unit = format === DefectFormat.BYTES_FROM_INDEX ? disk.geometry.sectorSize : 1;
  return (await receiveDescriptors(io, PHYSICAL_DEFECT, length)).map((defect) => ({
    ...defect,
    sector: defect.sector === WHOLE_TRACK ? WHOLE_TRACK : Math.floor(defect.sector / unit),
  }));
}

export async function receivePattern(io: CommandIo, disk: Disk): Promise<Buffer> {
  const { modifier, length } = PATTERN_HEADER.decode(await receiveParameters(io, PATTERN_HEADER.length));
  if (modifier !== 0) throw invalidParameter(FORMAT_LIST_HEADER.length, PATTERN_HEADER.fields.modifier.bit);
  if (length > disk.blockSize) throw invalidParameter(FORMAT_LIST_HEADER.length + PATTERN_HEADER.fields.length.byte);
  return length === 0 ? Buffer.of(0) : Buffer.alloc(disk.blockSize, await receiveParameters(io, length));
}

export function isKnownFormat(format: number): boolean {
  return Object.values<number>(DefectFormat).includes(format);
}

export const formatUnit: Command<Disk> = command(FORMAT_UNIT, async (fields, disk: Disk, io) => {
  disk.writable();
  if (fields.formatData && !isKnownFormat(fields.listFormat)) throw invalidField('listFormat');
  const header = FORMAT_LIST_HEADER.decode(
    await receiveParameters(io, fields.formatData ? FORMAT_LIST_HEADER.length : 0),
  );
  const pattern = header.patternFollows ? await receivePattern(io, disk) : Buffer.of(0);
  const listed = await receiveDefects(io, disk, fields.listFormat, header.length);
  const grown = inOrder(fields.formatData && fields.completeList ? listed : [...disk.defects.grown, ...listed]);
  if (grown.length > disk.profile.mostDefects) throw check('noSpare');

  await disk.erase(pattern);
  await disk.defects.setLists({ grown });
  await disk.format.update({ interleave: fields.interleave || 1 });
  if (!header.disableSaving) await disk.saveModes();
});

export interface ReassignRules {
  readonly reservedFields?: 'refused';
  readonly ascending?: boolean;
  /** In one command. */
  readonly mostBlocks?: number;
  /** The block that the sense names when the spares run out. The default is the first that was left. */
  readonly reports?: 'firstLeft' | 'lastMoved';
}

export function reassignBlocksWith(rules: ReassignRules): Command<Disk> {
  return command(REASSIGN_BLOCKS, async (_, disk: Disk, io) => {
    disk.writable();
    const header = await receiveParameters(io, REASSIGN_LIST_HEADER.length);
    if (rules.reservedFields === 'refused') refuseStrayBit(header, REASSIGN_LIST_HEADER.mask, 0);
    const { length } = REASSIGN_LIST_HEADER.decode(header);
    if (length / BLOCK_DEFECT.length > (rules.mostBlocks ?? Infinity)) throw invalidParameter(LIST_LENGTH_BYTE);
    const lbas = await receiveBlockList(io, disk, length);
    if (rules.ascending) requireAscending(lbas);
    const moved = await disk.reassign(lbas);
    if (moved === lbas.length) return;
    const information = rules.reports === 'lastMoved' ? lbas.slice(0, moved).at(-1) : lbas[moved];
    throw check('noSpare', { information, commandSpecific: lbas[moved] });
  });
}

export const reassignBlocks: Command<Disk> = reassignBlocksWith({});

export type DefectRequest = Values<typeof READ_DEFECT_DATA.fields>;

/** The header and descriptors of READ DEFECT DATA. `sectorPitch` is the bytes from one sector's start to the next. */
function encodeDefectData(
  { primary, grown, listFormat }: Omit<DefectRequest, 'allocationLength'>,
  disk: Disk,
  sectorPitch: number = disk.geometry.sectorSize,
): Buffer {
  const defects = inOrder([...(primary ? disk.defects.primary : []), ...(grown ? disk.defects.grown : [])]);
  const unit = listFormat === DefectFormat.BYTES_FROM_INDEX ? sectorPitch : 1;
  const descriptors = isBlockFormat(listFormat)
    ? blocksOf(defects, disk).map((lba) => BLOCK_DEFECT.encode({ lba }))
    : defects.map((defect) =>
        PHYSICAL_DEFECT.encode({ ...defect, sector: Math.min(defect.sector * unit, WHOLE_TRACK) }),
      );
  const list = Buffer.concat(descriptors);
  return Buffer.concat([DEFECT_DATA_HEADER.encode({ primary, grown, listFormat, length: list.length }), list]);
}

function blocksOf(defects: readonly SectorAddress[], { geometry, blockSize }: Disk): number[] {
  const offsets = defects.flatMap(
    (defect) => geometry.offsetOf(defect.sector === WHOLE_TRACK ? { ...defect, sector: 0 } : defect) ?? [],
  );
  return [...new Set(offsets.map((offset) => Math.floor(offset / blockSize)))];
}

export interface DefectDataRules {
  /** Any other request is answered in the physical sector format. */
  readonly formats: readonly number[];
  /** Whether such an answer ends in RECOVERED ERROR. */
  readonly reportsOtherFormat: boolean;
  readonly sectorPitch?: number;
}

export function readDefectDataWith({ formats, reportsOtherFormat, sectorPitch }: DefectDataRules): Command<Disk> {
  return command(READ_DEFECT_DATA, async (request, disk: Disk, io) => {
    disk.ready();
    const known = formats.includes(request.listFormat);
    const listFormat = known ? request.listFormat : DefectFormat.PHYSICAL_SECTOR;
    await io.reply(encodeDefectData({ ...request, listFormat }, disk, sectorPitch), request.allocationLength);
    if (!known && reportsOtherFormat) throw check('otherDefectFormat');
  });
}

export const readDefectData: Command<Disk> = readDefectDataWith({
  formats: Object.values(DefectFormat),
  reportsOtherFormat: true,
});
