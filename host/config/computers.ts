/** What each computer needs of a drive, and why. The facts come from public reports; see docs/computers.md. */
import type { Settings } from './settings.js';

export interface Need {
  readonly settings: Settings;
  /** Names the machine, and what goes wrong without the settings. */
  readonly why: string;
  /** Left out, the need holds for every kind of drive. */
  readonly only?: 'cd' | 'disk';
}

export interface Computer {
  readonly description: string;
  /** The computer's own SCSI ID, where it is not 7. */
  readonly ownId?: number;
  readonly needs: readonly Need[];
}

const APPLE_PAGE: Need = {
  settings: { applePage: true },
  why: "Apple's HD SC Setup lists only drives that carry Apple's name in mode page 30h",
};

const SMALL_CD_BLOCKS: Need = {
  settings: { blockSize: 512 },
  only: 'cd',
  why: 'old Sun and DEC boot ROMs read a CD in 512-byte blocks, and never ask for that size',
};

const LATE_BSY: Need = {
  settings: { selectionDelayUs: 1000 },
  why: 'samplers built on the 5380 miss a BSY that comes less than 1 ms after selection',
};

export const COMPUTERS: Readonly<Record<string, Computer>> = {
  'mac-plus': {
    description: 'Macintosh Plus',
    needs: [
      {
        settings: { unitAttention: false },
        why: 'early Plus ROMs reset the bus before each read of block 0 and never fetch sense, so they would never boot',
      },
      { settings: { selLatch: true }, why: 'an early Plus may hold SEL for only 600 ns' },
      APPLE_PAGE,
    ],
  },
  mac: { description: 'Macintosh SE, II, Quadra and later', needs: [APPLE_PAGE] },
  amiga: { description: 'Commodore Amiga', needs: [] },
  atari: {
    description: 'Atari ST, TT and Falcon',
    needs: [{ settings: { cdbPrefix: true }, why: 'Atari host adapters put 1Fh before a CDB that ACSI cannot carry' }],
  },
  x68000: { description: 'Sharp X68000', needs: [] },
  pc98: {
    description: 'NEC PC-9801 with the PC-9801-55 board',
    needs: [
      { settings: { vendor: 'NEC' }, why: 'the PC-9801-55 ROM takes only drives whose vendor starts with NEC' },
      {
        settings: { sectorsPerTrack: 25, heads: 8 },
        only: 'disk',
        why: 'the PC-9801-55 ROM expects 25 sectors and 8 heads',
      },
      {
        settings: { shortPages: true },
        only: 'disk',
        why: 'the PC-9801-55 ROM reads pages 1, 3 and 4 from just 64 bytes',
      },
    ],
  },
  next: {
    description: 'NeXT Computer and NeXTstation',
    needs: [
      {
        settings: { sectorsPerTrack: 139, heads: 4 },
        only: 'disk',
        why: 'NeXT disks are laid out for 139 sectors and 4 heads',
      },
      {
        settings: { onlyCommandComplete: true },
        why: 'the NeXT ROM resets the bus on any message but COMMAND COMPLETE',
      },
    ],
  },
  sun: { description: 'Sun-3 and SPARCstation', needs: [SMALL_CD_BLOCKS] },
  vax: {
    description: 'DEC VAXstation and Alpha',
    needs: [
      {
        settings: { evenInquiry: true },
        why: 'VAX and Alpha consoles ask for 255 INQUIRY bytes but can take only 254',
      },
      SMALL_CD_BLOCKS,
    ],
  },
  akai: {
    description: 'Akai S1000 and S3000',
    ownId: 6,
    needs: [
      {
        settings: { commandToDataDelayUs: 400 },
        why: 'the S1000 and S3000 need 400 µs between the command and its data',
      },
    ],
  },
  mpc60: { description: 'Akai MPC60', ownId: 6, needs: [LATE_BSY] },
  emu: {
    description: 'E-mu Emax',
    needs: [{ settings: { phaseDelayUs: 100 }, why: 'the Emax needs 100 µs from each phase change to REQ' }, LATE_BSY],
  },
  ensoniq: {
    description: 'Ensoniq ASR-10 and EPS',
    needs: [
      {
        settings: { paddedSense: true },
        why: 'the ASR-10 waits for REQUEST SENSE to fill its whole allocation length',
      },
    ],
  },
  sasi: {
    description: 'SASI hosts, such as the Commodore D9090 and Xebec-based machines',
    needs: [
      { settings: { parity: false }, why: 'SASI hosts send no parity' },
      { settings: { selHeld: true }, why: 'some SASI hosts hold SEL through the command' },
      { settings: { unitAttention: false }, why: 'SASI has no unit attention' },
      { settings: { shortSense: true }, why: 'SASI hosts read four bytes of sense, as a Xebec controller sends them' },
      {
        settings: { sasiCommands: true },
        why: 'SASI hosts first describe the drive to the controller, and stop if it refuses',
      },
    ],
  },
};
