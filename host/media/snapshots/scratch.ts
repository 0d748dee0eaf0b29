/** Room for work in progress, on the image's own file system. What a crash leaves goes when the image is next opened. */
import { mkdir, rm, rmdir } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { fileError } from '../file-errors.js';
import { snapshotFolderOf } from './catalog.js';

export const SCRATCH_NAMES = ['incoming', 'upload', 'dump'] as const;

/** Where a file waits to take the image's place. It has the image's name, since that can decide the format. */
export function incomingPathOf(realPath: string): string {
  return join(snapshotFolderOf(realPath), 'incoming', basename(realPath));
}

export async function removeIfEmpty(folder: string): Promise<void> {
  await rmdir(folder).catch(() => undefined);
}

/** The folder stays if `work` fails and `needed` then says so. */
export async function withScratch<T>(
  realPath: string,
  name: (typeof SCRATCH_NAMES)[number],
  work: (folder: string) => Promise<T>,
  needed: () => boolean = () => false,
): Promise<T> {
  const folder = join(snapshotFolderOf(realPath), name);
  try {
    await rm(folder, { recursive: true, force: true });
    await mkdir(folder, { recursive: true });
  } catch (error) {
    throw fileError('create', folder, error);
  }
  try {
    return await work(folder);
  } finally {
    if (!needed()) await rm(folder, { recursive: true, force: true });
    await removeIfEmpty(snapshotFolderOf(realPath));
  }
}
