import { access, open, rm } from 'node:fs/promises';
import { UserError } from '../errors.js';
import { statePathOf } from './drive-state.js';
import { syncFolderOf } from './durable-file.js';
import { fileError } from './file-errors.js';
import { nativeFiles } from './native-files.js';

/** Makes a sparse file of zeros. It never replaces a file. */
export async function createBlankImage(path: string, size: number): Promise<void> {
  const file = await open(path, 'wx').catch((error: unknown) => {
    throw fileError('create', path, error);
  });
  try {
    await refuseLeftoverState(path);
    // Only Windows needs telling, and a file system with no holes still holds the image.
    await nativeFiles.sparse(file.fd).catch(() => undefined);
    await file.truncate(size);
    await file.sync();
    await file.close();
    await syncFolderOf(path);
  } catch (error) {
    await file.close();
    await rm(path);
    throw fileError('create', path, error);
  }
}

async function refuseLeftoverState(path: string): Promise<void> {
  const statePath = statePathOf(path);
  const exists = await access(statePath).then(
    () => true,
    () => false,
  );
  if (exists)
    throw new UserError(`${statePath} belongs to an earlier image of that name; remove it or choose another name.`);
}
