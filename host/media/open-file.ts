/** Opens an image file by its content, with no regard to any overlay. */
import { realpath } from 'node:fs/promises';
import { errorCode } from '../errors.js';
import { fileError } from './file-errors.js';
import { FileMedium } from './file-medium.js';
import { probe, type Contents, type Format, type Probe } from './formats/format.js';
import { identify } from './formats/index.js';
import { raw } from './formats/raw.js';
import type { Medium } from './medium.js';
import { isPinnedRaw } from './raw-pin.js';
import { History } from './snapshots/history.js';
import { finishInterrupted } from './snapshots/interrupted.js';

/** `hold` reads, and keeps writers out. `write` falls back to reading where the format cannot be written. */
export type Access = 'read' | 'hold' | 'write';

export interface OpenFile extends Contents {
  readonly path: string;
  /** With links followed. Whatever is kept beside an image is kept beside this. */
  readonly realPath: string;
  readonly format: Format;
  readonly history?: History;
}

export async function openFile(path: string, access: Access, undoBudget?: number): Promise<OpenFile> {
  const finished = await finishInterrupted(path);
  // A file that is refused or only read needs neither leave to write nor the lock.
  const writes = access === 'write' && !(await peekFormat(path)).readOnly;
  const file = await FileMedium.open(path, !writes);
  return closingOnFailure(path, file, async () => {
    if (access === 'hold') file.keepWritersOut();
    const realPath = await realpath(path);
    const history = writes ? await History.open(file, realPath, undoBudget) : undefined;
    const opened = await closingOnFailure(path, history ?? file, () => contentsOf(path, history ?? file));
    const notices = [...finished, ...(history?.notices ?? []), ...(opened.notices ?? [])];
    return { ...opened, path, realPath, history, notices };
  });
}

/** Reads the format anew, after a flash or a restore. */
export async function reopenFile(history: History): Promise<OpenFile> {
  const { path, realPath } = history;
  return { ...(await contentsOf(path, history)), path, realPath, history };
}

async function contentsOf(path: string, file: Medium): Promise<Contents & { format: Format }> {
  const found = await probe(path, file);
  const format = await formatOf(found);
  return { ...(await format.open(found)), format };
}

async function formatOf(found: Probe): Promise<Format> {
  return (await isPinnedRaw(await realpath(found.path), found.file.size)) ? raw : identify(found);
}

async function peekFormat(path: string): Promise<Format> {
  const file = await FileMedium.open(path, true);
  try {
    return await formatOf(await probe(path, file));
  } finally {
    await file.close();
  }
}

/** Runs `work`, which takes over `resource` only if it succeeds. */
export async function closingOnFailure<T>(
  path: string,
  resource: { close(): Promise<void> },
  work: () => Promise<T>,
): Promise<T> {
  try {
    return await work();
  } catch (error) {
    await resource.close();
    throw errorCode(error) === undefined ? error : fileError('open', path, error);
  }
}
