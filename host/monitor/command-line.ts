/** A finished command in one readable line. */
import { ANONYMOUS_INITIATOR, type Initiator } from '../devices/command.js';
import { hexByte, toHex } from '../scsi/bytes.js';
import { describeSense } from '../scsi/sense.js';
import { statusName } from '../scsi/status.js';
import type { CommandRecord } from '../target/task.js';
import { formatSize } from '../text.js';

export function initiatorName(initiator: Initiator): string {
  return initiator === ANONYMOUS_INITIATOR ? '?' : String(initiator);
}

/** The command's name, and those of its fields that are set. A block address is shown even when it is zero. */
export function describeCdb({ cdb, layout }: Pick<CommandRecord, 'cdb' | 'layout'>): string {
  if (layout === undefined) return `opcode ${hexByte(cdb[0])} (${toHex(cdb, ' ')})`;
  const fields = Object.entries(layout.decode(cdb))
    .filter(([name, value]) => value || name === 'lba')
    .map(([name, value]) => {
      if (typeof value === 'boolean') return name;
      return `${name}=${name === 'page' ? hexByte(value) : value}`;
    });
  return [layout.name, ...fields].join(' ');
}

export function commandLine(record: CommandRecord): string {
  const { initiator, id, lun, status, sense, bytesIn, bytesOut } = record;
  const result = [
    status === null ? 'aborted' : statusName(status),
    sense && describeSense(sense),
    bytesIn > 0 && `${formatSize(bytesIn)} in`,
    bytesOut > 0 && `${formatSize(bytesOut)} out`,
  ];
  return `${initiatorName(initiator)} > ${id}:${lun}  ${describeCdb(record).padEnd(44)} ${result.filter(Boolean).join(', ')}`;
}
