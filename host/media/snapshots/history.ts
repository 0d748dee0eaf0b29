/**
 * What can be done with an image's snapshots. The caller lets no write overlap these, and after `restore` or `replace`
 * opens the format and the drive state anew. An operation that was cut short is ended by the next `open`.
 */
import { stat } from 'node:fs/promises';
import { UserError } from '../../errors.js';
import { renameOver, syncFolderOf, takeRights } from '../durable-file.js';
import { fileError } from '../file-errors.js';
import { FileMedium } from '../file-medium.js';
import { MediumError } from '../medium.js';
import { dependents, type Entry } from './catalog.js';
import { holdsMoreThan, type ChunkSet } from './chunks.js';
import { Layer } from './layer.js';
import { wholePathOf } from './listing.js';
import { copySparsely, rollBack, survey, withFile } from './rollback.js';
import { incomingPathOf, withScratch } from './scratch.js';
import { StampedFile } from './stamp.js';
import { copyState, Store } from './store.js';
import { TrackedFile } from './tracked-file.js';
import { checkNewName, findEntry, noRoom, staleRefusal, undoHint } from './wording.js';

export interface UndoOptions {
  /** False keeps no automatic snapshot. */
  readonly undo?: boolean;
}

export interface RestoreOptions extends UndoOptions {
  /** Restores a stale snapshot too. */
  readonly force?: boolean;
}

const WITHOUT_UNDO = 'add --no-undo';

export class History extends TrackedFile {
  private constructor(
    file: FileMedium,
    store: Store,
    readonly realPath: string,
  ) {
    super(file, store);
  }

  /** Takes over `file`, which holds the image's lock, if it succeeds. */
  static async open(file: FileMedium, realPath: string, budget?: number): Promise<History> {
    // A flash may have put another file under the name between our opening and our locking.
    if ((await stat(realPath, { bigint: true })).ino !== file.stats().ino) {
      throw new UserError(`${file.path} is locked by another writer; stop that program first.`);
    }
    const history = new History(file, await Store.open(realPath, budget), realPath);
    try {
      await history.recover();
      return history;
    } catch (error) {
      await history.release();
      throw history.explained(error);
    }
  }

  create(name: string): Promise<void> {
    return this.inTurn(async () => {
      checkNewName(this.path, name, this.store.entries);
      await this.add({ name });
    });
  }

  delete(name: string): Promise<void> {
    return this.inTurn(() => this.remove([findEntry(this.path, name, this.store.entries)]));
  }

  /** For a command of the computer's. One that could not be undone is refused. */
  beforeDataLoss(reason: string): Promise<void> {
    return this.inTurn(async () => {
      if (this.budget === 0 || !(await holdsMoreThan(this.inner, 0))) return;
      if (await holdsMoreThan(this.inner, this.budget)) {
        throw new MediumError('write', noRoom(this.path, reason, this.budget, 'set it to 0 to keep nothing'));
      }
      const { name } = await this.add({ reason });
      this.notify(`The computer is dropping data on ${this.path} with ${reason}. ${undoHint(this.path, name)}`);
      await this.trim();
    });
  }

  /** Gives the name of the snapshot that undoes it. */
  restore(name: string, options: RestoreOptions = {}): Promise<string | undefined> {
    return this.inTurn(async () => {
      const entry = findEntry(this.path, name, this.store.entries);
      if (entry.stale && !options.force) throw staleRefusal(this.path, name);
      await this.closeNewest();
      const inPlace = dependents(this.store.catalog).includes(entry);
      const undo = await (inPlace ? this.restoreInPlace(entry, options) : this.restoreWhole(entry, options));
      await this.trim();
      return undo?.name;
    });
  }

  /** Refuses if the whole file as it is now does not fit the budget. */
  checkRoomToReplace(reason: string, options: UndoOptions): void {
    const { size, blocks } = this.inner.stats();
    this.checkRoom(Math.min(Number(size), Number(blocks) * 512), reason, options);
  }

  /** `work` makes a file, with its drive state beside it, at the path that it gets, and may then call `replace`. */
  withIncoming<T>(work: (path: string) => Promise<T>): Promise<T> {
    const needed = (): boolean => this.store.catalog.replacing !== undefined;
    return withScratch(this.realPath, 'incoming', () => work(incomingPathOf(this.realPath)), needed);
  }

  /** The incoming file takes the image's place. Gives the name of the snapshot that undoes it. */
  replace(reason: string, options: UndoOptions = {}): Promise<string | undefined> {
    return this.inTurn(async () => {
      const undo = await this.switchFiles(reason, options);
      await this.trim();
      return undo?.name;
    });
  }

  private keeps({ undo = true }: UndoOptions): boolean {
    return undo && this.budget > 0;
  }

  private checkRoom(bytes: number, reason: string, options: UndoOptions): void {
    if (!this.keeps(options) || bytes <= this.budget) return;
    throw new UserError(noRoom(this.path, reason, this.budget, WITHOUT_UNDO));
  }

  private async add(label: { name: string } | { reason: string }): Promise<Entry> {
    await (this.stamp ?? this.inner).sync();
    const entry = await this.store.draft(this.size, label);
    await Layer.create(this.store.nameOf(entry), entry.size);
    await this.closeNewest();
    await this.track();
    await this.store.update({ snapshots: [...this.store.entries, entry] });
    return entry;
  }

  private since({ id }: Entry): Entry[] {
    return this.store.entries.slice(this.store.entries.findIndex((entry) => entry.id === id));
  }

  /** All the slow work comes first, so that the file is part old and part new only while the chunks are written. */
  private async restoreInPlace(entry: Entry, options: UndoOptions): Promise<Entry | undefined> {
    const { touched, bytes } = await this.store.withLayers(this.since(entry), (layers) => survey(layers, this.inner));
    this.checkRoom(bytes, 'restore', options);
    const undo = this.keeps(options) ? await this.add({ reason: 'restore' }) : undefined;
    await this.preserve(touched);
    await this.closeNewest();
    this.unfinished = true;
    await this.store.update({ restoring: entry.id });
    await this.finishRestore(entry, touched);
    return undo;
  }

  private async finishRestore(entry: Entry, touched?: ChunkSet): Promise<void> {
    const file = new StampedFile(await this.track());
    await this.store.withLayers(this.since(entry), (layers) => rollBack(layers, file, touched));
    await copyState(this.store.nameOf(entry), this.realPath);
    await this.store.update({ restoring: undefined });
    this.unfinished = false;
  }

  /** A flash lies in between, so the snapshot is built from the file that the flash put aside. */
  private restoreWhole(entry: Entry, options: UndoOptions): Promise<Entry | undefined> {
    this.checkRoomToReplace('restore', options);
    const later = this.since(entry);
    const steps = later.findIndex(({ whole }) => whole !== undefined);
    const { whole = 0, size } = later[steps];
    return this.withIncoming(async (incoming) => {
      await withFile(wholePathOf(this.store.folder, whole), true, async (old) => {
        if (old.size !== size) throw new UserError(`${old.path} was changed or cut short; restore it from a copy.`);
        await copySparsely(old, incoming);
      });
      if (steps > 0) {
        await withFile(incoming, false, (file) =>
          this.store.withLayers(later.slice(0, steps), (layers) => rollBack(layers, file)),
        );
      }
      await copyState(this.store.nameOf(entry), incoming);
      return this.switchFiles('restore', options);
    });
  }

  /** One rename makes the change, so no program ever sees a mixture. */
  private async switchFiles(reason: string, options: UndoOptions): Promise<Entry | undefined> {
    this.checkRoomToReplace(reason, options);
    const incoming = incomingPathOf(this.realPath);
    const next = await FileMedium.open(incoming, false, this.path);
    try {
      await takeRights(incoming, this.inner.stats());
      await syncFolderOf(incoming);
      await this.store.update({ replacing: { kept: await this.setAside(reason, options) } });
      await this.release();
      // Windows does not replace a file that is open.
      if (process.platform === 'win32') await this.inner.close();
      await renameOver(incoming, this.realPath).catch((error: unknown) => {
        throw fileError('replace', this.path, error);
      });
    } catch (error) {
      await next.close();
      await this.abandonSwitch();
      throw error;
    }
    const { inner: old } = this;
    [this.inner, this.unfinished] = [next, true];
    await old.close();
    const kept = await this.finishSwitch();
    await this.tidy([]);
    return kept?.deleted ? undefined : kept;
  }

  /** Even with no undo, earlier snapshots need the old file. */
  private async setAside(reason: string, options: UndoOptions): Promise<Entry | undefined> {
    if (!this.keeps(options) && dependents(this.store.catalog).length === 0) return undefined;
    await (this.stamp ?? this.inner).sync();
    const entry = await this.store.keepWhole(await this.store.draft(this.size, { reason }), this.inner);
    return this.keeps(options) ? entry : { ...entry, deleted: true };
  }

  private async abandonSwitch(): Promise<void> {
    if (this.store.catalog.replacing !== undefined) {
      this.unfinished = true;
      await this.store.update({ replacing: undefined });
      if (process.platform === 'win32') {
        await this.inner.close();
        this.inner = await FileMedium.open(this.realPath, false, this.path);
      }
      if (dependents(this.store.catalog).length > 0) await this.track();
      this.unfinished = false;
    }
    await this.store.sweep();
  }

  private async finishSwitch(): Promise<Entry | undefined> {
    const kept = this.store.catalog.replacing?.kept;
    await syncFolderOf(this.realPath);
    await copyState(incomingPathOf(this.realPath), this.realPath);
    await this.store.update({ replacing: undefined, snapshots: [...this.store.entries, ...(kept ? [kept] : [])] });
    this.unfinished = false;
    return kept;
  }

  /** Not if the new file still waits, or the one to be put aside is still the image. */
  private async hasSwitched(kept?: Entry): Promise<boolean> {
    const { ino } = this.inner.stats();
    const fileAt = async (path: string): Promise<bigint | undefined> =>
      (await stat(path, { bigint: true }).catch(() => undefined))?.ino;
    if (((await fileAt(incomingPathOf(this.realPath))) ?? ino) !== ino) return false;
    return kept?.whole === undefined || ((await fileAt(wholePathOf(this.store.folder, kept.whole))) ?? ino) !== ino;
  }

  private async recover(): Promise<void> {
    const { restoring, replacing } = this.store.catalog;
    const finished = `${this.path} was in the middle of a restore or flash; that is now finished.`;
    if (replacing !== undefined && !(await this.hasSwitched(replacing.kept))) {
      await this.store.update({ replacing: undefined });
    } else if (replacing !== undefined) {
      await this.finishSwitch();
      this.notify(finished);
    }
    const ours = await this.resume();
    const target = this.store.entries.find(({ id }) => id === restoring);
    if (target !== undefined && ours) {
      await this.finishRestore(target);
      this.notify(finished);
    } else if (target !== undefined) {
      await this.store.update({ restoring: undefined });
      this.notify(`${this.path} was changed in the middle of a restore, so it may be part old and part new; check it.`);
    }
    await this.tidy([], true);
  }
}
