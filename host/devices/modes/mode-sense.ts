/** MODE SENSE (SCSI-2 §8.2.10 and §8.2.11). */
import { MODE_SENSE_10, MODE_SENSE_6 } from '../../scsi/common-commands.js';
import { writeField, type Values } from '../../scsi/layout.js';
import { ALL_PAGES, BLOCK_DESCRIPTOR, MODE_HEADER_10, MODE_HEADER_6, PAGE_HEADER } from '../../scsi/mode-parameters.js';
import type { BlockDescriptor, ModeHeaderLayout } from '../../scsi/mode-parameters.js';
import { invalidField } from '../../scsi/sense.js';
import { command, type Command, type Handler } from '../command.js';
import type { ModePage, ModePages } from './mode-pages.js';

/** What stands before the pages. */
export interface ModeSummary {
  readonly mediumType: number;
  readonly deviceSpecific: number;
  readonly descriptor?: BlockDescriptor;
}

export interface SensesModes {
  readonly modes: ModePages<unknown>;
  modeSummary(pageControl: number): ModeSummary;
}

export type ModeSenseFields = Values<typeof MODE_SENSE_6.fields>;

/** Which pages answer a request. It throws for a page code that the drive refuses. */
export type PageChoice<D> = (fields: ModeSenseFields, device: D) => readonly ModePage<unknown>[];

/** Page 0, where the drive has none, asks for the header and block descriptor alone, as in SCSI-1. */
export const standardPageChoice: PageChoice<SensesModes> = ({ page: code }, { modes }) => {
  if (code === ALL_PAGES) return modes.pages;
  const page = modes.find(code);
  if (page === undefined && code !== 0) throw invalidField('page');
  return page === undefined ? [] : [page];
};

export function encodeModeData(
  header: ModeHeaderLayout,
  { pageControl, noBlockDescriptor }: ModeSenseFields,
  device: SensesModes,
  pages: readonly ModePage<unknown>[],
): Buffer {
  const { descriptor, ...summary } = device.modeSummary(pageControl);
  const descriptors = noBlockDescriptor || !descriptor ? Buffer.alloc(0) : BLOCK_DESCRIPTOR.encode(descriptor);
  const pageBytes = pages.map((page) => {
    const bytes = device.modes.read(page, pageControl);
    writeField(bytes, PAGE_HEADER.fields.savable, device.modes.isSavable(page));
    return bytes;
  });
  const data = Buffer.concat([
    header.encode({ ...summary, descriptorLength: descriptors.length }),
    descriptors,
    ...pageBytes,
  ]);
  const { dataLength } = header.fields;
  writeField(data, dataLength, Math.min(data.length - dataLength.width / 8, 2 ** dataLength.width - 1));
  return data;
}

function answer<D extends SensesModes>(header: ModeHeaderLayout, choose: PageChoice<D>): Handler<ModeSenseFields, D> {
  return (fields, device, io) =>
    io.reply(encodeModeData(header, fields, device, choose(fields, device)), fields.allocationLength);
}

export function modeSense6<D extends SensesModes>(choose: PageChoice<D> = standardPageChoice): Command<D> {
  return command(MODE_SENSE_6, answer(MODE_HEADER_6, choose));
}

export function modeSense10<D extends SensesModes>(choose: PageChoice<D> = standardPageChoice): Command<D> {
  return command(MODE_SENSE_10, answer(MODE_HEADER_10, choose));
}
