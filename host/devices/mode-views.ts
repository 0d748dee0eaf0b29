/**
 * Shows a computer other mode data than a disk keeps. The model goes on working from its own pages, so a view is safe
 * over any of them, and a page that comes back in MODE SELECT as it was shown changes nothing.
 */
import { resized } from '../scsi/bytes.js';
import { MODE_SELECT_10, MODE_SELECT_6, MODE_SENSE_10, MODE_SENSE_6 } from '../scsi/common-commands.js';
import { ERROR_RECOVERY_PAGE, FORMAT_PAGE, GEOMETRY_PAGE } from '../scsi/disk-pages.js';
import { writeField, type Field } from '../scsi/layout.js';
import { ALL_PAGES, BLOCK_DESCRIPTOR, MODE_HEADER_10, MODE_HEADER_6 } from '../scsi/mode-parameters.js';
import { PAGE_HEADER, PageControl, type ModeHeaderLayout } from '../scsi/mode-parameters.js';
import type { Command, CommandIo } from './command.js';
import type { Device } from './device.js';
import { Disk } from './disk/disk.js';

export interface ModeView {
  /** The codes of the pages that a request for all of them gets. Left out, it gets all. */
  readonly listed?: readonly number[];
  /** `isMask` marks the page of changeable bits. It may change `page` in place. */
  page(page: Buffer, disk: Disk, isMask: boolean): Buffer;
  descriptor?(descriptor: Buffer, disk: Disk): Buffer;
}

interface ModeList {
  readonly header: Buffer;
  readonly descriptor: Buffer;
  /** The last may be cut short. */
  readonly pages: readonly Buffer[];
}

function split(list: Uint8Array, layout: ModeHeaderLayout): ModeList {
  const bytes = Buffer.from(list);
  const pagesStart = layout.length + layout.decode(bytes).descriptorLength;
  const pages = [];
  for (let start = pagesStart; start < bytes.length; start += pages[pages.length - 1].length) {
    pages.push(bytes.subarray(start, start + PAGE_HEADER.length + PAGE_HEADER.decode(bytes.subarray(start)).length));
  }
  return { header: bytes.subarray(0, layout.length), descriptor: bytes.subarray(layout.length, pagesStart), pages };
}

function codeOf(page: Buffer): number {
  return PAGE_HEADER.decode(page).code;
}

function shownDescriptor(descriptor: Buffer, disk: Disk, view: ModeView): Buffer {
  return view.descriptor && descriptor.length === BLOCK_DESCRIPTOR.length
    ? view.descriptor(Buffer.from(descriptor), disk)
    : descriptor;
}

type Lens = (io: CommandIo, disk: Disk, view: ModeView) => Partial<CommandIo>;

function sensing(layout: ModeHeaderLayout): Lens {
  return (io, disk, view) => ({
    reply(data, allocationLength) {
      const { page: asked, pageControl } = MODE_SENSE_6.decode(io.cdb);
      const isMask = pageControl === PageControl.CHANGEABLE;
      const { header, descriptor, pages } = split(data, layout);
      const listed = pages.filter((page) => asked !== ALL_PAGES || (view.listed?.includes(codeOf(page)) ?? true));
      const shown = Buffer.concat([
        header,
        isMask ? descriptor : shownDescriptor(descriptor, disk, view),
        ...listed.map((page) => view.page(page, disk, isMask)),
      ]);
      const { dataLength } = layout.fields;
      writeField(shown, dataLength, shown.length - dataLength.width / 8);
      return io.reply(shown, allocationLength);
    },
  });
}

/** The disk's own bytes, with the changes that the computer made to what it was shown. */
function withChanges(own: Buffer, shown: Buffer, sent: Buffer): Buffer {
  if (sent.length !== shown.length) return sent;
  return Buffer.from(own.map((byte, index) => (sent[index] === shown[index] ? byte : sent[index])));
}

function selecting(layout: ModeHeaderLayout): Lens {
  return (io, disk, view) => ({
    async receive(length, blockSize) {
      const { header, descriptor, pages } = split(await io.receive(length, blockSize), layout);
      const ownDescriptor = BLOCK_DESCRIPTOR.encode(disk.modeSummary(PageControl.CURRENT).descriptor);
      const ownPages = pages.map((sent) => {
        const page = disk.modes.find(codeOf(sent));
        const own = page && disk.modes.read(page);
        return own ? withChanges(own, view.page(Buffer.from(own), disk, false), sent) : sent;
      });
      const shown = shownDescriptor(ownDescriptor, disk, view);
      return Buffer.concat([header, shown.equals(descriptor) ? ownDescriptor : descriptor, ...ownPages]);
    },
  });
}

const LENSES = new Map([
  [MODE_SENSE_6.opcode, sensing(MODE_HEADER_6)],
  [MODE_SENSE_10.opcode, sensing(MODE_HEADER_10)],
  [MODE_SELECT_6.opcode, selecting(MODE_HEADER_6)],
  [MODE_SELECT_10.opcode, selecting(MODE_HEADER_10)],
]);

/** The same commands, with a disk's mode data seen through `view`. */
export function viewing(commands: readonly Command<Device>[], view: ModeView): Command<Device>[] {
  return commands.map((original) => {
    const lens = LENSES.get(original.cdb.opcode);
    if (lens === undefined) return original;
    const run: Command<Device>['run'] = (cdb, device, io) =>
      original.run(cdb, device, device instanceof Disk ? { ...io, ...lens(io, device, view) } : io);
    return { ...original, run };
  });
}

/** Pages 3 and 4 for whole cylinders with no spares, so that they multiply out to no more blocks than there are. */
function withPlainGeometry(page: Buffer, { settings, geometry, blocks, blockSize }: Disk): Buffer {
  const { heads = geometry.heads, sectorsPerTrack = geometry.sectorsPerTrack } = settings;
  const [format, rigid] = [FORMAT_PAGE.fields, GEOMETRY_PAGE.fields];
  const fields: Record<number, [Field<number>, number][]> = {
    [FORMAT_PAGE.code]: [
      [format.tracksPerZone, heads],
      [format.spareSectorsPerZone, 0],
      [format.spareTracksPerZone, 0],
      [format.spareTracksPerUnit, 0],
      [format.sectorsPerTrack, sectorsPerTrack],
      [format.sectorSize, blockSize],
    ],
    [GEOMETRY_PAGE.code]: [
      [rigid.cylinders, Math.max(1, Math.floor(blocks / (heads * sectorsPerTrack)))],
      [rigid.heads, heads],
    ],
  };
  for (const [field, value] of fields[codeOf(page)] ?? []) writeField(page, field, value);
  return page;
}

/** For a model whose platters do not follow the settings. */
export const GIVEN_GEOMETRY_VIEW: ModeView = {
  page(page, disk, isMask) {
    const { settings, geometry } = disk;
    const follows = (['heads', 'sectorsPerTrack'] as const).every((key) =>
      [undefined, geometry[key]].includes(settings[key]),
    );
    return isMask || follows ? page : withPlainGeometry(page, disk);
  },
};

/** The lengths of the Common Command Set, which with the header and block descriptor come to just 64 bytes. */
const SHORT_LENGTHS = new Map([
  [ERROR_RECOVERY_PAGE.code, 0x06],
  [FORMAT_PAGE.code, 0x16],
  [GEOMETRY_PAGE.code, 0x12],
]);

export const SHORT_PAGES_VIEW: ModeView = {
  listed: [...SHORT_LENGTHS.keys()],
  page(own, disk, isMask) {
    const page = isMask ? own : withPlainGeometry(own, disk);
    const length = SHORT_LENGTHS.get(codeOf(page));
    if (length === undefined) return page;
    const short = resized(page, PAGE_HEADER.length + length);
    writeField(short, PAGE_HEADER.fields.length, length);
    return short;
  },
  /** Some models give zero, which means "all". */
  descriptor(descriptor, disk) {
    const { blocks } = BLOCK_DESCRIPTOR.fields;
    writeField(descriptor, blocks, Math.min(disk.blocks, 2 ** blocks.width - 1));
    return descriptor;
  },
};
