/**
 * The header of an overlay file. Its first sector is a line of JSON, so one write replaces it whole. From byte 4,096
 * come groups: a bitmap of 4,096 bytes, then room for the 16 MiB that it covers. What was never written is a hole.
 */
import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { z } from 'zod';
import { UserError } from '../../errors.js';
import { isSameTime } from '../file-times.js';
import { readPadded, type Medium } from '../medium.js';
import { refuseNewer } from '../versions.js';

export const GROUPS_START = 4096;
const HEADER_BYTES = 512;
const FORMAT = 'scsibridge-overlay';
const VERSION = 1;
/** Hashing more would hold up the start for too long. */
const MOST_HASHED_BYTES = 1024 ** 3;
const MOST_BYTES = 2 ** 44;

const bytes = z.int().nonnegative().max(MOST_BYTES);
const envelope = z.object({ format: z.literal(FORMAT), version: z.literal(VERSION) });
const headerSchema = z.object({
  /** A commit has begun, so the image is part old and part new. */
  committing: z.boolean(),
  /** Of the medium, which changes for a tape. */
  size: bytes,
  /** Of this file, to notice a copy that was cut short. */
  fileBytes: bytes,
  base: z.object({
    bytes,
    modified: z.string().max(32),
    changed: z.string().max(32),
    sha256: z.string().max(64).optional(),
  }),
});

export type OverlayHeader = z.infer<typeof headerSchema>;
type Fingerprint = OverlayHeader['base'];

export function overlayPathOf(imagePath: string): string {
  return `${imagePath}.scsibridge-overlay`;
}

export function writeHeader(file: Medium, header: OverlayHeader): Promise<void> {
  const text = JSON.stringify({ format: FORMAT, version: VERSION, ...header });
  return file.write(0, Buffer.from(`${text.padEnd(HEADER_BYTES - 1)}\n`));
}

export async function readHeader(file: Medium, path: string): Promise<OverlayHeader> {
  const damaged = (cause: string): UserError =>
    new UserError(`${path} is damaged (${cause}); restore it, or remove it to drop its changes.`);
  const text = (await readPadded(file, 0, HEADER_BYTES)).toString();
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch {
    throw damaged('its header is not JSON');
  }
  refuseNewer(path, json, FORMAT, VERSION);
  const header = headerSchema.safeParse(json).data;
  if (!envelope.safeParse(json).success || header === undefined) throw damaged('its header is not that of an overlay');
  if (header.fileBytes > file.size) throw damaged('it was cut short');
  return header;
}

async function stamps(path: string): Promise<Fingerprint> {
  const { size, mtimeNs, ctimeNs } = await stat(path, { bigint: true });
  return { bytes: Number(size), modified: String(mtimeNs), changed: String(ctimeNs) };
}

async function sha256(path: string): Promise<string> {
  const hash = createHash('sha256');
  for await (const piece of createReadStream(path, { highWaterMark: 1024 * 1024 })) hash.update(piece as Buffer);
  return hash.digest('hex');
}

export async function fingerprint(path: string): Promise<Fingerprint> {
  const found = await stamps(path);
  return found.bytes > MOST_HASHED_BYTES ? found : { ...found, sha256: await sha256(path) };
}

/** A copy has new time stamps, so the hash has the last word where there is one. */
export async function isUnchanged(path: string, known: Fingerprint): Promise<boolean> {
  const found = await stamps(path);
  if (found.bytes !== known.bytes) return false;
  if (known.sha256 === undefined) return isSameTime(known.modified, BigInt(found.modified));
  return (
    (found.modified === known.modified && found.changed === known.changed) || (await sha256(path)) === known.sha256
  );
}
