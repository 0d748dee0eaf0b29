import type { Command } from 'commander';
import { reportSchema } from '../control/api.js';
import { chooseServe } from '../control/choose-serve.js';
import { addDriveOptions, printReport, type DriveFlags } from './drive-options.js';
import type { Terminal } from './terminal.js';

export function addEject(program: Command, terminal: Terminal): void {
  const command = program.command('eject').description('take the medium out of a drive of a running serve');
  addDriveOptions(command).action(async (flags: DriveFlags) => {
    const { client } = await chooseServe(flags);
    printReport(await client.post('/api/eject', reportSchema, { id: flags.id, lun: flags.lun }), terminal);
  });
}
