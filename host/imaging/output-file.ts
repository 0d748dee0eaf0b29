/** A new image is built in a folder beside its place, and takes its name only once it is whole. */
import { link, mkdtemp, realpath, rename, rm, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { errorCode, UserError } from '../errors.js';
import { journalPathOf } from '../media/block-journal.js';
import { refuseLeftovers } from '../media/create-image.js';
import { profilePathOf, statePathOf } from '../media/drive-state.js';
import { exists, renameOver, syncFolderOf, takeRights } from '../media/durable-file.js';
import { fileError } from '../media/file-errors.js';
import { FileMedium } from '../media/file-medium.js';
import { overlayPathOf } from '../media/overlay/overlay-file.js';
import { hasCatalog } from '../media/snapshots/catalog.js';

export interface OutputOptions {
  readonly replace: boolean;
  /** Files that must not be the one replaced. */
  readonly inputs: readonly string[];
}

export interface Built<T> {
  readonly path: string;
  readonly result: T;
}

function alreadyThere(path: string): UserError {
  return new UserError(`${path} already exists; choose another name, or add --force to replace it.`);
}

async function refuseInputs(path: string, inputs: readonly string[]): Promise<void> {
  const target = await stat(path, { bigint: true });
  for (const input of inputs) {
    const source = await stat(input, { bigint: true }).catch(() => undefined);
    if (source?.dev === target.dev && source.ino === target.ino) {
      throw new UserError(`${path} is one of the files being read; choose another name for the new image.`);
    }
  }
}

/** Holds the lock of the file to be replaced, so that no drive is serving it. */
async function claim(path: string, { replace, inputs }: OutputOptions): Promise<FileMedium | undefined> {
  if (!(await exists(path))) return void (await refuseLeftovers(path));
  await refuseInputs(path, inputs);
  if (!replace) throw alreadyThere(path);
  if (await exists(overlayPathOf(path))) {
    throw new UserError(`${path} has changes in an overlay; commit or discard them, or choose another name.`);
  }
  if (await hasCatalog(path)) {
    throw new UserError(`${path} has snapshots, which replacing it would spoil; delete them, or choose another name.`);
  }
  return FileMedium.open(path, false).catch((cause: unknown) => {
    throw new UserError(`${path} is in use, read-only or not a plain file; choose another name.`, { cause });
  });
}

/** A hard link fails if the name was taken meanwhile. FAT has no links, so there a last look must do. */
async function takeFreeName(built: string, path: string): Promise<void> {
  try {
    await link(built, path);
  } catch {
    if (await exists(path)) throw alreadyThere(path);
    await rename(built, path);
  }
}

/** `build` gets an empty folder, and gives the path of the image that it made there. Its drive state moves with it. */
export async function buildOutput<T>(
  named: string,
  options: OutputOptions,
  build: (folder: string) => Promise<Built<T>>,
): Promise<T> {
  const path = await realpath(named).catch(() => named);
  let [old, folder]: [FileMedium?, string?] = [];
  try {
    old = await claim(path, options);
    folder = await mkdtemp(join(dirname(path), '.scsibridge-'));
    const { path: built, result } = await build(folder);
    if (old) await takeRights(built, old.stats());
    await rm(journalPathOf(path), { force: true });
    // Windows does not replace a file that is open.
    if (process.platform === 'win32') await old?.close();
    await (old ? renameOver(built, path) : takeFreeName(built, path));
    await ((await exists(statePathOf(built)))
      ? renameOver(statePathOf(built), statePathOf(path))
      : rm(statePathOf(path), { force: true }));
    await rm(profilePathOf(path), { force: true });
    await syncFolderOf(path);
    return result;
  } catch (error) {
    throw errorCode(error) === undefined ? error : fileError('write', named, error);
  } finally {
    await old?.close();
    if (folder !== undefined) await rm(folder, { recursive: true, force: true });
  }
}
