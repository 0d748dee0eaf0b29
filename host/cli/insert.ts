import { resolve } from 'node:path';
import type { Command } from 'commander';
import { reportSchema } from '../control/api.js';
import { chooseServe } from '../control/choose-serve.js';
import { addDriveOptions, printReport, type DriveFlags } from './drive-options.js';
import type { Terminal } from './terminal.js';

export function addInsert(program: Command, terminal: Terminal): void {
  const command = program.command('insert').description('put a cartridge, disc, floppy or tape in a running serve');
  addDriveOptions(command.argument('<image>'))
    .option('--read-only', 'write-protect it')
    .action(async (path: string, flags: DriveFlags & { readOnly?: boolean }) => {
      const { id, lun, readOnly } = flags;
      const { client } = await chooseServe(flags);
      printReport(await client.post('/api/insert', reportSchema, { id, lun, readOnly, path: resolve(path) }), terminal);
    });
}
