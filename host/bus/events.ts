/** What the target role tells a monitor. Times are the port's own: microseconds in 32 bits, which wrap. */
import type { Phase } from './port.js';

export interface SelectionEvent {
  readonly time: number;
  readonly id: number;
  /** Null where the computer gave no ID. */
  readonly initiator: number | null;
  readonly attention: boolean;
}

export interface PhaseEvent {
  readonly phase: Phase;
  readonly startTime: number;
  /** The start of whatever came next. */
  readonly endTime: number;
  /** Those that crossed the bus. A listener that keeps them keeps the whole transfer in memory. */
  readonly bytes: Uint8Array;
  readonly badParity: boolean;
}

export interface BusFreeEvent {
  readonly time: number;
  /** `timeout`: the computer stopped answering. `lost`: the link to the board broke, after this time. */
  readonly cause: 'released' | 'reset' | 'timeout' | 'lost';
}

/** Each `selection` is followed by its phases, and then by one `busFree`. */
export interface BusEvents {
  selection: [event: SelectionEvent];
  phase: [event: PhaseEvent];
  busFree: [event: BusFreeEvent];
  reset: [time: number];
  /** One sentence for the user. */
  problem: [message: string];
}
