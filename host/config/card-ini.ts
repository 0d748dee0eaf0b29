/**
 * bluescsi.ini and zuluscsi.ini. Their firmware overlooks whatever it cannot read, so here too nothing is fatal: each
 * line that has no effect gets a notice. The ini libraries keep no line numbers and unescape backslashes.
 */
import { distance } from 'fastest-levenshtein';
import { busSettingsSchema, foldKey, matchKey, nearestKey, readSetting, type Settings } from './settings.js';

export interface IniSection {
  settings: Settings;
  /** IMG0 to IMG9, by their number. */
  readonly images: string[];
  imageFolder?: string;
}

export interface CardIni {
  computer?: string;
  /** A card passes for an Apple drive unless its System is another. */
  forApple: boolean;
  /** Dir, then Dir1 to Dir9. */
  readonly folders: string[];
  readonly all: IniSection;
  readonly byId: Map<number, IniSection>;
  readonly notices: string[];
}

/** Gives the settings that a value means, or what it should have been. */
type Reader = (value: string) => Settings | { readonly expected: string };

const plain =
  (key: keyof Settings): Reader =>
  (value) =>
    readSetting(key, value);

/** The card's firmware cuts a string that is too long, and takes an empty one as none. */
const cut =
  (key: keyof Settings, length: number): Reader =>
  (value) => ({ [key]: value.slice(0, length) || undefined });

const TYPES = ['disk', 'removable', 'cd', 'floppy', 'optical', 'tape', undefined, 'removable'] as const;
const AUTOMATIC_DELAY = 255;
/** The VMS bit has nothing to change: it shortens a padded INQUIRY, and ours is never padded. */
const QuirkBit = { APPLE: 1, OMTI: 2, XEBEC: 4, VMS: 8, X68000: 16, PC98: 64 } as const;

function readQuirks(value: string): ReturnType<Reader> {
  const bits = /^(\d+|0x[\da-f]+)$/i.test(value) ? Number(value) : -1;
  const known = Object.values(QuirkBit).reduce<number>((all, bit) => all | bit, 0);
  if (bits < 0 || (bits & ~known) !== 0) return { expected: `a sum of ${Object.values(QuirkBit).join(', ')}` };
  const has = (bit: number): true | undefined => (bits & bit) !== 0 || undefined;
  return {
    applePage: has(QuirkBit.APPLE) ?? false,
    shortSense: has(QuirkBit.XEBEC),
    sasiCommands: has(QuirkBit.XEBEC | QuirkBit.OMTI),
    readyProbes: has(QuirkBit.X68000),
    shortPages: has(QuirkBit.PC98),
  };
}

const READERS: Readonly<Record<string, Reader>> = {
  Quirks: readQuirks,
  EnableSCSI2: (value) => {
    const read = readSetting('scsi1', value);
    return 'expected' in read ? read : { scsi1: !read.scsi1 };
  },
  SelectionDelay: (written) => {
    const value = written.normalize('NFKC');
    if (Number(value) === AUTOMATIC_DELAY) return {};
    return /^\d+$/.test(value) && Number(value) <= 65
      ? { selectionDelayUs: Number(value) * 1000 }
      : { expected: '0 to 65, or 255' };
  },
  PhaseChangeDelay: plain('phaseDelayUs'),
  DataPhaseDelay: plain('commandToDataDelayUs'),
  BusFreeDelay: plain('busFreeDelayUs'),
  EnableSelLatch: plain('selLatch'),
  EnableParity: plain('parity'),
  EnableUnitAttention: plain('unitAttention'),
  Vendor: cut('vendor', 8),
  Product: cut('product', 16),
  Version: cut('revision', 4),
  Serial: cut('serial', 16),
  Type: (value) => {
    const type = /^\d$/.test(value) ? TYPES[Number(value)] : undefined;
    return type ? { type } : { expected: '0 to 5, or 7' };
  },
  BlockSize: plain('blockSize'),
  SectorsPerTrack: plain('sectorsPerTrack'),
  HeadsPerCylinder: plain('heads'),
};

/** An empty name stands for a system that needs no preset. */
const SYSTEMS: Readonly<Record<string, string>> = {
  Mac: 'mac',
  MacPlus: 'mac-plus',
  MegaSTE: 'atari',
  X68000: 'x68000',
  'X68000-SCSI': 'x68000',
  'X68000-SASI': 'sasi',
  NeXT: 'next',
  'PC-9801-55': 'pc98',
  MPC3000: '',
  DOS: '',
  Generic: '',
};

const KEYS = [...Object.keys(READERS), 'System', 'Dir', 'ImgDir', 'IMG0'];
const LIKELY_MISSPELLING = 3;

function emptySection(): IniSection {
  return { settings: {}, images: [] };
}

/** A comment starts at `;` or `#`, outside quotes. */
function valueOf(written: string): string {
  const quoted = /^\s*["“”]([^"“”]*)["“”]/.exec(written);
  return quoted ? quoted[1] : written.replace(/[;#].*/, '').trim();
}

export function parseCardIni(path: string, lines: readonly string[]): CardIni {
  const ini: CardIni = { forApple: true, folders: [], all: emptySection(), byId: new Map(), notices: [] };
  let section: IniSection | 'none yet' | 'unknown' = 'none yet';
  lines.forEach((written, index) => {
    const line = written.trim();
    const note = (remark: string): void => void ini.notices.push(`${path}, line ${index + 1}: ${remark}.`);
    const [, header] = /^\[([^\]]*)]/.exec(line) ?? [];
    const [, key, value] = /^([^=:]+)[=:](.*)$/.exec(line) ?? [];
    if (line === '' || /^[;#]/.test(line)) return;
    if (header !== undefined) {
      section = sectionFor(ini, header) ?? 'unknown';
      if (section === 'unknown') note(`[${header}] is not acted on, as the sections are [SCSI] and [SCSI0] to [SCSI7]`);
    } else if (key === undefined) {
      note('this line is not acted on, as it is not Key = Value');
    } else if (section === 'none yet') {
      note(`${key.trim()} is not acted on, as it stands before any section; you likely mean to put [SCSI] above it`);
    } else if (section !== 'unknown') {
      const complaint = take(ini, section, key.trim(), valueOf(value));
      if (complaint !== undefined) note(`${key.trim()} is not acted on, ${complaint}`);
    }
  });
  return ini;
}

function sectionFor(ini: CardIni, header: string): IniSection | undefined {
  const [match, digit] = /^scsi([0-7])?$/.exec(foldKey(header)) ?? [];
  if (digit === undefined) return match === undefined ? undefined : ini.all;
  const section = ini.byId.get(Number(digit)) ?? emptySection();
  ini.byId.set(Number(digit), section);
  return section;
}

/** Gives the reason where the key has no effect. */
function take(ini: CardIni, section: IniSection, written: string, value: string): string | undefined {
  const [, name, digit] = /^(system|imgdir|dir|img)(\d)?$/.exec(foldKey(written)) ?? [];
  if (name === undefined) return takeSetting(section, written, value, section === ini.all);
  const belongsToAll = name === 'system' || name === 'dir';
  if (belongsToAll !== (section === ini.all))
    return `as it belongs under ${belongsToAll ? '[SCSI]' : '[SCSI0] to [SCSI7]'}`;
  if (name === 'dir') ini.folders[Number(digit ?? 0)] = value;
  if (name === 'img') section.images[Number(digit ?? 0)] = value;
  if (name === 'imgdir') section.imageFolder = value;
  if (name === 'system' && value !== '') {
    const system = matchKey(value, Object.keys(SYSTEMS));
    if (system === undefined)
      return `as "${value}" is none of ${Object.keys(SYSTEMS).join(', ')}; use --computer instead`;
    ini.computer = SYSTEMS[system] || undefined;
    ini.forApple = system.startsWith('Mac');
  }
  return undefined;
}

function takeSetting(section: IniSection, written: string, value: string, forAll: boolean): string | undefined {
  const key = matchKey(written, Object.keys(READERS));
  if (key === undefined) {
    const nearest = nearestKey(written, KEYS);
    const misspelt =
      distance(foldKey(written).slice(0, 64), foldKey(nearest)) <= Math.min(LIKELY_MISSPELLING, nearest.length / 3);
    return misspelt ? `as there is no such key; you likely mean ${nearest}` : 'as scsibridge has no such setting';
  }
  const read = READERS[key](value);
  if ('expected' in read) return `as it cannot be "${value}"; give ${read.expected}`;
  if (!forAll && Object.keys(read).some((name) => name in busSettingsSchema.shape)) return 'as it belongs under [SCSI]';
  section.settings = { ...section.settings, ...read };
  return undefined;
}
