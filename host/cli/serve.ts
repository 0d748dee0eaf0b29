import { once } from 'node:events';
import type { Command } from 'commander';
import { presetLines } from '../config/preset-lines.js';
import { boardService } from './board-service.js';
import { controlService } from './control-service.js';
import { iscsiService } from './iscsi-service.js';
import { keepAwakeService } from './keep-awake.js';
import { monitorService, withMonitor, type MonitoredSession } from './monitor-service.js';
import { withLossyTerminal } from './monitor-terminal.js';
import { pageService } from './page-service.js';
import { servedTable } from './served-table.js';
import type { Service } from './service.js';
import { addSourceOptions, withSession, type Session, type SourceFlags } from './sources.js';
import type { Terminal } from './terminal.js';
import { traceService } from './trace-service.js';

const SERVICES: readonly Service<object, MonitoredSession>[] = [
  traceService,
  pageService,
  controlService,
  monitorService,
  boardService,
  keepAwakeService,
  iscsiService,
];

export function addServe(program: Command, terminal: Terminal): void {
  const command = addSourceOptions(program.command('serve').description('stand in for a drive until Ctrl-C'));
  for (const service of SERVICES) service.addOptions(command);
  command.action((sources: string[], flags: SourceFlags) =>
    withLossyTerminal(terminal, (lossy) =>
      withSession(sources, flags, lossy, (session) => serve(session, flags, SERVICES)),
    ),
  );
}

export async function serve(
  opened: Session,
  flags: SourceFlags,
  services: readonly Service<object, MonitoredSession>[],
): Promise<void> {
  const session = await withMonitor(opened, flags);
  const { chain, terminal } = session;
  const interrupted = terminal.interrupted();
  for (const line of [...servedTable(chain), ...presetLines(session.description.computer)]) terminal.say(line);

  const stops: (() => Promise<void>)[] = [];
  try {
    for (const service of services) {
      const stop = await service.start(session, flags);
      if (stop !== undefined) stops.unshift(stop);
    }
    terminal.say('Serving. Press Ctrl-C to stop.');
    if (!interrupted.aborted) await once(interrupted, 'abort');
  } finally {
    for (const stop of stops) await stop();
    session.monitor.close();
  }
}
