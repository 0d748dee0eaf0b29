/** Why a tape stopped short, and how SCSI-2 §10.2 reports it. */
import { condition, SenseKey } from './conditions.js';
import { senseOf, type Sense } from './sense.js';

const { NO_SENSE, MEDIUM_ERROR, ILLEGAL_REQUEST, BLANK_CHECK, VOLUME_OVERFLOW } = SenseKey;
const atEnd = { endOfMedium: true };

const TAPE_EVENTS = {
  filemark: senseOf(condition(NO_SENSE, 0x00, 0x01, 'filemark'), { filemark: true }),
  beginning: senseOf(condition(NO_SENSE, 0x00, 0x04, 'beginning of the tape'), atEnd),
  endOfData: senseOf(condition(BLANK_CHECK, 0x00, 0x05, 'end of the recorded data')),
  endOfMedium: senseOf(condition(MEDIUM_ERROR, 0x00, 0x02, 'end of the tape'), atEnd),
  earlyWarning: senseOf(condition(NO_SENSE, 0x00, 0x02, 'near the end of the tape'), atEnd),
  overflow: senseOf(condition(VOLUME_OVERFLOW, 0x00, 0x02, 'the tape is full'), atEnd),
  wrongLength: senseOf(condition(NO_SENSE, 0x00, 0x00, 'record of another length'), { incorrectLength: true }),
  badRecord: senseOf(condition(MEDIUM_ERROR, 0x11, 0x00, 'unreadable record')),
  damage: senseOf(condition(MEDIUM_ERROR, 0x31, 0x00, 'damaged tape image')),
  bufferEmpty: senseOf(condition(NO_SENSE, 0x00, 0x00, 'no more data in the buffer'), atEnd),
  insideRecord: senseOf(condition(ILLEGAL_REQUEST, 0x50, 0x01, 'cannot write inside a record')),
} as const satisfies Record<string, Sense>;

export type TapeEvent = keyof typeof TAPE_EVENTS;

export interface TapeStop {
  readonly event: TapeEvent;
  readonly operation: 'read' | 'write' | 'space';
  /** In the command's own unit: blocks, bytes or filemarks. */
  readonly asked: number;
  readonly done: number;
}

/** The information bytes hold the residue. */
export function standardTapeSense({ event, asked, done }: TapeStop): Sense {
  return { ...TAPE_EVENTS[event], information: asked - done };
}
