/** A finished command in one readable line. */
import { fromHex, hexByte, toHex } from '../scsi/bytes.js';
import type { CommandRecord } from '../target/task.js';
import { formatSize } from '../text.js';
import { nameAndFields, wordCommand, type WordedCommand } from './command-event.js';
import type { CommandEvent } from './events.js';

export function spacedHex(hex: string): string {
  return toHex(fromHex(hex), ' ');
}

export function commandTitle({ name, fields, cdb }: Pick<CommandEvent, 'name' | 'fields' | 'cdb'>): string {
  if (name.startsWith('opcode ')) return `${name} (${spacedHex(cdb)})`;
  const worded = Object.entries(fields).map(([field, value]) => {
    if (typeof value === 'boolean') return field;
    return `${field}=${field === 'page' ? hexByte(value) : value}`;
  });
  return [name, ...worded].join(' ');
}

export function describeCdb(record: Pick<CommandRecord, 'cdb' | 'layout'>): string {
  return commandTitle({ ...nameAndFields(record), cdb: toHex(record.cdb) });
}

export function commandSummary(command: WordedCommand): string {
  const { initiator, session, sessionName, id, lun, statusText, sense, range, bytesIn, bytesOut } = command;
  const result = [
    statusText,
    sense?.text,
    sense?.field && `at ${sense.field}`,
    bytesIn > 0 && `${formatSize(bytesIn)} in`,
    bytesOut > 0 && `${formatSize(bytesOut)} out`,
    range?.partition && `partition ${range.partition}`,
  ];
  const from = session === undefined ? (initiator ?? '?') : (sessionName ?? `iSCSI ${session}`);
  return `${from} > ${id}:${lun}  ${commandTitle(command).padEnd(44)} ${result.filter(Boolean).join(', ')}`;
}

export function commandLine(record: CommandRecord): string {
  return commandSummary(wordCommand(record));
}
