/** A forgiving SCSI-2 tape drive with no end, and with variable or fixed blocks. */
import { DISCONNECT_PAGE } from '../../scsi/disk-pages.js';
import { DeviceType, encodeInquiry } from '../../scsi/inquiry.js';
import { bits, flag, uint } from '../../scsi/layout.js';
import { PageLayout } from '../../scsi/mode-parameters.js';
import { encodeFixedSense } from '../../scsi/sense.js';
import { adjustablePage } from '../modes/adjustable-page.js';
import * as tape from '../tape/tape-commands.js';
import type { TapeProfile } from '../tape/tape.js';
import { COMMON_COMMANDS } from './common.js';
import { genericRules } from './generic-disk.js';

/** SCSI-2 §10.3.3.4 and §10.3.3.1. */
const RECOVERY_PAGE = new PageLayout(0x01, 0x0a, {
  recovery: bits(2, 5, 6),
  readRetries: uint(3),
  writeRetries: uint(8),
});
const CONFIGURATION_PAGE = new PageLayout(0x10, 0x0e, {
  writeBufferFullRatio: uint(4),
  readBufferEmptyRatio: uint(5),
  writeDelay: uint(6, 2),
  marksEndOfData: flag(10, 4),
});

const LONGEST_RECORD = 1024 * 1024;

export const genericTape: TapeProfile = {
  name: 'generic',
  removable: true,
  blockLimits: { least: 1, most: LONGEST_RECORD },
  defaultBlockSize: 0,
  bufferBytes: 64 * 1024,
  rules: genericRules,
  inquiry: () =>
    encodeInquiry(
      { deviceType: DeviceType.TAPE, removable: true, version: 2, responseFormat: 2, linked: true },
      { vendor: 'SCSIBRDG', product: 'TAPE', revision: '1.0' },
    ),
  encodeSense: (sense) => encodeFixedSense(sense),
  pages: [
    adjustablePage(RECOVERY_PAGE),
    adjustablePage(DISCONNECT_PAGE),
    adjustablePage(CONFIGURATION_PAGE, { marksEndOfData: true }),
  ].map((page) => ({ ...page, savable: false })),
  commands: [
    ...COMMON_COMMANDS,
    tape.rewind,
    tape.readBlockLimits,
    tape.read,
    tape.write,
    tape.writeFilemarks,
    tape.space,
    tape.erase,
    tape.loadUnload,
  ],
};
