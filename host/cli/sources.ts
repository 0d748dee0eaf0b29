/** The SOURCE arguments and options that serve and exec share. */
import type { Command } from 'commander';
import { describeSources, type SourceFlags } from '../config/describe-sources.js';
import type { Description } from '../config/description.js';
import { openChain } from '../config/open-chain.js';
import type { Chain } from '../target/chain.js';
import { collect, scsiId, wholeNumber } from './parsers.js';
import type { Terminal } from './terminal.js';

export type { SourceFlags };

/** What is being served. */
export interface Session {
  readonly description: Description;
  readonly chain: Chain;
  readonly terminal: Terminal;
}

export function addSourceOptions(command: Command): Command {
  return command
    .argument('<source...>', 'a disk image')
    .option('--id <n>', 'SCSI ID', scsiId, 0)
    .option('--drive <name>', 'the drive to stand in for', 'generic')
    .option('--read-only', 'serve write-protected')
    .option('--block-size <bytes>', 'block size, where it is not the usual one', wholeNumber(128, 4096))
    .option('--write-cache', 'answer GOOD before a write is synced; a crash may lose the last second')
    .option('--jumper <name>', "fit one of the drive's jumpers; may be repeated", collect);
}

/** Opens the sources for `work`, and syncs and closes them however it ends. */
export async function withSession(
  sources: readonly string[],
  flags: SourceFlags,
  terminal: Terminal,
  work: (session: Session) => Promise<void>,
): Promise<void> {
  const description = await describeSources(sources, flags);
  const chain = await openChain(description);
  try {
    const devices = chain.targets.flatMap(({ drives }) => drives.flatMap((drive) => drive.devices));
    for (const notice of [...description.notices, ...devices.flatMap(({ notices }) => notices)]) terminal.warn(notice);
    chain.on('problem', (message) => terminal.warn(message));
    await work({ description, chain, terminal });
  } finally {
    await chain.close();
  }
}
