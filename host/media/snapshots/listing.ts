import { stat } from 'node:fs/promises';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { dependents, readCatalog, snapshotFolderOf, type Entry } from './catalog.js';
import { layerFiles } from './layer.js';
import { explains, readStamp } from './stamp.js';

export interface SnapshotInfo {
  readonly name: string;
  readonly created: string;
  readonly automatic: boolean;
  /** What an automatic snapshot was kept before. */
  readonly reason: string | null;
  /** Of the image file, at the time. */
  readonly size: number;
  /** What it takes on the laptop's disk. */
  readonly bytes: number;
  /** Another program has changed the image since. */
  readonly stale: boolean;
}

export function wholePathOf(folder: string, whole: number): string {
  return join(folder, `${whole}.image`);
}

export async function bytesTaken(folder: string, { id, whole }: Entry): Promise<number> {
  const path = whole === undefined ? layerFiles(join(folder, `${id}`))[1] : wholePathOf(folder, whole);
  const { size = 0, blocks = 0 } = (await stat(path).catch(() => undefined)) ?? {};
  return Math.min(size, blocks * 512);
}

/** A stamp that moves while we look is that of a writer at work, which checks for itself. */
async function changedByStranger(realPath: string): Promise<boolean> {
  const folder = snapshotFolderOf(realPath);
  const stamp = await readStamp(folder);
  return !explains(stamp, await stat(realPath, { bigint: true })) && isDeepStrictEqual(stamp, await readStamp(folder));
}

/** Oldest first. It needs no lock. */
export async function listSnapshots(realPath: string): Promise<SnapshotInfo[]> {
  const folder = snapshotFolderOf(realPath);
  const catalog = await readCatalog(folder);
  const spoiled = (await changedByStranger(realPath)) ? dependents(catalog) : [];
  const listed = catalog.snapshots.filter(({ deleted }) => !deleted);
  return Promise.all(
    listed.map(async (entry) => ({
      name: entry.name,
      created: entry.created,
      automatic: entry.reason !== undefined,
      reason: entry.reason ?? null,
      size: entry.size,
      bytes: await bytesTaken(folder, entry),
      stale: entry.stale === true || spoiled.includes(entry),
    })),
  );
}
