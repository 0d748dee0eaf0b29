/** MODE SENSE for a clone: the real drive's own reply, changed only where the computer or the user has changed something. */
import { toHex } from '../../scsi/bytes.js';
import { MODE_SENSE_10, MODE_SENSE_6 } from '../../scsi/common-commands.js';
import { writeField } from '../../scsi/layout.js';
import { BLOCK_DESCRIPTOR, PAGE_HEADER, PageControl, WRITE_PROTECTED_BIT } from '../../scsi/mode-parameters.js';
import { invalidField } from '../../scsi/sense.js';
import { command, type Command } from '../command.js';
import type { Disk } from '../disk/disk.js';
import { savedPagesSchema, type ModePage } from '../modes/mode-pages.js';
import { FORMS, headerOf, pagesIn, pagesOf, type DriveProfile, type ModeReply } from './drive-profile.js';

/** The pages that MODE SELECT works on. They start as the real drive's current ones. */
export function recordedPages(profile: DriveProfile): ModePage<Disk>[] {
  const masks = pagesOf(profile, 'changeable');
  return [...pagesOf(profile, 'current')].map(([code, recorded]) => {
    const bytes = Buffer.from(recorded);
    writeField(bytes, PAGE_HEADER.fields.savable, false);
    const changeable = masks.get(code);
    // Drives of SCSI-1 save pages without saying so in the PS bit.
    return { code, changeable, savable: true, defaults: () => bytes };
  });
}

function updatePages(reply: ModeReply, disk: Disk): void {
  const saved = disk.stateSection('modes', savedPagesSchema).value.pages;
  for (const [code, bytes] of pagesIn(reply)) {
    const page = disk.modes.find(code);
    const isLive = reply.form === 'current' || (reply.form === 'saved' && toHex(Uint8Array.of(code)) in saved);
    if (page?.changeable === undefined || !isLive) continue;
    const live = disk.modes.read(page, FORMS.indexOf(reply.form));
    for (let index = PAGE_HEADER.length; index < Math.min(bytes.length, live.length); index++) {
      const mask = page.changeable[index] ?? 0;
      bytes[index] = (bytes[index] & ~mask) | (live[index] & mask);
    }
  }
}

function updateSummary(reply: ModeReply, disk: Disk, profile: DriveProfile): void {
  const header = headerOf(reply);
  const { data, form } = reply;
  const { deviceSpecific, descriptorLength } = header.decode(data);
  const protection = disk.writeProtected ? WRITE_PROTECTED_BIT : 0;
  writeField(data, header.fields.deviceSpecific, (deviceSpecific & ~WRITE_PROTECTED_BIT) | protection);

  const control = form === 'saved' ? PageControl.SAVED : PageControl.CURRENT;
  const live = disk.modeSummary(control).descriptor;
  const asRecorded = live?.blockSize === profile.blockSize && disk.mediumSize === profile.blocks * profile.blockSize;
  if (
    live === undefined ||
    asRecorded ||
    form === 'default' ||
    form === 'changeable' ||
    descriptorLength < BLOCK_DESCRIPTOR.length
  )
    return;
  const descriptor = data.subarray(header.length);
  const { density, blocks } = BLOCK_DESCRIPTOR.decode(descriptor);
  // A count of zero means every block, at any size.
  BLOCK_DESCRIPTOR.encode({ ...live, density, blocks: blocks && live.blocks }).copy(descriptor);
}

function withoutDescriptors(reply: ModeReply): Buffer {
  const header = headerOf(reply);
  const { dataLength, descriptorLength } = header.decode(reply.data);
  const start = Buffer.from(reply.data.subarray(0, header.length));
  writeField(start, header.fields.dataLength, Math.max(0, dataLength - descriptorLength));
  writeField(start, header.fields.descriptorLength, 0);
  return Buffer.concat([start, reply.data.subarray(header.length + descriptorLength)]);
}

/** One for each length of CDB that the real drive answered. */
export function recordedModeSense(profile: DriveProfile): Command<Disk>[] {
  return [MODE_SENSE_6, MODE_SENSE_10].flatMap((layout) => {
    const replies = profile.modes.filter(({ cdbLength }) => cdbLength === layout.length);
    if (replies.length === 0) return [];
    return command(layout, async ({ page, pageControl, noBlockDescriptor, allocationLength }, disk: Disk, io) => {
      const forms = replies.filter((reply) => reply.page === page);
      const recorded = forms.find(({ form }) => form === FORMS[pageControl]);
      if (recorded === undefined) throw invalidField(forms.length === 0 ? 'page' : 'pageControl');
      const reply = { ...recorded, data: Buffer.from(recorded.data) };
      updatePages(reply, disk);
      updateSummary(reply, disk, profile);
      await io.reply(noBlockDescriptor ? withoutDescriptors(reply) : reply.data, allocationLength);
    });
  });
}
