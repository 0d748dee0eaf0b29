/** A BlueSCSI or ZuluSCSI card, or a folder of PiSCSI images, served as it is. */
import { constants } from 'node:fs';
import { access, opendir, stat } from 'node:fs/promises';
import { basename, dirname, join, parse, resolve } from 'node:path';
import { UserError } from '../errors.js';
import { fileError } from '../media/file-errors.js';
import { MediumError } from '../media/medium.js';
import { openImage } from '../media/open-image.js';
import { findUserPath } from '../user-paths.js';
import { parseCardIni, type CardIni } from './card-ini.js';
import {
  ALWAYS_IMPLIED,
  extensionOf,
  IMPLIED_IN_FOLDER,
  impliedBy,
  isClutter,
  looksLikeImage,
  parseCardName,
} from './image-names.js';
import type { CardName } from './image-names.js';
import { layered, type DriveSettings } from './settings.js';
import { readSettingsLines, type RequestedUnit, type Source } from './source.js';

const INI_NAMES = ['bluescsi.ini', 'zuluscsi.ini'];
const MOST_ENTRIES = 10_000;
const LAST_ID = 7;

/** What a card's own firmware does when its ini file is silent. */
const CARD_DEFAULTS: DriveSettings = { unitAttention: false, applePage: true };

interface Entry {
  readonly path: string;
  readonly isFolder: boolean;
}

/** `path` is the folder, or its ini file. */
export async function readFolder(path: string): Promise<Source> {
  const whole = await isFolder(path);
  const root = whole ? path : dirname(path);
  const inis = whole
    ? (await namesIn(root)).filter((name) => INI_NAMES.includes(name.toLowerCase()))
    : [basename(path)];
  const iniPath = join(root, inis[0] ?? '');
  const ini = parseCardIni(iniPath, inis.length > 0 ? await readSettingsLines(iniPath) : []);
  for (const other of inis.slice(1))
    ini.notices.push(`${join(root, other)} is not acted on, as ${inis[0]} is there too.`);

  const units = await new Card(root, ini).units();
  if (units.length === 0) {
    const reason =
      ini.notices.findLast((notice) => notice.startsWith('Passed over')) ?? 'Put an image such as HD0.hda in it.';
    throw new UserError(`${root} holds no image that can be served: ${reason[0].toLowerCase()}${reason.slice(1)}`);
  }
  return { computer: ini.computer, settings: ini.all.settings, units, notices: ini.notices };
}

class Card {
  constructor(
    private readonly root: string,
    private readonly ini: CardIni,
  ) {}

  async units(): Promise<RequestedUnit[]> {
    const units = await this.unitsFromIni();
    const listed = new Set(
      units.flatMap(({ images }) => images.flatMap((path) => [resolve(path), resolve(dirname(path))])),
    );
    const unnamed: string[] = [];
    for (const { path, isFolder } of await this.entries()) {
      const name = parseCardName(path);
      if (listed.has(resolve(path))) continue;
      if (name !== undefined) units.push(...(await this.namedUnit(name, path, isFolder)));
      else if (!isFolder && looksLikeImage(path)) unnamed.push(path);
    }
    // On a card, the other images are spares. Serving them could hand the computer a second copy of its own disk.
    if (units.length > 0) {
      for (const path of unnamed) this.passOver(path, 'its name gives no ID; rename it like HD1_name.hda to serve it');
      return units;
    }
    const loose = await this.servable(unnamed);
    return Promise.all(loose.map((path) => this.unit([path], {}, impliedBy(path, IMPLIED_IN_FOLDER))));
  }

  private async entries(): Promise<Entry[]> {
    const { folders } = this.ini;
    const entries: Entry[] = [];
    for (const folder of new Set(
      [folders[0] ?? '', ...folders.filter(Boolean)].map((written) => this.onCard(written)),
    )) {
      entries.push(...(await this.entriesOf(folder)));
    }
    return entries;
  }

  private async unitsFromIni(): Promise<RequestedUnit[]> {
    const units: RequestedUnit[] = [];
    for (const [id, { images, imageFolder }] of this.ini.byId) {
      const named = images.filter(Boolean).map((written) => this.onCard(written));
      const stack = await this.servable(
        imageFolder === undefined ? named : await this.stackIn(this.onCard(imageFolder)),
      );
      if (stack.length > 0) units.push(await this.cardUnit(stack, { id, lun: 0 }));
    }
    return units;
  }

  private async namedUnit(name: CardName, path: string, isFolder: boolean): Promise<RequestedUnit[]> {
    const { type, id, lun } = name;
    if (type === 'network') return this.passOver(path, 'scsibridge has no network adapter');
    if (id > LAST_ID || lun > LAST_ID)
      return this.passOver(path, `its name gives ID ${id}, LUN ${lun}, and each runs from 0 to 7`);
    const stack = await this.servable(isFolder ? await this.stackIn(path) : [path]);
    if (stack.length === 0 && isFolder && type === undefined) return this.passOver(path, 'it holds no image');
    return stack.length > 0 || isFolder ? [await this.cardUnit(stack, { ...name, type })] : [];
  }

  private cardUnit(
    images: string[],
    { type, id, lun, blockSize }: CardName & Pick<DriveSettings, 'type'>,
  ): Promise<RequestedUnit> {
    const implied = layered(CARD_DEFAULTS, impliedBy(images[0] ?? '', type ? {} : ALWAYS_IMPLIED));
    const settings = layered({ type }, this.ini.byId.get(id)?.settings ?? {}, { blockSize });
    return this.unit(images, settings, implied, { id, lun });
  }

  /** A card's firmware honours the read-only attribute of a file, and so do we. */
  private async unit(
    images: string[],
    settings: DriveSettings,
    implied: DriveSettings,
    place: Pick<RequestedUnit, 'id' | 'lun'> = {},
  ): Promise<RequestedUnit> {
    const locked = (await Promise.all(images.map(isWritable))).includes(false);
    return { ...place, images, implied, settings: layered(settings, { readOnly: locked || undefined }) };
  }

  private async stackIn(folder: string): Promise<string[]> {
    const entries = await this.entriesOf(folder);
    for (const { path, isFolder } of entries)
      if (isFolder) this.passOver(path, `it is a folder inside ${folder}; move its image up`);
    return entries.flatMap(({ path, isFolder }) => (isFolder ? [] : path));
  }

  private async servable(paths: readonly string[]): Promise<string[]> {
    const good: string[] = [];
    for (const path of paths) {
      try {
        await (await openImage(path, { readOnly: true })).medium.close();
        good.push(path);
      } catch (error) {
        if (!(error instanceof UserError || error instanceof MediumError)) throw error;
        this.ini.notices.push(`Passed over: ${error.message}`);
      }
    }
    return good;
  }

  /** In name order, without clutter, and without the .bin files that a .cue beside them stands for. */
  private async entriesOf(folder: string): Promise<Entry[]> {
    const names = (await namesIn(folder)).filter((name) => !isClutter(name));
    const sheets = names.filter((name) => extensionOf(name) === 'cue').map((name) => parse(name).name.toLowerCase());
    const isTrack = (name: string): boolean =>
      extensionOf(name) === 'bin' &&
      sheets.includes(
        parse(name)
          .name.toLowerCase()
          .replace(/\s*\(track\s*\d+\)$/, ''),
      );
    const paths = names.filter((name) => !isTrack(name)).map((name) => join(folder, name));
    return Promise.all(paths.map(async (path) => ({ path, isFolder: await isFolder(path) })));
  }

  /** On a card, a leading slash means the top of the card. */
  private onCard(written: string): string {
    return findUserPath(this.root, written.trim().replace(/^[/\\]+/, ''));
  }

  private passOver(path: string, reason: string): [] {
    this.ini.notices.push(`Passed over: ${path}, as ${reason}.`);
    return [];
  }
}

async function namesIn(folder: string): Promise<string[]> {
  const names: string[] = [];
  try {
    for await (const { name } of await opendir(folder)) {
      if (names.push(name) > MOST_ENTRIES) {
        throw new UserError(`${folder} has over ${MOST_ENTRIES} files; name a folder that holds only the images.`);
      }
    }
  } catch (error) {
    throw fileError('list', folder, error);
  }
  return names.sort(new Intl.Collator('en', { numeric: true }).compare);
}

export function isFolder(path: string): Promise<boolean> {
  return stat(path).then(
    (stats) => stats.isDirectory(),
    () => false,
  );
}

async function isWritable(path: string): Promise<boolean> {
  try {
    await access(path, constants.W_OK);
    return ((await stat(path)).mode & 0o222) !== 0;
  } catch {
    return false;
  }
}
