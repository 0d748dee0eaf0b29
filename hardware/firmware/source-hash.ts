import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

const SOURCE = /\.(rs|toml|lock|x)$/;
const NOT_IN_THE_BINARY = new Set(['target', 'tests', 'rustfmt.toml']);

function sourcePaths(root: string, folder: string): string[] {
  return readdirSync(join(root, folder), { withFileTypes: true })
    .filter(({ name }) => !NOT_IN_THE_BINARY.has(name) && !name.startsWith('.'))
    .flatMap((entry) => {
      const path = `${folder}/${entry.name}`;
      if (entry.isDirectory()) return sourcePaths(root, path);
      return SOURCE.test(entry.name) ? [path] : [];
    });
}

/** SHA-256, in hex, of the name and text of every file under `root` that goes into the firmware. */
export function sourceHash(root: string): string {
  const hash = createHash('sha256');
  for (const path of sourcePaths(root, '.').sort()) {
    hash.update(`${path}\0${readFileSync(join(root, path), 'utf8')}\0`);
  }
  return hash.digest('hex');
}
