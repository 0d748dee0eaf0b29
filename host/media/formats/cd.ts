/** CDs. Whatever the file holds, the medium is the 2,048 bytes of user data in each sector of the data track. */
import { realpath, stat } from 'node:fs/promises';
import { basename, dirname, isAbsolute, relative, sep } from 'node:path';
import { UserError } from '../../errors.js';
import { findUserPath } from '../../user-paths.js';
import { decodeUserText } from '../../user-text.js';
import { FileMedium } from '../file-medium.js';
import type { Track } from '../image.js';
import type { Medium } from '../medium.js';
import { looksLikeCueSheet, parseCueSheet, type CueTrack, type TrackMode } from './cue-sheet.js';
import { damaged, hasSignature, type Contents, type Format, type Probe } from './format.js';
import { ReadOnlyMedium } from './read-only-medium.js';
import { SliceMedium } from './slice-medium.js';

const BLOCK = 2048;
const RAW_SECTOR = 2352;
const SYNC = `\0${'\xff'.repeat(10)}\0`;
const MODE_BYTE = 15;
const VOLUME_DESCRIPTOR = 16 * BLOCK;
const LARGEST_SHEET = 256 * 1024;
/** Types of file whose length in sectors follows from their size. */
const UNPACKED_TYPES = ['BINARY', 'MOTOROLA', 'WAVE', 'AIFF'];
const hints = { blockSize: BLOCK };

class TrackMedium extends ReadOnlyMedium {
  /** @param start is the track's first byte in the file. */
  constructor(
    path: string,
    file: Medium,
    private readonly start: number,
    private readonly mode: TrackMode,
    blocks: number,
  ) {
    super(path, file, blocks * BLOCK, BLOCK);
  }

  protected readUnit(index: number, within: number, length: number): Promise<Buffer> {
    const { sectorBytes, dataOffset = 0 } = this.mode;
    return this.file.read(this.start + index * sectorBytes + dataOffset + within, length);
  }
}

function singleTrack(medium: Medium): Contents {
  const tracks = [{ number: 1, kind: 'data', start: 0, blocks: Math.floor(medium.size / BLOCK) } as const];
  return { kind: 'cd', medium, hints, tracks };
}

export const iso: Format = {
  name: 'iso',
  title: 'ISO 9660 CD image',
  readOnly: true,
  recognises: ({ head }) =>
    hasSignature(head, VOLUME_DESCRIPTOR + 1, 'CD001') || hasSignature(head, VOLUME_DESCRIPTOR + 9, 'CDROM'),
  open: ({ file }) => singleTrack(new SliceMedium(file, 0, file.size)),
};

export const bin: Format = {
  name: 'bin',
  title: 'CD image of raw sectors',
  readOnly: true,
  recognises: ({ head, file }) =>
    hasSignature(head, 0, SYNC) && (file.size === RAW_SECTOR || hasSignature(head, RAW_SECTOR, SYNC)),
  open({ path, file, head }) {
    const mode = { sectorBytes: RAW_SECTOR, dataOffset: head[MODE_BYTE] === 2 ? 24 : 16 };
    const medium = new TrackMedium(path, file, 0, mode, Math.floor(file.size / RAW_SECTOR));
    const notices = [`${path} is taken as one data track; if the disc has more, name its cue sheet.`];
    return { ...singleTrack(medium), notices };
  },
};

interface PlacedTrack extends Track {
  readonly path: string;
  readonly firstByte: number;
  readonly mode: TrackMode;
}

async function sheetText({ path, file }: Probe): Promise<string> {
  if (file.size > LARGEST_SHEET)
    throw new UserError(`${path} is over 256 KiB, too large for a cue sheet; name the sheet itself.`);
  return decodeUserText(await file.read(0, file.size));
}

/** A sheet from a stranger may name only files in its own folder or below. Other paths count by their last part. */
async function findFile(sheet: string, name: string): Promise<{ path: string; size: number }> {
  const folder = dirname(await realpath(sheet));
  for (const written of [name, basename(name.replaceAll('\\', '/'))]) {
    const path = findUserPath(folder, written);
    const way = relative(folder, path);
    const found = isAbsolute(way) || way.split(sep)[0] === '..' ? undefined : await stat(path).catch(() => undefined);
    if (found?.isFile()) return { path, size: found.size };
  }
  throw new UserError(
    `${sheet} names "${name}", which is not in its folder; put the file there, or correct the FILE line.`,
  );
}

/** Stops at the first track in a compressed sound file, as no later address can be known. */
async function placeTracks(sheet: string, tracks: readonly CueTrack[]): Promise<PlacedTrack[]> {
  const placed: PlacedTrack[] = [];
  let [address, byte] = [0, 0];
  for (const [index, track] of tracks.entries()) {
    if (!UNPACKED_TYPES.includes(track.file.type)) break;
    const { number, sectorBytes, start } = track;
    const { path, size } = await findFile(sheet, track.file.name);
    const opensFile = tracks[index - 1]?.file !== track.file;
    const pause = opensFile ? start : start - (track.pause ?? start);
    const firstByte = (opensFile ? 0 : byte) + pause * sectorBytes;
    const next = tracks[index + 1]?.file === track.file ? tracks[index + 1] : undefined;
    const blocks = next ? (next.pause ?? next.start) - start : Math.floor((size - firstByte) / sectorBytes);
    byte = firstByte + blocks * sectorBytes;
    if (blocks <= 0 || byte > size) throw damaged(sheet, `track ${number} does not fit in ${path}`);
    // Address 0 is the start of the first track, whatever comes before it.
    if (index > 0) address += track.gapBefore + pause;
    const kind = track.dataOffset === undefined ? 'audio' : 'data';
    placed.push({ number, kind, start: address, blocks, path, firstByte, mode: track });
    address += blocks + track.gapAfter;
  }
  return placed;
}

export const cue: Format = {
  name: 'cue',
  title: 'BIN/CUE CD image',
  readOnly: true,
  async recognises(probe) {
    const { file, extension } = probe;
    // Text that is no whole number of blocks and is named as a sheet is a sheet, however broken.
    if (extension === '.cue' && file.size % 512 !== 0) return true;
    return file.size <= LARGEST_SHEET && looksLikeCueSheet(await sheetText(probe));
  },
  async open(probe) {
    const { path } = probe;
    const written = parseCueSheet(path, await sheetText(probe));
    const placed = await placeTracks(path, written);
    const [data, ...otherData] = placed.filter(({ kind }) => kind === 'data');
    if (data === undefined) throw new UserError(`${path} has no data track; only data discs can be served.`);
    const notices = [];
    if (otherData.length > 0) notices.push(`${path} has several data tracks; only track ${data.number} can be read.`);
    if (placed.length < written.length) {
      notices.push(
        `${path} keeps track ${written[placed.length].number} as compressed sound; it and later tracks are left out.`,
      );
    }
    const medium = new TrackMedium(
      path,
      await FileMedium.open(data.path, true),
      data.firstByte,
      data.mode,
      data.blocks,
    );
    await probe.file.close();
    const tracks = placed.map(({ number, kind, start, blocks }) => ({ number, kind, start, blocks }));
    return { kind: 'cd', medium, hints, tracks, notices, dataPath: data.path };
  },
};
