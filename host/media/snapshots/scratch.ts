/** Room for work in progress, on the image's own file system. What a crash leaves goes when the image is next opened. */
import { mkdir, rm, rmdir, stat } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { fileError } from '../file-errors.js';
import { snapshotFolderOf } from './catalog.js';

export const SCRATCH_NAMES = ['incoming', 'upload', 'dump'] as const;

/** Where a file waits to take the image's place. It has the image's name, since that can decide the format. */
export function incomingPathOf(realPath: string): string {
  return join(snapshotFolderOf(realPath), 'incoming', basename(realPath));
}

/** It holds the disk's data, so it is closed to whoever may not read the image. */
export async function makeSnapshotFolder(realPath: string): Promise<void> {
  const { mode } = await stat(realPath);
  await mkdir(snapshotFolderOf(realPath), { recursive: true, mode: 0o700 | (mode & 0o066) | ((mode & 0o044) >> 2) });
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
    await makeSnapshotFolder(realPath);
    await mkdir(folder, { recursive: true });
  } catch (error) {
    throw fileError('create', folder, error);
  }
  try {
    return await work(folder);
  } finally {
    // A failure here must not hide what `work` has done.
    if (!needed()) await rm(folder, { recursive: true, force: true }).catch(() => undefined);
    await removeIfEmpty(snapshotFolderOf(realPath));
  }
}
