/** The SOURCE arguments and options that serve and exec share. */
import type { Command } from 'commander';
import { COMPUTERS } from '../config/computers.js';
import { describeSources, type SourceOptions } from '../config/describe-sources.js';
import type { Description } from '../config/description.js';
import { openChain } from '../config/open-chain.js';
import type { ServingOptions } from '../config/served-images.js';
import type { Route } from '../control/route.js';
import { DRIVE_MODELS } from '../devices/models.js';
import { warningsInDrive } from '../imaging/warnings.js';
import type { Chain } from '../target/chain.js';
import { addUndoBudgetOption } from './drive-options.js';
import { collect, scsiId, wholeNumber } from './parsers.js';
import type { Terminal } from './terminal.js';

export interface SourceFlags extends SourceOptions, ServingOptions {
  readonly id: number;
  /** Only an ID that the user gave binds every image to it. */
  readonly idGiven?: boolean;
}

/** What is being served. */
export interface Session {
  readonly description: Description;
  readonly chain: Chain;
  readonly terminal: Terminal;
  /** The control API's table, which any service may add to. */
  readonly routes: Route[];
}

export function addSourceOptions(command: Command, sources: string = '<source...>'): Command {
  return addUndoBudgetOption(command)
    .argument(sources, 'an image, a folder of images or a .toml config')
    .option('--id <n>', 'SCSI ID', scsiId, 0)
    .on('option:id', () => command.setOptionValue('idGiven', true))
    .option(
      '--drive <name>',
      `the drive to stand in for (default: generic): ${DRIVE_MODELS.map(({ name }) => name).join(', ')}`,
    )
    .option('--computer <name>', `meet this computer's needs: ${Object.keys(COMPUTERS).join(', ')}`)
    .option('--type <kind>', 'what a generic drive is: disk, removable, optical, floppy, cd or tape')
    .option('--read-only', 'serve write-protected')
    .option('--overlay', 'leave the images untouched, until "scsibridge overlay" commits or discards the changes')
    .option('--block-size <bytes>', 'block size, where it is not the usual one', wholeNumber(128, 4096))
    .option('--write-cache', 'answer GOOD before a write is synced; a crash may lose the last second')
    .option('--jumper <name>', "fit one of the drive's jumpers; may be repeated", collect)
    .option('--set <key=value>', 'any setting of the config file, such as parity=true; may be repeated', collect);
}

/** Opens the sources for `work`, and syncs and closes them however it ends. */
export async function withSession(
  sources: readonly string[],
  flags: SourceFlags,
  terminal: Terminal,
  work: (session: Session) => Promise<void>,
): Promise<void> {
  const description = await describeSources(sources, { ...flags, id: flags.idGiven ? flags.id : undefined });
  const chain = await openChain(description, flags);
  try {
    for (const notice of await noticesOf(description, chain)) terminal.warn(notice);
    chain.on('problem', (message) => terminal.warn(message));
    await work({ description, chain, terminal, routes: [] });
  } finally {
    await chain.close();
  }
}

async function noticesOf(description: Description, chain: Chain): Promise<string[]> {
  const all = [...description.notices];
  for (const device of chain.devices) {
    const { image, notices } = device;
    if (image === undefined) continue;
    all.push(...(image.notices ?? []), ...notices, ...(await warningsInDrive(device, image, description.computer)));
  }
  return all;
}
