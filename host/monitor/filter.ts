import { Status } from '../scsi/status.js';
import type { CommandEvent, MonitorEvent } from './events.js';

/** A command must pass every test that is given. Other events always pass. */
export interface Filter {
  readonly id?: number;
  readonly lun?: number;
  readonly initiator?: number;
  /** Any one of these: part of a name in any letter case, or an opcode in hex. */
  readonly command?: readonly string[];
  /** The first and the last. */
  readonly blocks?: readonly [number, number];
  readonly errors?: boolean;
}

const SUCCESSES: readonly (number | null)[] = [
  Status.GOOD,
  Status.CONDITION_MET,
  Status.INTERMEDIATE,
  Status.INTERMEDIATE_CONDITION_MET,
];

function isNamed({ name, cdb }: CommandEvent, wanted: string): boolean {
  const opcode = /^(?:0x)?([\da-f]{2})h?$/i.exec(wanted)?.[1];
  if (opcode !== undefined) return cdb.startsWith(opcode.toLowerCase());
  return name.toLowerCase().includes(wanted.toLowerCase().replace(/[-_]/g, ' ')) || name === wanted.toUpperCase();
}

function touches({ range }: CommandEvent, [first, last]: readonly [number, number]): boolean {
  return range !== undefined && range.lba <= last && range.lba + range.blocks > first;
}

export function passes(event: MonitorEvent, filter: Filter): boolean {
  if (event.type !== 'command') return true;
  const { command, blocks, errors } = filter;
  return (
    (['id', 'lun', 'initiator'] as const).every((key) => filter[key] === undefined || filter[key] === event[key]) &&
    (command === undefined || command.some((wanted) => isNamed(event, wanted))) &&
    (blocks === undefined || touches(event, blocks)) &&
    (!errors || !SUCCESSES.includes(event.status))
  );
}
