/** The mode pages of SCSI-2 direct-access devices (§8.3.3 and §9.3.3). */
import { bits, flag, uint } from './layout.js';
import { PageLayout } from './mode-parameters.js';

const verifyRecovery = {
  earlyCorrection: flag(2, 3),
  postError: flag(2, 2),
  disableTransfer: flag(2, 1),
  disableCorrection: flag(2, 0),
  retries: uint(3),
  correctionSpan: uint(4),
  timeLimit: uint(10, 2),
};

export const ERROR_RECOVERY_PAGE = new PageLayout(0x01, 0x0a, {
  ...verifyRecovery,
  reallocateWrites: flag(2, 7),
  reallocateReads: flag(2, 6),
  transferBlock: flag(2, 5),
  readContinuous: flag(2, 4),
  headOffset: uint(5),
  strobeOffset: uint(6),
  writeRetries: uint(8),
});

export const DISCONNECT_PAGE = new PageLayout(0x02, 0x0e, {
  bufferFullRatio: uint(2),
  bufferEmptyRatio: uint(3),
  busInactivityLimit: uint(4, 2),
  disconnectTimeLimit: uint(6, 2),
  connectTimeLimit: uint(8, 2),
  maximumBurst: uint(10, 2),
  disconnectControl: bits(12, 1, 2),
});

export const FORMAT_PAGE = new PageLayout(0x03, 0x16, {
  tracksPerZone: uint(2, 2),
  spareSectorsPerZone: uint(4, 2),
  spareTracksPerZone: uint(6, 2),
  spareTracksPerUnit: uint(8, 2),
  sectorsPerTrack: uint(10, 2),
  sectorSize: uint(12, 2),
  interleave: uint(14, 2),
  trackSkew: uint(16, 2),
  cylinderSkew: uint(18, 2),
  softSectors: flag(20, 7),
  hardSectors: flag(20, 6),
  removable: flag(20, 5),
  surfaceFirst: flag(20, 4),
});

export const GEOMETRY_PAGE = new PageLayout(0x04, 0x16, {
  cylinders: uint(2, 3),
  heads: uint(5),
  precompensationCylinder: uint(6, 3),
  reducedCurrentCylinder: uint(9, 3),
  stepRate: uint(12, 2),
  landingZone: uint(14, 3),
  positionLocking: bits(17, 1, 2),
  rotationalOffset: uint(18),
  rotationRate: uint(20, 2),
});

export const VERIFY_RECOVERY_PAGE = new PageLayout(0x07, 0x0a, verifyRecovery);

export const CACHING_PAGE = new PageLayout(0x08, 0x0a, {
  writeCache: flag(2, 2),
  multiplicationFactor: flag(2, 1),
  readCacheDisabled: flag(2, 0),
  readRetention: bits(3, 7, 4),
  writeRetention: bits(3, 3, 4),
  disablePrefetchLength: uint(4, 2),
  minimumPrefetch: uint(6, 2),
  maximumPrefetch: uint(8, 2),
  prefetchCeiling: uint(10, 2),
});

export const CONTROL_PAGE = new PageLayout(0x0a, 0x06, {
  reportLogExceptions: flag(2, 0),
  queueAlgorithm: bits(3, 7, 4),
  clearQueueOnError: flag(3, 1),
  disableQueuing: flag(3, 0),
});
