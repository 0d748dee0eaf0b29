/** How a subcommand names a drive of a running serve. */
import type { Command } from 'commander';
import type { Place, Report } from '../control/api.js';
import { scsiId, wholeNumber } from './parsers.js';
import type { Terminal } from './terminal.js';

export interface DriveFlags extends Place {
  readonly serve?: number;
}

export function addServeOption(command: Command): Command {
  return command.option('--serve <n>', 'which serve, by port or process ID, if several fit', wholeNumber(1, 2 ** 32));
}

export function addDriveOptions(command: Command): Command {
  return addServeOption(command)
    .option('--id <n>', 'SCSI ID', scsiId, 0)
    .option('--lun <n>', 'LUN, where the ID has several', wholeNumber(0, 7));
}

export function printReport({ messages }: Report, terminal: Terminal): void {
  for (const message of messages) terminal.say(message);
}
