import { hexByte } from './bytes.js';

export const Status = {
  GOOD: 0x00,
  CHECK_CONDITION: 0x02,
  CONDITION_MET: 0x04,
  BUSY: 0x08,
  INTERMEDIATE: 0x10,
  INTERMEDIATE_CONDITION_MET: 0x14,
  RESERVATION_CONFLICT: 0x18,
  COMMAND_TERMINATED: 0x22,
  QUEUE_FULL: 0x28,
} as const;

/** The name of `code` in a table of constants, in the manuals' spelling. */
export function nameIn(table: Readonly<Record<string, number>>, code: number): string | undefined {
  return Object.keys(table)
    .find((name) => table[name] === code)
    ?.replaceAll('_', ' ');
}

export function statusName(status: number): string {
  return nameIn(Status, status) ?? `status ${hexByte(status)}`;
}
