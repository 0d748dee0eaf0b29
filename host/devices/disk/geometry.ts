/** Where a disk's bytes would lie on platters. Computers ask, for their formatters and defect lists. */

export interface SectorAddress {
  readonly cylinder: number;
  readonly head: number;
  readonly sector: number;
}

export interface Geometry {
  readonly cylinders: number;
  readonly heads: number;
  /** Spares included. */
  readonly sectorsPerTrack: number;
  /** A logical block may span several sectors. */
  readonly sectorSize: number;
  /** The sector that holds this byte of the medium. */
  locate(offset: number): SectorAddress;
  /** The first byte that a sector holds. Undefined for a spare, a reserved track, or a place off the disk. */
  offsetOf(address: SectorAddress): number | undefined;
  /** Where the data of the cylinder that holds `offset` ends. */
  endOfCylinder(offset: number): number;
}

export interface UniformShape {
  readonly heads: number;
  readonly sectorsPerTrack: number;
  readonly sectorSize: number;
  /** Left out, as many as the medium needs. */
  readonly cylinders?: number;
  /** At the end of each track, and then of each cylinder. */
  readonly sparesPerTrack?: number;
  readonly sparesPerCylinder?: number;
  /** Tracks before block 0 that the controller keeps for itself. */
  readonly reservedTracks?: number;
}

/** Every track alike, filled cylinder by cylinder. */
export function uniformGeometry(shape: UniformShape, mediumSize: number): Geometry {
  const { heads, sectorsPerTrack, sectorSize, sparesPerTrack = 0, sparesPerCylinder = 0, reservedTracks = 0 } = shape;
  const perTrack = sectorsPerTrack - sparesPerTrack;
  const perCylinder = heads * perTrack - sparesPerCylinder;
  const reserved = reservedTracks * perTrack;
  const cylinders = shape.cylinders ?? Math.ceil((reserved + Math.floor(mediumSize / sectorSize)) / perCylinder);

  function locate(offset: number): SectorAddress {
    const index = reserved + Math.floor(offset / sectorSize);
    const within = index % perCylinder;
    return {
      cylinder: Math.floor(index / perCylinder),
      head: Math.floor(within / perTrack),
      sector: within % perTrack,
    };
  }

  function offsetOf({ cylinder, head, sector }: SectorAddress): number | undefined {
    const within = head * perTrack + sector;
    const offset = (cylinder * perCylinder + within - reserved) * sectorSize;
    return sector < perTrack && within < perCylinder && offset >= 0 && offset < mediumSize ? offset : undefined;
  }

  function endOfCylinder(offset: number): number {
    return ((locate(offset).cylinder + 1) * perCylinder - reserved) * sectorSize;
  }

  return { cylinders, heads, sectorsPerTrack, sectorSize, locate, offsetOf, endOfCylinder };
}

/** Every track alike, with one surface filled before the next. The heads move at the end of each track. */
export function surfaceGeometry(
  shape: Pick<UniformShape, 'heads' | 'sectorsPerTrack' | 'sectorSize'>,
  mediumSize: number,
): Geometry {
  const tracks = uniformGeometry({ ...shape, heads: 1 }, mediumSize);
  const cylinders = Math.ceil(tracks.cylinders / shape.heads);
  return {
    ...tracks,
    cylinders,
    heads: shape.heads,
    locate(offset) {
      const { cylinder: track, sector } = tracks.locate(offset);
      return { cylinder: track % cylinders, head: Math.floor(track / cylinders), sector };
    },
    offsetOf: ({ cylinder, head, sector }) =>
      cylinder < cylinders ? tracks.offsetOf({ cylinder: head * cylinders + cylinder, head: 0, sector }) : undefined,
  };
}

export function compareAddresses(a: SectorAddress, b: SectorAddress): number {
  return a.cylinder - b.cylinder || a.head - b.head || a.sector - b.sector;
}
