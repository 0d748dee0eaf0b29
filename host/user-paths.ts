/** Paths in files that users write were often written on another system, or for a card that ignores letter case. */
import { existsSync, readdirSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { UserError } from './errors.js';

/**
 * Resolves `written` against `folder`. Backslashes separate folders, and where no name matches exactly, one that
 * differs only in letter case or in how its accents are composed is taken. A path that is not there comes back as is.
 */
export function findUserPath(folder: string, written: string): string {
  const exact = resolve(folder, written.trim());
  return existsSync(exact) ? exact : nearest(resolve(folder, written.trim().replaceAll('\\', '/')));
}

function nearest(path: string): string {
  if (existsSync(path) || dirname(path) === path) return path;
  const parent = nearest(dirname(path));
  const matches = namesIn(parent).filter((name) => folded(name) === folded(basename(path)));
  if (matches.length > 1) {
    throw new UserError(`${path} could mean ${matches.join(' or ')}; write the name exactly as it is on disk.`);
  }
  return join(parent, matches[0] ?? basename(path));
}

function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder);
  } catch {
    // Whoever opens the path reports why it cannot be reached.
    return [];
  }
}

function folded(name: string): string {
  return name.normalize('NFC').toLowerCase();
}
