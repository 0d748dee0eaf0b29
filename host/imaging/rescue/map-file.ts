/** The map file of GNU ddrescue: its manual, "Mapfile structure". */
import { UserError } from '../../errors.js';
import { printable } from '../../text.js';
import { BlockMap, Mark, type BlockMark } from './block-map.js';

/** How far the work has got. The mark is that of the blocks being tried, or `GOOD` at the end. */
export interface Position {
  readonly block: number;
  readonly mark: BlockMark;
  readonly pass: number;
}

interface Shape {
  readonly blocks: number;
  readonly blockSize: number;
}

/** Room for about two million runs. */
export const MOST_MAP_BYTES = 64 * 1024 * 1024;

const MARKS: readonly string[] = Object.values(Mark);
const STATUS_LINE = /^(?:0x[\da-f]+|\d+) [?*/\-FG+](?: \d+)?$/i;

function hex(value: number): string {
  return `0x${value.toString(16).toUpperCase().padStart(8, '0')}`;
}

export function formatMap(map: BlockMap, blockSize: number, { block, mark, pass }: Position, subject: string): string {
  const runs = map.runs.map((run) => [hex(run.start * blockSize), hex((run.end - run.start) * blockSize), run.mark]);
  return [
    '# Mapfile. Created by scsibridge, in the format of GNU ddrescue',
    `# ${printable(subject)}`,
    '# current_pos  current_status  current_pass',
    `${hex(block * blockSize)}     ${mark}               ${pass}`,
    '#      pos        size  status',
    ...runs.map((fields) => fields.join('  ')),
    '',
  ].join('\n');
}

/** As a constant in C++: hexadecimal, octal or decimal. */
function integer(text: string = ''): number {
  if (/^0[0-7]+$/.test(text)) return parseInt(text, 8);
  return /^(0x[\da-f]+|0|[1-9]\d*)$/i.test(text) ? Number(text) : NaN;
}

function* meaningfulLines(text: string): Generator<[number, string[]]> {
  for (const [index, line] of text.split('\n').entries()) {
    const fields = line.split(/(?:^|\s)#/, 1)[0].trim();
    if (fields !== '') yield [index + 1, fields.split(/\s+/)];
  }
}

export function startsLikeMap(text: string): boolean {
  const [first] = meaningfulLines(text);
  return first === undefined || STATUS_LINE.test(first[1].join(' '));
}

/** Where ddrescue worked in other units, a block is good only if all of it is. */
export function parseMap(path: string, text: string, { blocks, blockSize }: Shape): BlockMap {
  const damaged = (problem: string): UserError =>
    new UserError(`${path} is not a sound ddrescue map, as ${problem}; mend it, or name another with --map.`);
  const lines = meaningfulLines(text);
  const [statusAt, status] = (lines.next().value ?? []) as [number?, string[]?];
  if (status === undefined) throw damaged('it is empty');
  if (!STATUS_LINE.test(status.join(' '))) throw damaged(`line ${statusAt} is not a position, a status and a pass`);

  const map = new BlockMap(blocks);
  let reached = 0;
  for (const [number, fields] of lines) {
    const [position, size, mark] = [integer(fields[0]), integer(fields[1]), fields[2] as BlockMark];
    if (fields.length !== 3 || !Number.isSafeInteger(position + size) || !MARKS.includes(mark)) {
      throw damaged(`line ${number} is not a position, a size and one of ${MARKS.join(' ')}`);
    }
    if (position !== reached) throw damaged(`line ${number} does not start at ${hex(reached)}, where the last ended`);
    reached += size;
    const start = (mark === Mark.GOOD ? Math.ceil : Math.floor)(position / blockSize);
    if (size > 0) map.set({ start, end: Math.min(blocks, Math.ceil(reached / blockSize)), mark });
  }
  if (reached === blocks * blockSize) return map;
  const sizes = `it covers ${reached} bytes, and this drive holds ${blocks * blockSize}`;
  throw new UserError(`${path} is cut short or is the map of another drive: ${sizes}; choose another name.`);
}
