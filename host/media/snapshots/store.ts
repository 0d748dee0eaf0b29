/** The folder of an image's snapshots. Its user holds the image's lock, and makes one call at a time. */
import { link, readdir, readFile, rm } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { errorCode } from '../../errors.js';
import { statePathOf } from '../drive-state.js';
import { exists, replaceFile, syncFolderOf } from '../durable-file.js';
import type { FileMedium } from '../file-medium.js';
import { CATALOG_NAME, isUnfinished, readCatalog, snapshotFolderOf, writeCatalog } from './catalog.js';
import type { Catalog, Entry } from './catalog.js';
import { Layer, layerFiles } from './layer.js';
import { bytesTaken, wholePathOf } from './listing.js';
import { copySparsely, rollBack, withFile } from './rollback.js';
import { makeSnapshotFolder, removeIfEmpty, SCRATCH_NAMES } from './scratch.js';
import { STAMP_NAME } from './stamp.js';

const MOST_AUTOMATIC = 20;
const OWN_FILE = /^(\d+\.(index|data|image|scsibridge\.json)|catalog\.json|stamp\.json)(\.\d+)?$/;

/** Gives `to` the drive state of `from`. With no file, a drive is as it left the factory. */
export async function copyState(from: string, to: string): Promise<void> {
  if (await exists(statePathOf(from))) return replaceFile(statePathOf(to), await readFile(statePathOf(from)));
  await rm(statePathOf(to), { force: true });
  await syncFolderOf(to);
}

export class Store {
  private constructor(
    private readonly realPath: string,
    readonly folder: string,
    private current: Catalog,
  ) {}

  /** A `budget` is remembered from the next change on. */
  static async open(realPath: string, budget?: number): Promise<Store> {
    const folder = snapshotFolderOf(realPath);
    const catalog = await readCatalog(folder);
    return new Store(realPath, folder, { ...catalog, budget: budget ?? catalog.budget });
  }

  get catalog(): Catalog {
    return this.current;
  }

  get entries(): Entry[] {
    return this.current.snapshots;
  }

  /** The start of the names of a snapshot's files. */
  nameOf({ id }: Entry): string {
    return join(this.folder, `${id}`);
  }

  async update(change: Partial<Catalog>): Promise<void> {
    const catalog = { ...this.current, ...change };
    await writeCatalog(this.folder, catalog);
    this.current = catalog;
  }

  mark(chosen: readonly Entry[], marks: Partial<Entry>): Promise<void> {
    const ids = chosen.map(({ id }) => id);
    return this.update({ snapshots: this.entries.map((one) => (ids.includes(one.id) ? { ...one, ...marks } : one)) });
  }

  /** A snapshot of this moment, with its drive state. It counts only once it is in the catalog. */
  async draft(size: number, label: { name: string } | { reason: string }): Promise<Entry> {
    const id = this.current.nextId;
    this.current = { ...this.current, nextId: id + 1 };
    const entry = { id, name: `auto-${id}`, ...label, created: new Date().toISOString(), size };
    await makeSnapshotFolder(this.realPath);
    await syncFolderOf(this.folder);
    await copyState(this.realPath, this.nameOf(entry));
    return entry;
  }

  /** A second name costs nothing. A file that has one already could be changed through it, and FAT gives none. */
  async keepWhole(entry: Entry, file: FileMedium): Promise<Entry> {
    const path = wholePathOf(this.folder, entry.id);
    if (file.stats().nlink > 1 || !(await linked(this.realPath, path))) await copySparsely(file, path);
    await syncFolderOf(path);
    return { ...entry, whole: entry.id };
  }

  async withLayers<T>(entries: readonly Entry[], work: (layers: Layer[]) => Promise<T>): Promise<T> {
    const layers: Layer[] = [];
    try {
      for (const entry of entries) layers.push(await Layer.open(this.nameOf(entry), entry.size));
      return await work(layers);
    } finally {
      await Promise.all(layers.map((layer) => layer.close()));
    }
  }

  /** The automatic snapshots that must go for the rest to fit, oldest first. */
  async overBudget(budget: number): Promise<Entry[]> {
    const automatic = this.entries.filter(({ reason, deleted }) => reason !== undefined && !deleted);
    let total = 0;
    for (const [age, entry] of automatic.toReversed().entries()) {
      total += await bytesTaken(this.folder, entry);
      if (total > budget || age === MOST_AUTOMATIC) return automatic.slice(0, automatic.length - age);
    }
    return [];
  }

  /** Removes the snapshots that are marked as deleted. */
  async collect(): Promise<void> {
    for (const { id } of this.entries.filter(({ deleted }) => deleted)) {
      const place = this.entries.findIndex((entry) => entry.id === id);
      const [before, gone] = [this.entries[place - 1], this.entries[place]];
      const heir = before === undefined ? [] : [await this.inherit(before, gone)];
      await this.update({ snapshots: this.entries.toSpliced(place - heir.length, heir.length + 1, ...heir) });
    }
  }

  /** Removes the files of ours that nothing refers to, and the folder with the last of them. */
  async sweep(scratchToo: boolean = false): Promise<void> {
    if (isUnfinished(this.current)) return;
    const needed = this.entries.flatMap((entry) => [
      statePathOf(this.nameOf(entry)),
      ...(entry.whole === undefined ? layerFiles(this.nameOf(entry)) : [wholePathOf(this.folder, entry.whole)]),
    ]);
    const kept = new Set(needed.length > 0 ? [CATALOG_NAME, STAMP_NAME, ...needed.map((path) => basename(path))] : []);
    const names = await readdir(this.folder).catch((error: unknown) => {
      if (['ENOENT', 'ENAMETOOLONG'].includes(errorCode(error) ?? '')) return undefined;
      throw error;
    });
    if (names === undefined) return;
    for (const name of names) {
      const spare = OWN_FILE.test(name) ? !kept.has(name) : scratchToo && SCRATCH_NAMES.some((one) => one === name);
      if (spare) await rm(join(this.folder, name), { recursive: true, force: true });
    }
    await removeIfEmpty(this.folder);
  }

  /** What `before` stands for stays the same throughout, so a crash here does no harm. */
  private async inherit(before: Entry, gone: Entry): Promise<Entry> {
    const { whole } = gone;
    if (before.whole !== undefined) return before;
    if (whole === undefined) {
      await this.withLayers([before, gone], ([to, from]) => to.keep(from.chunks(), (chunk) => from.readKept(chunk)));
      return before;
    }
    await withFile(wholePathOf(this.folder, whole), false, (file) =>
      this.withLayers([before], (layers) => rollBack(layers, file)),
    );
    return { ...before, whole };
  }
}

function linked(from: string, to: string): Promise<boolean> {
  return link(from, to).then(
    () => true,
    () => false,
  );
}
