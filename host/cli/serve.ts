import { once } from 'node:events';
import type { Command } from 'commander';
import { presetLines } from '../config/preset-lines.js';
import { commandLine } from '../monitor/command-line.js';
import { boardService } from './board-service.js';
import { controlService } from './control-service.js';
import { iscsiService } from './iscsi-service.js';
import { servedTable } from './served-table.js';
import type { Service } from './service.js';
import { addSourceOptions, withSession, type Session, type SourceFlags } from './sources.js';
import type { Terminal } from './terminal.js';

interface ServeFlags extends SourceFlags {
  readonly quiet?: boolean;
}

const SERVICES: readonly Service[] = [controlService, boardService, iscsiService];

export function addServe(program: Command, terminal: Terminal): void {
  const command = addSourceOptions(program.command('serve').description('stand in for a drive until Ctrl-C'));
  for (const service of SERVICES) service.addOptions(command);
  command
    .option('--quiet', 'print no line for each command')
    .action((sources: string[], flags: ServeFlags) =>
      withSession(sources, flags, terminal, (session) => serve(session, flags)),
    );
}

async function serve(session: Session, flags: ServeFlags): Promise<void> {
  const { chain, terminal } = session;
  const interrupted = terminal.interrupted();
  for (const line of [...servedTable(chain), ...presetLines(session.description.computer)]) terminal.say(line);
  if (!flags.quiet) chain.on('command', (record) => terminal.say(commandLine(record)));

  const stops: (() => Promise<void>)[] = [];
  try {
    for (const service of SERVICES) {
      const stop = await service.start(session, flags);
      if (stop !== undefined) stops.unshift(stop);
    }
    terminal.say('Serving. Press Ctrl-C to stop.');
    if (!interrupted.aborted) await once(interrupted, 'abort');
  } finally {
    for (const stop of stops) await stop();
  }
}
