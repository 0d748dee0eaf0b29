/** The mode pages (Q200 Programmer's Manual §6.5.10 and §6.5.14). */
import * as standard from '../../scsi/disk-pages.js';
import { bits, flag, uint } from '../../scsi/layout.js';
import { PageLayout } from '../../scsi/mode-parameters.js';
import { invalidParameter } from '../../scsi/sense.js';
import type { Disk } from '../disk/disk.js';
import { refuseContraryRecovery } from '../disk/error-recovery.js';
import type { ModePage } from '../modes/mode-pages.js';
import { SPARES_PER_CYLINDER } from './spare-map.js';

const RECOVERY_PAGE = standard.ERROR_RECOVERY_PAGE.withLength(0x06);
const DISCONNECT_PAGE = standard.DISCONNECT_PAGE.withLength(0x0a);
const GEOMETRY_PAGE = standard.GEOMETRY_PAGE.withLength(0x12);

const CACHE_PAGE = new PageLayout(0x38, 0x0e, {
  indexWrites: flag(2, 6),
  enabled: flag(2, 4),
  segments: bits(2, 3, 4),
  prefetchThreshold: uint(3),
  mostPrefetch: uint(4),
  mostPrefetchMultiple: uint(5),
  leastPrefetch: uint(6),
  leastPrefetchMultiple: uint(7),
});

export const DRIVE_CONTROL_PAGE = new PageLayout(0x39, 0x06, {
  fastBusyRelease: flag(2, 5),
  reallocateUncorrectable: flag(2, 4),
  fillPattern: flag(2, 3),
  disableUnitAttention: flag(2, 1),
  disableReselectionTimeout: flag(2, 0),
  disableDisconnection: flag(3, 7),
  delayDisconnection: flag(3, 6),
  softwareId: flag(3, 3),
  id: bits(3, 2, 3),
});

const MOST_SEGMENTS = 12;
const MOST_PREFETCH = 116;

function validateCachePage(page: Buffer, offset: number): void {
  const { segments } = CACHE_PAGE.decode(page);
  const { fields } = CACHE_PAGE;
  if (segments < 1 || segments > MOST_SEGMENTS) throw invalidParameter(offset + fields.segments.byte);
  const tooLarge = page.findIndex((value, byte) => byte >= fields.prefetchThreshold.byte && value > MOST_PREFETCH);
  if (tooLarge >= 0) throw invalidParameter(offset + tooLarge);
}

function everyField(layout: PageLayout): Buffer {
  return layout.changeable(...Object.keys(layout.fields));
}

export const Q200_PAGES: readonly ModePage<Disk>[] = [
  {
    code: RECOVERY_PAGE.code,
    changeable: RECOVERY_PAGE.changeable(
      'reallocateReads',
      'transferBlock',
      'readContinuous',
      'earlyCorrection',
      'postError',
      'disableTransfer',
      'disableCorrection',
      'retries',
    ),
    ignored: RECOVERY_PAGE.changeable('correctionSpan'),
    defaults: () => RECOVERY_PAGE.encode({ retries: 8 }),
    validate: refuseContraryRecovery,
  },
  {
    code: DISCONNECT_PAGE.code,
    layout: DISCONNECT_PAGE,
    changeable: DISCONNECT_PAGE.changeable('bufferFullRatio', 'bufferEmptyRatio'),
    defaults: () => DISCONNECT_PAGE.encode(),
  },
  {
    code: standard.FORMAT_PAGE.code,
    senseOnly: true,
    defaults: ({ geometry: { heads, sectorsPerTrack, sectorSize } }) =>
      standard.FORMAT_PAGE.encode({
        tracksPerZone: heads,
        spareSectorsPerZone: SPARES_PER_CYLINDER,
        sectorsPerTrack,
        sectorSize,
        interleave: 1,
        trackSkew: 10,
        cylinderSkew: 18,
        hardSectors: true,
      }),
  },
  {
    code: GEOMETRY_PAGE.code,
    senseOnly: true,
    defaults: ({ geometry: { cylinders, heads } }) =>
      GEOMETRY_PAGE.encode({ cylinders, heads, reducedCurrentCylinder: 0x24e }),
  },
  {
    code: CACHE_PAGE.code,
    changeable: everyField(CACHE_PAGE),
    defaults: () =>
      CACHE_PAGE.encode({
        indexWrites: true,
        enabled: true,
        segments: MOST_SEGMENTS,
        prefetchThreshold: 16,
        mostPrefetchMultiple: 3,
      }),
    validate: validateCachePage,
  },
  {
    code: DRIVE_CONTROL_PAGE.code,
    changeable: everyField(DRIVE_CONTROL_PAGE),
    defaults: () => DRIVE_CONTROL_PAGE.encode(),
  },
];
