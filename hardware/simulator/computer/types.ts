/** What a scripted computer is asked, and what it reports. docs/simulator.md, "The computer", has the rules. */

export type Phase = 'dataOut' | 'dataIn' | 'command' | 'status' | 'messageOut' | 'messageIn';

export interface ComputerOptions {
  /** Names it in violations. Default 'computer'. */
  name?: string;
  /** Default true. */
  arbitration?: boolean;
  /** False for a computer with no ATN line: it never asserts it. Default true. */
  attention?: boolean;
  /** False leaves its own ID out of selection. Default true. */
  ownId?: boolean;
  /** False leaves DBP released and unchecked. Default true. */
  parity?: boolean;
  /** Releases SEL after this long, answered or not. */
  selPulseNs?: number;
  /** Keeps SEL asserted until the last byte of the CDB. */
  selHeld?: boolean;
  /** Default 250 ms. */
  selectionTimeoutNs?: number;
  /** From each edge of REQ to the answering edge of ACK. Default 60. */
  handshakeNs?: number;
  /** After one polled byte, moves the rest of `bytes` on a fixed beat, whether REQ has come or not. */
  blind?: { periodNs: number; bytes: number };
  /** Resets the bus when the target is silent for this long. Default 60 s. */
  patienceNs?: number;
}

/** Happens once, at the handshake of that byte (counted from 0, over the whole run) of that phase. */
export type Fault = { phase: Phase; byte: number } & (
  | { kind: 'attention'; message: Uint8Array }
  /** Sends the byte with bad parity, or acts as if it had received it so. */
  | { kind: 'parity' }
  | { kind: 'reset' }
  /** Releases every line and stops answering. */
  | { kind: 'vanish' }
);

export interface Request {
  id: number;
  /** Default 7. */
  initiator?: number;
  messageOut?: Uint8Array;
  cdb: Uint8Array;
  dataOut?: Uint8Array;
  /** Waits for every REQ, even on a computer that transfers blind. */
  polled?: boolean;
  faults?: readonly Fault[];
  /** Spoils the selection with bad parity, or with more ID bits. */
  selectionFault?: { badParity?: boolean; extraIds?: readonly number[] };
}

export type Ending = 'busFree' | 'linked' | 'noAnswer' | 'reset' | 'vanished' | 'stalled';

export interface Outcome {
  selected: boolean;
  /** The last status byte, or null if none came. */
  status: number | null;
  dataIn: Buffer;
  messagesIn: Buffer;
  /** Every message byte sent, retries included. */
  messagesOut: Buffer;
  /** How far the data pointer got through `dataOut`. */
  dataOutTaken: number;
  /** The target wanted more bytes than the request had, so the computer aborted the command. */
  shortfall: 'cdb' | 'dataOut' | null;
  ending: Ending;
  /** Beats of a blind transfer that found no REQ. Each one corrupted the data. */
  missedBeats: number;
  /** Each phase in order, with the time of its first REQ and of its last ACK's release. */
  phases: { phase: Phase; bytes: number; startNs: number; endNs: number }[];
  startNs: number;
  endNs: number;
}

export interface Computer {
  /** Runs one command. Calls queue up, and run in order. */
  run(request: Request): Promise<Outcome>;
  /** Asserts RST, for 25 µs by default. */
  reset(holdNs?: number): Promise<void>;
}
