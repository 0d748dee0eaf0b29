/** The CDBs, data and pages of SCSI-2 (X3.131-1994) CD-ROM devices that concern data discs. */
import { CdbLayout } from './cdb.js';
import { bits, flag, Layout, uint } from './layout.js';
import { PageLayout } from './mode-parameters.js';

const reply = { msf: flag(1, 1), allocationLength: uint(7, 2) };

export const READ_SUB_CHANNEL = new CdbLayout('READ SUB-CHANNEL', 0x42, {
  ...reply,
  subQ: flag(2, 6),
  format: uint(3),
  track: uint(6),
});

/** SCSI-2 has no format field. Drivers for later drives put one in byte 2, and for Sony's in the control byte. */
export const READ_TOC = new CdbLayout('READ TOC', 0x43, {
  ...reply,
  format: bits(2, 3, 4),
  track: uint(6),
  vendorFormat: bits(9, 7, 2),
});

export const READ_HEADER = new CdbLayout('READ HEADER', 0x44, { ...reply, lba: uint(2, 4) });

export const TOC_HEADER = new Layout(4, { length: uint(0, 2), first: uint(2), last: uint(3) });
export const TOC_TRACK = new Layout(8, { control: uint(1), track: uint(2), address: uint(4, 4) });
export const SECTOR_HEADER = new Layout(8, { mode: uint(0), address: uint(4, 4) });
export const SUB_CHANNEL_HEADER = new Layout(4, { audioStatus: uint(1), length: uint(2, 2) });

export const CD_POSITION = new Layout(12, {
  format: uint(0),
  control: uint(1),
  track: uint(2),
  index: uint(3),
  address: uint(4, 4),
  trackAddress: uint(8, 4),
});

export const CD_RECOVERY_PAGE = new PageLayout(0x01, 0x06, { recovery: uint(2), retries: uint(3) });

export const CD_PARAMETERS_PAGE = new PageLayout(0x0d, 0x06, {
  inactivityTimer: bits(3, 3, 4),
  secondsPerMinute: uint(4, 2),
  framesPerSecond: uint(6, 2),
});

export const CD_AUDIO_PAGE = new PageLayout(0x0e, 0x0e, {
  immediate: flag(2, 2),
  stopOnTrackCrossing: flag(2, 1),
  port0Channels: bits(8, 3, 4),
  port0Volume: uint(9),
  port1Channels: bits(10, 3, 4),
  port1Volume: uint(11),
});
