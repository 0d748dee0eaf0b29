import type { Command } from 'commander';
import { describeInspection, inspectImage, type InspectOptions } from '../imaging/inspect.js';
import { openImage } from '../media/open-image.js';
import { wholeNumber } from './parsers.js';
import type { Terminal } from './terminal.js';

interface InspectFlags extends InspectOptions {
  readonly json?: boolean;
  readonly overlay?: boolean;
}

export function addInspect(program: Command, terminal: Terminal): void {
  program
    .command('inspect')
    .description('explain an image: its format, partitions and file systems, and whether it will boot')
    .argument('<image>')
    .option('--computer <name>', 'say whether it will boot on this computer')
    .option('--block-size <bytes>', 'block size, where it is not the usual one', wholeNumber(128, 4096))
    .option('--overlay', 'include the changes in its overlay')
    .option('--json', 'print one JSON object')
    .action(async (path: string, flags: InspectFlags) => {
      const image = await openImage(path, { readOnly: true, overlay: flags.overlay });
      const found = await inspectImage(image, flags).finally(() => image.medium.close());
      if (flags.json) terminal.json(found);
      else for (const line of describeInspection(found)) terminal.say(line);
    });
}
