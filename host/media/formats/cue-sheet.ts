/** A cue sheet: the files of a CD, and where each track starts in them. */
import { UserError } from '../../errors.js';

export interface TrackMode {
  readonly sectorBytes: number;
  /** Where the 2,048 bytes of user data lie in a sector. Audio has none. */
  readonly dataOffset?: number;
}

const MODES: ReadonlyMap<string, TrackMode> = new Map([
  ['AUDIO', { sectorBytes: 2352 }],
  ['CDG', { sectorBytes: 2448 }],
  ['MODE1/2048', { sectorBytes: 2048, dataOffset: 0 }],
  ['MODE1/2352', { sectorBytes: 2352, dataOffset: 16 }],
  ['MODE2/2048', { sectorBytes: 2048, dataOffset: 0 }],
  ['MODE2/2336', { sectorBytes: 2336, dataOffset: 8 }],
  ['MODE2/2352', { sectorBytes: 2352, dataOffset: 24 }],
  ['CDI/2336', { sectorBytes: 2336, dataOffset: 8 }],
  ['CDI/2352', { sectorBytes: 2352, dataOffset: 24 }],
]);

/** Positions count sectors from the start of the track's file. */
export interface CueTrack extends TrackMode {
  readonly number: number;
  file: CueFile;
  /** INDEX 00: the pause before the track, where the file holds it. */
  pause?: number;
  /** INDEX 01. */
  start: number;
  /** PREGAP and POSTGAP, which no file holds. */
  gapBefore: number;
  gapAfter: number;
}

export interface CueFile {
  readonly name: string;
  readonly type: string;
}

const IGNORED = ['REM', 'CATALOG', 'CDTEXTFILE', 'FLAGS', 'ISRC', 'PERFORMER', 'SONGWRITER', 'TITLE'];
const SECTORS_PER_SECOND = 75;

function lines(text: string): string[] {
  return text.split('\n').map((line) => line.trim());
}

function isComment(line: string): boolean {
  return line === '' || /^(;|#|\/\/)/.test(line) || IGNORED.includes(line.split(/\s/, 1)[0].toUpperCase());
}

export function looksLikeCueSheet(text: string): boolean {
  return /^FILE\s/i.test(lines(text).find((line) => !isComment(line)) ?? '');
}

class SheetReader {
  readonly tracks: CueTrack[] = [];
  private file?: CueFile;

  /** Each gives the fault, if there is one. */
  private readonly commands: ReadonlyMap<string, (rest: string) => string | undefined> = new Map([
    ['FILE', (rest: string) => this.addFile(rest)],
    ['TRACK', (rest: string) => this.addTrack(rest)],
    ['INDEX', (rest: string) => this.addIndex(rest)],
    ['PREGAP', (rest: string) => this.timed(rest, (track, sectors) => (track.gapBefore = sectors))],
    ['POSTGAP', (rest: string) => this.timed(rest, (track, sectors) => (track.gapAfter = sectors))],
  ]);

  read(line: string): string | undefined {
    const [word] = line.split(/\s/, 1);
    const command = this.commands.get(word.toUpperCase());
    return command ? command(line.slice(word.length).trim()) : `"${word.slice(0, 40)}" is no cue sheet command`;
  }

  /** TextEdit curls the quotes as they are typed. */
  private addFile(rest: string): string | undefined {
    const typed = /\s(BINARY|MOTOROLA|WAVE|AIFF|MP3|FLAC|OGG)$/i.exec(rest);
    const name = rest
      .slice(0, typed?.index)
      .trim()
      .replace(/^["“”„'‘](.*)["“”'’]$/s, '$1');
    if (name.trim() === '') return 'FILE needs a name';
    this.file = { name, type: typed?.[1].toUpperCase() ?? 'BINARY' };
  }

  private addTrack(rest: string): string | undefined {
    const [digits, modeName = ''] = rest.split(/\s+/);
    const [number, mode] = [Number(digits), MODES.get(modeName.toUpperCase())];
    if (this.file === undefined) return 'a TRACK comes before any FILE';
    if (!/^\d{1,2}$/.test(digits) || number <= (this.tracks.at(-1)?.number ?? 0))
      return 'track numbers must rise from 1 to 99';
    if (mode === undefined) return `the track's mode must be one of ${[...MODES.keys()].join(', ')}`;
    this.tracks.push({ ...mode, number, file: this.file, start: NaN, gapBefore: 0, gapAfter: 0 });
  }

  private addIndex(rest: string): string | undefined {
    const [, digits, time = ''] = /^(\d{1,2})\s+(.*)$/.exec(rest) ?? [];
    return this.timed(time, (track, sectors) => {
      if (Number(digits) === 0) track.pause = sectors;
      if (Number(digits) !== 1) return;
      // Some rippers leave a track's pause at the end of the file before.
      if (this.file && this.file !== track.file) Object.assign(track, { file: this.file, pause: undefined });
      track.start = sectors;
    });
  }

  private timed(time: string, use: (track: CueTrack, sectors: number) => void): string | undefined {
    const track = this.tracks.at(-1);
    const [minutes, seconds, frames] = /^(\d{1,3}):(\d{1,2}):(\d{1,2})$/.exec(time)?.slice(1).map(Number) ?? [];
    if (track === undefined) return 'it comes before any TRACK';
    if (!(seconds < 60 && frames < SECTORS_PER_SECOND))
      return 'a time must be minutes:seconds:frames, such as 00:02:00';
    use(track, (minutes * 60 + seconds) * SECTORS_PER_SECOND + frames);
  }
}

export function parseCueSheet(path: string, text: string): CueTrack[] {
  const reader = new SheetReader();
  lines(text).forEach((line, index) => {
    const fault = isComment(line) ? undefined : reader.read(line);
    if (fault !== undefined) throw new UserError(`${path}, line ${index + 1}: ${fault}; correct the cue sheet.`);
  });
  const unplaced = reader.tracks.find(({ start, pause = 0 }) => !(start >= pause));
  if (unplaced)
    throw new UserError(`${path} gives track ${unplaced.number} no INDEX 01 after its pause; correct the cue sheet.`);
  return reader.tracks;
}
