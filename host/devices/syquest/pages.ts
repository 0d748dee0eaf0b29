/** The mode pages (SQ555 OEM Technical Reference Manual §6.2.11). */
import { ascii } from '../../scsi/bytes.js';
import * as standard from '../../scsi/disk-pages.js';
import { flag, uint } from '../../scsi/layout.js';
import { PageLayout } from '../../scsi/mode-parameters.js';
import type { Disk } from '../disk/disk.js';
import { refuseContraryRecovery } from '../disk/error-recovery.js';
import type { ModePage } from '../modes/mode-pages.js';

/** After the last data cylinder. They hold the eight spare tracks. */
export const SPARE_CYLINDERS = 4;

export const OPERATING_PAGE = new PageLayout(0x00, 0x02, {
  reportOverflow: flag(2, 7),
  disableRecovery: flag(2, 6),
  reportRecovered: flag(2, 5),
  disableResetStatus: flag(2, 4),
  typeQualifier: uint(3),
});

const RECOVERY_PAGE = standard.ERROR_RECOVERY_PAGE.withLength(0x06);
const DMA_PAGE = new PageLayout(0x02, 0x0a, { timeout: uint(4), enableTimeout: uint(5) });
const GEOMETRY_PAGE = standard.GEOMETRY_PAGE.withLength(0x10);

export const IDENTITY_PAGE = 0x20;
const VENDOR_BYTES = 8;
const PRODUCT_BYTES = 16;

function identityPage(text: Buffer): Buffer {
  return Buffer.concat([Buffer.of(IDENTITY_PAGE, text.length), text]);
}

/** MODE SELECT may carry the page, and changes nothing in it. */
function defaultOnly(layout: PageLayout, defaults: (disk: Disk) => Buffer): ModePage<Disk> {
  return { code: layout.code, ignored: Buffer.alloc(layout.length, 0xff), defaults };
}

export function syquestPages(vendor: string, product: string): readonly ModePage<Disk>[] {
  return [
    {
      code: OPERATING_PAGE.code,
      changeable: OPERATING_PAGE.changeable(
        'reportOverflow',
        'disableRecovery',
        'reportRecovered',
        'disableResetStatus',
        'typeQualifier',
      ),
      defaults: () => OPERATING_PAGE.encode(),
    },
    {
      code: RECOVERY_PAGE.code,
      changeable: RECOVERY_PAGE.changeable(
        'transferBlock',
        'earlyCorrection',
        'postError',
        'disableTransfer',
        'disableCorrection',
        'retries',
      ),
      defaults: () => RECOVERY_PAGE.encode({ retries: 8 }),
      validate: refuseContraryRecovery,
    },
    {
      code: DMA_PAGE.code,
      changeable: DMA_PAGE.changeable('timeout', 'enableTimeout'),
      defaults: () => DMA_PAGE.encode(),
    },
    defaultOnly(standard.FORMAT_PAGE, ({ geometry: { sectorsPerTrack, sectorSize }, format }) =>
      standard.FORMAT_PAGE.encode({
        sectorsPerTrack,
        sectorSize,
        interleave: format.value.interleave,
        removable: true,
        surfaceFirst: true,
      }),
    ),
    defaultOnly(GEOMETRY_PAGE, ({ geometry: { cylinders, heads } }) =>
      GEOMETRY_PAGE.encode({ cylinders: cylinders + SPARE_CYLINDERS, heads }),
    ),
    {
      code: IDENTITY_PAGE,
      changeable: identityPage(Buffer.alloc(VENDOR_BYTES + PRODUCT_BYTES, 0xff)),
      defaults: () => identityPage(Buffer.concat([ascii(vendor, VENDOR_BYTES), ascii(product, PRODUCT_BYTES)])),
    },
  ];
}
