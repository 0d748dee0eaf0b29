/** Page 5, and the diskettes that the controller knows by a medium type code (OMTI §4.3.2, §4.3.3). */
import type { ImageHints } from '../../media/image.js';
import { bits, flag, uint, type Values } from '../../scsi/layout.js';
import { PageLayout } from '../../scsi/mode-parameters.js';

export const FLEXIBLE_PAGE = new PageLayout(0x05, 0x1e, {
  rate: uint(2, 2),
  heads: uint(4),
  sectorsPerTrack: uint(5),
  sectorSize: uint(6, 2),
  cylinders: uint(8, 2),
  precompensationCylinder: uint(10, 2),
  reducedCurrentCylinder: uint(12, 2),
  stepRate: uint(14, 2),
  settleDelay: uint(17, 2),
  motorOnDelay: uint(19),
  motorOffDelay: uint(20),
  trueReady: flag(21, 7),
  startsAtOne: flag(21, 6),
  motorPinOff: flag(21, 5),
  stepsPerCylinder: bits(22, 3, 4),
  precompensationLevel: uint(23),
  pins34And2: uint(26),
  pins4And1: uint(27),
});

export type Diskette = Values<typeof FLEXIBLE_PAGE.fields>;

export interface FloppyMedium {
  readonly type: number;
  readonly page: Diskette;
}

/** Times are in the page's own units: 100 µs for steps and settling, 100 ms for the motor. */
type Row = [
  type: number,
  rate: number,
  sectorSize: number,
  heads: number,
  sectorsPerTrack: number,
  cylinders: number,
  precompensated: 0 | 1,
  stepRate: number,
  settleDelay: number,
  motorOnDelay: number,
  trueReady: 0 | 1,
  stepsPerCylinder: number,
  precompensationLevel: number,
  pins34And2: number,
  pins4And1: number,
];

function medium(row: Row): FloppyMedium {
  const [type, rate, sectorSize, heads, sectorsPerTrack, cylinders, precompensated, ...drive] = row;
  const [stepRate, settleDelay, motorOnDelay, trueReady, stepsPerCylinder, precompensationLevel, ...pins] = drive;
  const page: Diskette = {
    ...{ rate, sectorSize, heads, sectorsPerTrack, cylinders },
    ...{ stepRate, settleDelay, motorOnDelay, stepsPerCylinder, precompensationLevel },
    precompensationCylinder: precompensated ? 0 : cylinders,
    reducedCurrentCylinder: cylinders,
    motorOffDelay: 70,
    trueReady: trueReady === 1,
    startsAtOne: true,
    motorPinOff: true,
    pins34And2: pins[0],
    pins4And1: pins[1],
  };
  return { type, page };
}

const TYPE_ROWS: Row[] = [
  [0x05, 500, 128, 1, 26, 77, 0, 30, 280, 4, 1, 1, 2, 0x10, 0x00],
  [0x06, 500, 128, 2, 26, 77, 0, 30, 280, 4, 1, 1, 2, 0x10, 0x00],
  [0x0a, 500, 512, 2, 15, 77, 0, 30, 280, 4, 1, 1, 2, 0x10, 0x00],
  [0x0d, 500, 256, 1, 9, 40, 0, 30, 220, 5, 0, 1, 2, 0x00, 0x00],
  [0x12, 250, 256, 2, 9, 40, 0, 40, 220, 5, 0, 1, 2, 0x00, 0x00],
  [0x16, 250, 256, 2, 8, 80, 0, 40, 280, 4, 1, 1, 0, 0x10, 0x00],
  [0x1a, 250, 512, 2, 8, 80, 0, 40, 280, 4, 1, 1, 0, 0x10, 0x00],
  [0x1b, 500, 512, 2, 15, 80, 1, 30, 220, 5, 0, 1, 2, 0x2d, 0x00],
  [0x1e, 500, 512, 2, 9, 80, 0, 30, 220, 4, 1, 1, 0, 0x10, 0x00],
  [0x20, 500, 512, 2, 15, 80, 1, 30, 220, 4, 1, 1, 2, 0x10, 0x00],
  [0x21, 500, 256, 2, 9, 40, 0, 30, 280, 4, 1, 2, 0, 0x10, 0x00],
  [0x22, 250, 256, 2, 9, 40, 0, 40, 280, 4, 1, 2, 0, 0x10, 0x00],
  [0x23, 250, 512, 2, 9, 80, 0, 40, 280, 4, 1, 1, 0, 0x10, 0x00],
  [0x24, 500, 512, 2, 18, 80, 0, 30, 220, 4, 1, 1, 0, 0x12, 0x11],
  [0x25, 300, 512, 2, 9, 40, 1, 34, 238, 5, 0, 2, 2, 0x25, 0x00],
  [0x26, 250, 512, 2, 10, 80, 0, 40, 280, 4, 1, 1, 0, 0x12, 0x11],
  [0x27, 250, 512, 2, 9, 40, 0, 40, 280, 4, 1, 2, 0, 0x10, 0x00],
  [0x28, 500, 512, 2, 18, 80, 0, 30, 220, 5, 0, 1, 0, 0x2d, 0x00],
  [0x29, 250, 512, 2, 10, 80, 0, 40, 280, 5, 0, 1, 0, 0x25, 0x00],
];

const DRIVE_ROWS: Row[] = [
  [0x1a, 250, 512, 2, 8, 80, 0, 60, 280, 4, 1, 1, 0, 0x10, 0x00],
  [0x1a, 300, 512, 2, 8, 80, 1, 68, 238, 5, 0, 1, 1, 0x00, 0x00],
  [0x1a, 500, 512, 2, 15, 80, 1, 40, 220, 5, 0, 1, 2, 0x05, 0x00],
  [0x0a, 500, 512, 2, 15, 77, 1, 40, 220, 5, 0, 1, 2, 0x00, 0x00],
];

export const MEDIUM_TYPES: readonly FloppyMedium[] = TYPE_ROWS.map(medium);
/** By drive select. */
export const DEFAULT_MEDIA: readonly FloppyMedium[] = DRIVE_ROWS.map(medium);

/** On these, side 0 of track 0 is recorded in FM, with short sectors. */
const MIXED_TYPES = [0x0a, 0x0d, 0x12, 0x21, 0x22];
export const FM_SECTOR_BYTES = 128;

export function sectorsOn({ cylinders, heads, sectorsPerTrack }: Diskette): number {
  return cylinders * heads * sectorsPerTrack;
}

export function bytesOn(page: Diskette): number {
  return sectorsOn(page) * page.sectorSize;
}

/** How many short sectors an image of this size starts with. An image may also give them the full size. */
export function shortSectors({ type, page }: FloppyMedium, size: number): number {
  const saved = page.sectorsPerTrack * (page.sectorSize - FM_SECTOR_BYTES);
  return MIXED_TYPES.includes(type) && size === bytesOn(page) - saved ? page.sectorsPerTrack : 0;
}

function grants({ blockSize, heads, sectorsPerTrack }: ImageHints, page: Diskette): boolean {
  return (
    (blockSize ?? page.sectorSize) === page.sectorSize &&
    (heads ?? page.heads) === page.heads &&
    (sectorsPerTrack ?? page.sectorsPerTrack) === page.sectorsPerTrack
  );
}

/** The manual's medium of this size: the drive's own default, or else one with its data rate if there is a choice. */
export function knownMedium(size: number, own: FloppyMedium, wishes: ImageHints = {}): FloppyMedium | undefined {
  const sized = [own, ...MEDIUM_TYPES].filter(
    (known) => (bytesOn(known.page) === size || shortSectors(known, size) > 0) && grants(wishes, known.page),
  );
  return sized.find(({ page }) => page.rate === own.page.rate) ?? sized[0];
}

const USUAL_CYLINDERS = 80;

/** A geometry of exactly the image's sectors, with as nearly the usual number of cylinders as can be. */
export function fittedMedium(size: number, own: FloppyMedium, wishes: ImageHints): FloppyMedium | undefined {
  const sectorSize = wishes.blockSize ?? own.page.sectorSize;
  const sectors = Math.max(1, Math.floor(size / sectorSize));
  const pages = [2, 1].flatMap((heads) =>
    Array.from({ length: 0xff }, (_, index): Diskette => {
      const cylinders = sectors / heads / (index + 1);
      const uncompensated = { precompensationCylinder: cylinders, reducedCurrentCylinder: cylinders };
      return { ...own.page, ...uncompensated, sectorSize, heads, sectorsPerTrack: index + 1, cylinders };
    }),
  );
  const distance = ({ cylinders }: Diskette): number => Math.abs(Math.log(cylinders / USUAL_CYLINDERS));
  const whole = pages
    .filter(({ cylinders }) => Number.isInteger(cylinders) && cylinders <= 0xffff)
    .sort((a, b) => distance(a) - distance(b));
  const page = whole.find((each) => grants(wishes, each)) ?? whole.at(0);
  return page && { type: 0, page };
}
