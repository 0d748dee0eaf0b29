/** A trace as steps for `scsibridge exec`. */
import { CLONE } from '../../devices/clone/cloned-disk.js';
import { printable } from '../../text.js';
import { commandSummary } from '../command-words.js';
import type { CommandEvent, EventOf, MonitorEvent } from '../events.js';

interface Step {
  readonly cdb?: string;
  readonly id: number;
  readonly initiator?: number;
  readonly lun?: number;
  readonly messageOut?: string;
  readonly dataOut?: string;
}

const IDS_BY_PRIORITY = [7, 6, 5, 4, 3, 2, 1, 0];
/** The longest WRITE(10) of 512-byte blocks, and the longest messages that exec takes. */
const MOST_DATA_OUT = 32 * 1024 * 1024;
const MOST_MESSAGE_BYTES = 300;

const ZEROS =
  'The trace lacks data that was written, so these steps write zeros in its place. Replay them on a copy of the image.';
const ISCSI = 'iSCSI sessions are replayed as computers on the bus, where the gateway does not answer for the drive.';

/** The messages before the command. */
function openingMessages({ bus }: CommandEvent): string {
  const phases = bus?.phases ?? [];
  const command = phases.findIndex(({ phase }) => phase === 'command');
  const opening = command < 0 ? phases : phases.slice(0, command);
  return opening.map(({ phase, hex }) => (phase === 'messageOut' ? (hex ?? '') : '')).join('');
}

/** exec's computer makes no faults, so it would carry out in full what the real one never did. */
function obstacle(command: CommandEvent): string | undefined {
  const { bus, cdb, status, bytesOut, lun } = command;
  const messages = openingMessages(command);
  if (bus?.phases.some(({ badParity }) => badParity)) return 'it had bad parity';
  if (status === null && (cdb !== '' || messages === '' || bus?.ending !== 'released')) return 'it was cut short';
  if (cdb === '' && messages === '') return 'it has no bytes';
  const tooLarge = bytesOut > MOST_DATA_OUT || messages.length > 2 * MOST_MESSAGE_BYTES || lun > 7;
  return tooLarge ? 'it is beyond the limits of exec' : undefined;
}

function stepOf(command: CommandEvent): Step {
  const { cdb, id, lun, initiator, session, bus, data, bytesOut } = command;
  const free = IDS_BY_PRIORITY.filter((other) => other !== id);
  return {
    cdb: cdb || undefined,
    id,
    initiator: session === undefined ? (initiator ?? undefined) : free[(session + free.length - 1) % free.length],
    ...(bus === undefined ? { lun } : { messageOut: openingMessages(command) || undefined }),
    dataOut: bytesOut === 0 ? undefined : (data?.hex ?? '').padEnd(2 * bytesOut, '0'),
  };
}

/** A trace may come from a stranger, and its reader may paste this into any shell. */
function shellWord(word: string): string {
  const harmless = word.replace(/[^\w =,.:+-]/g, '_');
  return harmless.includes(' ') ? `"${harmless}"` : harmless;
}

function howToRun({ options = [] }: EventOf<'start'>, { drives }: EventOf<'drives'>): string {
  const served = drives.map(({ id, lun, model }) => `${model} at ${id}:${lun}`).join(', ');
  const [first] = drives;
  // A clone is found by its profile, and has no name to give.
  const named = first?.model === CLONE ? [] : ['--drive', first?.model];
  const alone = drives.length === 1 ? ['--id', String(first.id), ...named] : [];
  return `Recorded with ${served}. To replay: scsibridge exec ${['COPY', ...alone, ...options].map(shellWord).join(' ')} < STEPS`;
}

/** Whatever makes the replay differ from the recording is said to `warn` once, and in a remark where it happens. */
export async function* execSteps(
  events: AsyncIterable<MonitorEvent>,
  warn: (message: string) => void,
): AsyncGenerator<string> {
  const warned = new Set<string>();
  const warnOnce = (message: string): boolean => !warned.has(message) && (warned.add(message), warn(message), true);
  const remark = (text: string): string => `# ${printable(text)}\n`;
  let start: EventOf<'start'> | undefined;
  for await (const event of events) {
    if (event.type === 'start') start = event;
    if (event.type === 'drives' && start !== undefined) {
      warn(howToRun(start, event));
      start = undefined;
    }
    if (event.type === 'reset') yield '{"reset":true}\n';
    if (event.type === 'lost') {
      warnOnce('The trace has lost events, so the steps are incomplete.');
      yield remark(`${event.count} events are missing here.`);
    }
    if (event.type !== 'command' || event.via === 'copy') continue;
    const reason = obstacle(event);
    if (reason !== undefined) {
      warnOnce('Some commands cannot be replayed; a remark stands in the place of each.');
      yield remark(`Left out, as ${reason}: ${commandSummary(event)}`);
      continue;
    }
    if (event.via === 'iscsi') warnOnce(ISCSI);
    if (2 * event.bytesOut > (event.data?.hex.length ?? 0) && warnOnce(ZEROS)) yield remark(ZEROS);
    yield `${JSON.stringify(stepOf(event))}\n`;
  }
}
