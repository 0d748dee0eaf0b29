import { open, rm } from 'node:fs/promises';
import { UserError } from '../errors.js';
import { journalPathOf } from './block-journal.js';
import { profilePathOf, statePathOf } from './drive-state.js';
import { exists, syncFolderOf } from './durable-file.js';
import { fileError } from './file-errors.js';
import { nativeFiles } from './native-files.js';
import { overlayPathOf } from './overlay/overlay-file.js';
import { hasCatalog, snapshotFolderOf } from './snapshots/catalog.js';

/** Makes a sparse file of zeros. It never replaces a file. */
export async function createBlankImage(path: string, size: number): Promise<void> {
  const file = await open(path, 'wx').catch((error: unknown) => {
    throw fileError('create', path, error);
  });
  try {
    await refuseLeftovers(path);
    // Only Windows needs telling, and a file system with no holes still holds the image.
    await nativeFiles.sparse(file.fd).catch(() => undefined);
    await file.truncate(size);
    await file.sync();
    await file.close();
    await syncFolderOf(path);
  } catch (error) {
    await file.close();
    await rm(path, { force: true });
    throw fileError('create', path, error);
  }
}

/** A new image must not inherit the defect lists, the changes or the snapshots of an earlier one. */
export async function refuseLeftovers(path: string): Promise<void> {
  const snapshots = (await hasCatalog(path)) ? [snapshotFolderOf(path)] : [];
  const files = [statePathOf, overlayPathOf, profilePathOf, journalPathOf].map((beside) => beside(path));
  for (const leftover of [...files, ...snapshots]) {
    if (await exists(leftover)) {
      throw new UserError(`${leftover} belongs to an earlier image of that name; remove it or choose another name.`);
    }
  }
}
