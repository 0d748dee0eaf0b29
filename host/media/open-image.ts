import { extname } from 'node:path';
import { UserError } from '../errors.js';
import { DriveState } from './drive-state.js';
import { FileMedium } from './file-medium.js';
import type { Image } from './image.js';

export interface OpenOptions {
  readonly readOnly?: boolean;
}

export async function openImage(path: string, { readOnly = false }: OpenOptions = {}): Promise<Image> {
  const medium = await FileMedium.open(path, readOnly);
  try {
    const isTape = extname(path).toLowerCase() === '.tap';
    if (medium.size === 0 && !isTape) {
      throw new UserError(`${path} is empty; copy the image again, or make a blank one with "scsibridge create".`);
    }
    const state = await DriveState.beside(path, readOnly);
    return { path, format: isTape ? 'tap' : 'raw', kind: isTape ? 'tape' : 'disk', medium, state, hints: {} };
  } catch (error) {
    await medium.close();
    throw error;
  }
}
