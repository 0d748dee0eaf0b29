import { realpath } from 'node:fs/promises';
import { UserError } from '../../errors.js';
import { FileMedium } from '../file-medium.js';
import { isUnfinished, readCatalog, snapshotFolderOf } from './catalog.js';
import { History } from './history.js';

/** Ends a restore or flash that was cut short, so that even a reader sees a whole disk. Gives notices for the user. */
export async function finishInterrupted(path: string): Promise<string[]> {
  const realPath = await realpath(path).catch(() => path);
  // A damaged catalog must not keep anyone from reading the image. A writer meets it again.
  const catalog = await readCatalog(snapshotFolderOf(realPath)).catch(() => undefined);
  if (catalog === undefined || !isUnfinished(catalog)) return [];
  const file = await FileMedium.open(path, false).catch((cause: unknown) => {
    const remedy = 'wait for it to end, or make the file writable so that it can be finished';
    throw new UserError(`${path} is in the middle of a restore or flash; ${remedy}.`, { cause });
  });
  try {
    const history = await History.open(file, realPath);
    await history.close();
    return history.notices;
  } finally {
    await file.close();
  }
}
