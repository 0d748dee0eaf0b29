/** A target's record of a command in one readable line. */
import { toHex } from '../scsi/bytes.js';
import type { CommandRecord } from '../target/task.js';
import { nameAndFields, wordCommand } from './command-event.js';
import { commandSummary, commandTitle } from './command-words.js';

export function describeCdb(record: Pick<CommandRecord, 'cdb' | 'layout'>): string {
  return commandTitle({ ...nameAndFields(record), cdb: toHex(record.cdb) });
}

export function commandLine(record: CommandRecord): string {
  return commandSummary(wordCommand(record));
}
