import { stat } from 'node:fs/promises';
import type { Command } from 'commander';
import { fileError } from '../media/file-errors.js';
import { commitOverlay, discardOverlay, overlayStatus } from '../media/overlay/overlay.js';
import type { Terminal } from './terminal.js';

const STATUSES = {
  none: 'has no overlay',
  open: 'has changes in an overlay; serve it with --overlay, or commit or discard them',
  committing: 'is part of the way through a commit; commit it again to finish',
};

export function addOverlay(program: Command, terminal: Terminal): void {
  const overlay = program.command('overlay').description('settle the changes that "serve --overlay" kept aside');
  const subcommand = (name: string, description: string): Command =>
    overlay
      .command(name)
      .description(description)
      .argument('<image>')
      .hook('preAction', async ({ args: [path] }) => {
        await stat(path).catch((error: unknown) => Promise.reject(fileError('open', path, error)));
      });
  const tell = (path: string, found: boolean, done: string): void =>
    terminal.say(`${path} ${found ? done : STATUSES.none}.`);

  subcommand('commit', 'move the changes into the image').action(async (path: string) =>
    tell(path, await commitOverlay(path), 'now holds the changes of its overlay'),
  );
  subcommand('discard', 'drop the changes for good').action(async (path: string) =>
    tell(path, await discardOverlay(path), 'is as it was; the changes in its overlay are gone'),
  );
  subcommand('status', 'say whether there are changes')
    .option('--json', 'print JSON')
    .action(async (path: string, { json }: { json?: boolean }) => {
      const status = await overlayStatus(path);
      if (json) terminal.json({ status });
      else terminal.say(`${path} ${STATUSES[status]}.`);
    });
}
