import { sep } from 'node:path';
import { UserError } from '../errors.js';
import { cue } from '../media/formats/cd.js';
import { probe } from '../media/formats/format.js';
import { identify } from '../media/formats/index.js';
import type { Image } from '../media/image.js';
import { openImage } from '../media/open-image.js';
import { withFile } from '../media/snapshots/rollback.js';
import { unpack, type UnpackOptions } from './unpack.js';

export interface SourceOptions extends UnpackOptions {
  /** What the user calls a file that was uploaded. Such a file may name no other. */
  readonly uploadedAs?: string;
}

async function refuseCueSheet(path: string): Promise<void> {
  if ((await withFile(path, true, async (file) => identify(await probe(path, file)))) !== cue) return;
  throw new UserError(`${path} is a cue sheet, which names other files; use "scsibridge insert" on the command line.`);
}

/** Opens an image that is to be copied, and keeps writers out. An archive is unpacked into `folder`. */
export async function openSourceImage(path: string, folder: string, options: SourceOptions = {}): Promise<Image> {
  const shown = options.uploadedAs ?? path;
  // The user never sees the folder.
  const renamed = (text: string): string => text.split(path).join(shown).split(`${folder}${sep}`).join(`${shown}: `);
  try {
    const plain = (await unpack(path, folder, options)) ?? path;
    if (options.uploadedAs !== undefined) await refuseCueSheet(plain);
    const image = await openImage(plain, { readOnly: true, steady: true });
    return { ...image, path: shown, notices: image.notices?.map(renamed) };
  } catch (error) {
    throw error instanceof UserError ? new UserError(renamed(error.message), { cause: error }) : error;
  }
}
