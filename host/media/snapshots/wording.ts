/** What snapshots say to the user, and the rules for their names. */
import { UsageError, UserError } from '../../errors.js';
import { formatSize, printable } from '../../text.js';
import type { Entry } from './catalog.js';

const LONGEST_NAME = 64;
const MOST_NAMED = 100;
const MOST_NAMES_SHOWN = 10;

/** Safe to paste into a shell. */
function shellWord(path: string): string {
  const word = path.startsWith('-') ? `./${path}` : path;
  if (/^[\w./:@+-]+$/.test(word)) return word;
  return process.platform === 'win32' ? `"${word}"` : `'${word.replaceAll("'", "'\\''")}'`;
}

const DONE = { create: 'Created', restore: 'Restored', delete: 'Deleted' };
export type Verb = keyof typeof DONE;

export function doneWith(verb: Verb, path: string, name: string): string {
  return `${DONE[verb]} snapshot "${name}" of ${path}.`;
}

export function undoHint(path: string, name: string): string {
  return `To undo this: scsibridge snapshot restore ${shellWord(path)} ${name}`;
}

export function checkNewName(path: string, name: string, entries: readonly Entry[]): void {
  if (name.trim() === '' || name.length > LONGEST_NAME || printable(name) !== name) {
    throw new UsageError(`A snapshot of ${path} needs a name of 1 to ${LONGEST_NAME} printable characters.`);
  }
  if (/^auto-\d+$/.test(name)) throw new UsageError(`Names like ${name} are for automatic snapshots; choose another.`);
  if (entries.some((entry) => entry.name === name && !entry.deleted)) {
    throw new UserError(`${path} has a snapshot called "${name}" already; choose another name, or delete it first.`);
  }
  if (entries.filter(({ reason }) => reason === undefined).length >= MOST_NAMED) {
    throw new UserError(`${path} has ${MOST_NAMED} snapshots of yours, which is the limit; delete one first.`);
  }
}

export function findEntry(path: string, name: string, entries: readonly Entry[]): Entry {
  const listed = entries.filter(({ deleted }) => !deleted);
  const entry = listed.find((one) => one.name === name);
  if (entry !== undefined) return entry;
  const names = listed.slice(-MOST_NAMES_SHOWN).map((one) => one.name);
  const remedy = names.length === 0 ? 'it has none' : `its latest are ${names.join(', ')}`;
  throw new UserError(`${path} has no snapshot called "${name}"; ${remedy}.`);
}

export function noRoom(path: string, reason: string, budget: number, remedy: string): string {
  const cause = `undoing it would take more than the undo budget of ${formatSize(budget)}`;
  return `${path} is left as it was and the ${reason} refused, as ${cause}; raise --undo-budget, or ${remedy}.`;
}

export function staleRefusal(path: string, name: string): UserError {
  return new UserError(
    `Snapshot "${name}" is stale, as another program has changed ${path} since; delete it, or add --force if the file was only copied, touched or on a disk that was unplugged.`,
  );
}
