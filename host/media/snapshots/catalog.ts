/**
 * The list of an image's snapshots, oldest first. Most have a layer, with the old contents of what changed before the
 * next snapshot was made. One that was followed by a flash has the whole old file instead. Replacing this list is the
 * moment at which any operation takes effect.
 */
import { readFile, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import { errorCode, UserError } from '../../errors.js';
import { exists, replaceFile } from '../durable-file.js';
import { fileError } from '../file-errors.js';
import { refuseNewer } from '../versions.js';

const HEADING = { format: 'scsibridge-snapshots', version: 1 } as const;
const MOST_BYTES = 1024 * 1024;
const LARGEST_FILE = 2 ** 42;
export const CATALOG_NAME = 'catalog.json';

const serial = z.int().positive();
const entrySchema = z.object({
  /** Names its files. */
  id: serial,
  name: z.string(),
  created: z.iso.datetime(),
  /** Only an automatic snapshot has one. */
  reason: z.string().optional(),
  size: z.int().nonnegative().max(LARGEST_FILE),
  /** Names the whole file that stands in place of a layer. */
  whole: serial.optional(),
  stale: z.boolean().optional(),
  /** It stays until the snapshot before it has taken what it needs. */
  deleted: z.boolean().optional(),
});

const catalogSchema = z
  .object({
    nextId: serial,
    budget: z.int().nonnegative().optional(),
    snapshots: z.array(entrySchema),
    /** A restore that is writing to the image. */
    restoring: serial.optional(),
    /** A new file is about to take the image's name, or has just done so. */
    replacing: z.object({ kept: entrySchema.optional() }).optional(),
  })
  .refine(({ restoring, snapshots }) => restoring === undefined || snapshots.some(({ id }) => id === restoring));
const fileSchema = catalogSchema.and(
  z.object({ format: z.literal(HEADING.format), version: z.literal(HEADING.version) }),
);

export type Entry = z.infer<typeof entrySchema>;
export type Catalog = z.infer<typeof catalogSchema>;

export function snapshotFolderOf(realPath: string): string {
  return `${realPath}.scsibridge-snapshots`;
}

export function hasCatalog(realPath: string): Promise<boolean> {
  return exists(join(snapshotFolderOf(realPath), CATALOG_NAME));
}

export function isUnfinished({ restoring, replacing }: Catalog): boolean {
  return restoring !== undefined || replacing !== undefined;
}

/** The snapshots that rest on the image itself, which are those after the last whole one. */
export function dependents({ snapshots }: Catalog): Entry[] {
  return snapshots.slice(snapshots.findLastIndex(({ whole }) => whole !== undefined) + 1);
}

export async function readCatalog(folder: string): Promise<Catalog> {
  const path = join(folder, CATALOG_NAME);
  const damaged = (): UserError =>
    new UserError(`${path} is damaged; restore it, or remove its folder to give up the snapshots.`);
  let json: unknown;
  try {
    if ((await stat(path)).size > MOST_BYTES) throw damaged();
    json = JSON.parse(await readFile(path, 'utf8'));
  } catch (error) {
    if (['ENOENT', 'ENAMETOOLONG'].includes(errorCode(error) ?? '')) return { nextId: 1, snapshots: [] };
    throw error instanceof SyntaxError ? damaged() : fileError('read', path, error);
  }
  refuseNewer(path, json, HEADING.format, HEADING.version);
  const catalog = fileSchema.safeParse(json).data;
  if (catalog === undefined) throw damaged();
  return catalog;
}

export function writeCatalog(folder: string, catalog: Catalog): Promise<void> {
  return replaceFile(join(folder, CATALOG_NAME), `${JSON.stringify({ ...HEADING, ...catalog })}\n`);
}
