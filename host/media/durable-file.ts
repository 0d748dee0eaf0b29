import { lstat, open } from 'node:fs/promises';
import { dirname } from 'node:path';
import writeFileAtomic from 'write-file-atomic';

/** After a crash or a power cut, the file is wholly the old one or wholly the new one. */
export async function replaceFile(path: string, contents: string | Buffer): Promise<void> {
  await writeFileAtomic(path, contents);
  await syncFolderOf(path);
}

export function exists(path: string): Promise<boolean> {
  return lstat(path).then(
    () => true,
    () => false,
  );
}

/** A new name lasts only once its folder is synced. Windows has no such call and needs none. */
export async function syncFolderOf(path: string): Promise<void> {
  if (process.platform === 'win32') return;
  const folder = await open(dirname(path), 'r');
  try {
    await folder.sync();
  } finally {
    await folder.close();
  }
}
