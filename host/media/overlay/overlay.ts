/** The life of an overlay: begun, opened again, and committed or discarded. It has a drive state of its own. */
import { open, realpath, rm, stat } from 'node:fs/promises';
import { errorCode, UserError } from '../../errors.js';
import { journalPathOf } from '../block-journal.js';
import { statePathOf } from '../drive-state.js';
import { exists, renameOver, syncFolderOf } from '../durable-file.js';
import { fileError } from '../file-errors.js';
import { FileMedium } from '../file-medium.js';
import { nativeFiles } from '../native-files.js';
import { closingOnFailure, openFile, type Access, type OpenFile } from '../open-file.js';
import { fingerprint, GROUPS_START, isUnchanged, overlayPathOf, readHeader, writeHeader } from './overlay-file.js';
import { OverlayMedium } from './overlay-medium.js';

export type OverlayStatus = 'none' | 'open' | 'committing';

async function overlayBeside(imagePath: string): Promise<string> {
  return overlayPathOf(await realpath(imagePath).catch(() => imagePath));
}

/** A crash just after the file was made leaves it empty. */
async function isBegun(path: string): Promise<boolean> {
  return ((await stat(path).catch(() => undefined))?.size ?? 0) > 0;
}

export async function overlayStatus(imagePath: string): Promise<OverlayStatus> {
  const path = await overlayBeside(imagePath);
  if (!(await isBegun(path))) return 'none';
  const file = await FileMedium.open(path, true);
  try {
    return (await readHeader(file, path)).committing ? 'committing' : 'open';
  } finally {
    await file.close();
  }
}

/** Lays the overlay over `base`, and begins one if there is none. Closing the overlay closes `base`. */
export async function openOverlay(base: OpenFile, access: Access): Promise<OverlayMedium> {
  const readOnly = access !== 'write';
  const path = overlayPathOf(base.realPath);
  const dataPath = base.dataPath ?? base.realPath;
  if (!readOnly) await touch(path, base.realPath);
  const file = await FileMedium.open(path, readOnly);
  return closingOnFailure(path, file, async () => {
    if (access === 'hold') file.keepWritersOut();
    if (file.size === 0) {
      const size = base.medium.size;
      await writeHeader(file, { committing: false, size, fileBytes: 0, base: await fingerprint(dataPath) });
      await file.sync();
      await syncFolderOf(path);
    }
    const header = await readHeader(file, path);
    const fits =
      header.size === base.medium.size ||
      (base.medium.resize !== undefined && header.size <= Math.max(base.medium.size, file.size - GROUPS_START));
    if (!fits || !(header.committing || (await isUnchanged(dataPath, header.base)))) {
      throw new UserError(
        `${base.path} has changed since ${path} was begun, so the two no longer fit; put the old image back, with its modification time, or discard the overlay.`,
      );
    }
    return new OverlayMedium(base.medium, file, header, async ({ hasChanges }) => {
      if (!readOnly && !hasChanges && !(await exists(statePathOf(path)))) await rm(path, { force: true });
    });
  });
}

/** The overlay is no more open to other users than its image. */
async function touch(path: string, imagePath: string): Promise<void> {
  try {
    const file = await open(path, 'wx', 0o600 | ((await stat(imagePath)).mode & 0o066));
    // Only Windows needs telling, and a file system with no holes still holds the overlay.
    await nativeFiles.sparse(file.fd).catch(() => undefined);
    await file.close();
  } catch (error) {
    if (errorCode(error) !== 'EEXIST') throw fileError('create', path, error);
  }
}

/**
 * Moves the changes into the image, and says whether there was an overlay. The overlay is marked first and removed
 * last, so if this is killed, the next opening of the image finishes it.
 */
export async function commitOverlay(imagePath: string): Promise<boolean> {
  if ((await overlayStatus(imagePath)) === 'none') return false;
  const base = await openFile(imagePath, 'write');
  const overlay = await closingOnFailure(imagePath, base.medium, async () => {
    if (base.medium.readOnly) {
      throw new UserError(
        `${imagePath} is in a read-only format, so it cannot take its overlay; make a new image of both with "scsibridge convert --overlay".`,
      );
    }
    return openOverlay(base, 'write');
  });
  const path = overlayPathOf(base.realPath);
  try {
    await overlay.apply();
    if (await exists(statePathOf(path))) await renameOver(statePathOf(path), statePathOf(base.realPath));
    await remove(path);
    return true;
  } catch (error) {
    throw errorCode(error) === undefined ? error : fileError('commit', path, error);
  } finally {
    await overlay.close();
  }
}

/** Drops the changes, even of an overlay that is damaged or no longer fits, and says whether there was one. */
export async function discardOverlay(imagePath: string): Promise<boolean> {
  const path = await overlayBeside(imagePath);
  if (!(await exists(path))) return false;
  const file = await FileMedium.open(path, false);
  try {
    if ((await readHeader(file, path).catch(() => undefined))?.committing) {
      throw new UserError(`${path} is partly committed, so the old ${imagePath} is gone; commit it again to finish.`);
    }
    // What a killed serve noted there was about the overlay's blocks.
    await rm(journalPathOf(await realpath(imagePath).catch(() => imagePath)), { force: true });
    await remove(path);
    return true;
  } catch (error) {
    throw fileError('remove', path, error);
  } finally {
    await file.close();
  }
}

async function remove(path: string): Promise<void> {
  await syncFolderOf(path);
  for (const file of [statePathOf(path), path]) await rm(file, { force: true });
  await syncFolderOf(path);
}
