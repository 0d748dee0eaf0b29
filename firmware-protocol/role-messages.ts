/** The vocabulary of reselection, the initiator role and listening. roles.md gives each field's meaning and bytes. */

/** The host numbers waiting turns from here up. */
export const FIRST_HOST_TURN = 0x8000_0000;

/** In the order of their codes, from 0: MSG, C/D and I/O as a binary number. */
// prettier-ignore
export const BUS_PHASES = [
  'dataOut', 'dataIn', 'command', 'status', 'reservedOut', 'reservedIn', 'messageOut', 'messageIn',
] as const;
export type BusPhase = (typeof BUS_PHASES)[number];

/** In the order of their codes, from 0. */
export const ATTEMPT_OUTCOMES = ['connected', 'noAnswer', 'cancelled', 'displaced', 'reset'] as const;
export type AttemptOutcome = (typeof ATTEMPT_OUTCOMES)[number];

/** In the order of their codes, from 0. */
export const FOLLOW_STOPS = ['busFree', 'phase', 'message', 'parity', 'reset', 'timeout'] as const;
export type FollowStop = (typeof FOLLOW_STOPS)[number];

export interface WaitingTurn {
  turn: number;
  target: number;
  initiator: number;
  /** How long the other device has to answer. */
  timeoutMs: number;
  /** The bytes of data that the board must hold before it goes for the bus. */
  prefill: number;
}

export interface Reselect extends WaitingTurn {
  type: 'reselect';
}

export interface Select extends WaitingTurn {
  type: 'select';
  arbitrate: boolean;
  attention: boolean;
}

export interface Follow {
  type: 'follow';
  turn: number;
  checkParity: boolean;
  /** The data goes to the target. */
  sending: boolean;
  spoilPadding: boolean;
  dataLength: number;
  padLimit: number;
  /** The longest that the target may take over one byte. */
  timeoutMs: number;
  /** One-byte messages in, below 32, that need no answer. */
  passing: readonly number[];
  messageOut: Uint8Array;
  cdb: Uint8Array;
}

export type RoleHostMessage =
  | Reselect
  | { type: 'cancel'; turn: number }
  | Select
  | Follow
  | { type: 'resetBus' }
  | { type: 'listen'; on: boolean; dataLimit: number };

export interface Attempt {
  type: 'attempt';
  turn: number;
  outcome: AttemptOutcome;
  attention: boolean;
  lostArbitrations: number;
  time: number;
}

export interface Followed {
  type: 'followed';
  turn: number;
  /** 0 when the board has left the bus. */
  nextTurn: number;
  stop: FollowStop;
  /** The last that the target asked for. */
  phase: BusPhase;
  status: number | null;
  messageOutCount: number;
  cdbCount: number;
  dataCount: number;
  padCount: number;
  endTime: number;
  messagesIn: Uint8Array;
}

export type RoleBoardMessage =
  Attempt | Followed | { type: 'listening'; on: boolean } | { type: 'heard'; data: Uint8Array };
