import { InvalidArgumentError, type Command } from 'commander';
import { convertImage, OUTPUT_FORMATS, type ConvertOptions } from '../imaging/convert.js';
import { DEFAULT_MAX_SIZE } from '../imaging/unpack.js';
import { formatSize } from '../text.js';
import { byteSize, wholeNumber } from './parsers.js';
import type { Terminal } from './terminal.js';

export function addConvert(program: Command, terminal: Terminal): void {
  program
    .command('convert')
    .description('copy an image into another format, unpack it from gz or zip, or wrap a bare HFS volume')
    .argument('<input>')
    .argument('<output>')
    .option('--format <name>', `${Object.keys(OUTPUT_FORMATS).join(', ')} (default: by the output's extension)`)
    .option('--force', 'replace the output if it exists')
    .option('--driver-from <disk>', 'wrap a bare HFS volume in a partition map, with the driver of this Mac disk')
    .option('--overlay', "include the changes in the input's overlay")
    .option('--block-size <bytes>', 'the block size to record in an hdi or nhd', blockSize)
    .option('--entry <name>', 'the file to take from a zip that holds several')
    .option(
      '--max-size <size>',
      `the most that an archive may unpack to (default: ${formatSize(DEFAULT_MAX_SIZE)})`,
      byteSize,
    )
    .action(async (input: string, output: string, flags: ConvertOptions) => {
      const { format, size, notices } = await convertImage(input, output, { ...flags, signal: terminal.interrupted() });
      for (const notice of notices) terminal.warn(notice);
      terminal.say(`Wrote ${output}: ${format}, ${formatSize(size)} (${size} bytes).`);
    });
}

function blockSize(text: string): number {
  const size = wholeNumber(128, 4096)(text);
  if (!Number.isInteger(Math.log2(size))) throw new InvalidArgumentError('Give a power of two, such as 256 or 512.');
  return size;
}
