import type { Step } from '../../firmware-protocol/index.js';
import { Message } from '../scsi/messages.js';
import type { Absence } from '../target/task.js';

const NOTHING = new Uint8Array();

/** One step that the target means to take, and how far it has got. ATN can stop it, and a bus error can rewind it. */
export class Transfer {
  finished: boolean = false;
  /** It goes out even while ATN stands, as the answer to a message must. */
  urgent: boolean = false;
  /** RESTORE POINTERS takes the computer back to its start. */
  restorable: boolean = false;
  repeats: number = 0;
  /** A message that the computer has refused for good. */
  rejected: boolean = false;
  /** It is dropped if this earlier message is. */
  follows?: Transfer;
  /** Of a bus free that is a disconnection. */
  absence?: Absence;
  private moved = 0;
  private readonly parts: Uint8Array[] = [];

  /** @param outgoing the bytes for the computer, in any phase */
  constructor(
    readonly step: Step,
    readonly outgoing: Uint8Array = NOTHING,
  ) {}

  static status(status: number): Transfer {
    const transfer = new Transfer({ type: 'status', status }, Uint8Array.of(status));
    transfer.restorable = true;
    return transfer;
  }

  static message(...message: number[]): Transfer {
    const bytes = Uint8Array.from(message);
    return new Transfer({ type: 'messageIn', bytes }, bytes);
  }

  /** The transfers of a disconnection. */
  static farewell(absence: Absence, savesPointer: boolean): Transfer[] {
    const codes = savesPointer ? [Message.SAVE_DATA_POINTER, Message.DISCONNECT] : [Message.DISCONNECT];
    const busFree = new Transfer({ type: 'busFree' });
    const transfers = [...codes.map((code) => Transfer.message(code)), busFree];
    for (const [index, transfer] of transfers.entries()) transfer.follows = transfers[index - 1];
    busFree.absence = absence;
    return transfers;
  }

  get dropped(): boolean {
    return this.rejected || (this.follows?.dropped ?? false);
  }

  get received(): Buffer {
    return Buffer.concat(this.parts);
  }

  get remainingStep(): Step {
    return 'length' in this.step ? { ...this.step, length: this.step.length - this.moved } : this.step;
  }

  get remainingData(): Uint8Array {
    return this.step.type === 'dataIn' ? this.outgoing.subarray(this.moved) : NOTHING;
  }

  /** Notes that `count` more bytes have moved, or all of them, and gives those bytes. */
  advance(count: number | 'all', received: Uint8Array): Uint8Array {
    const incoming = this.outgoing.length === 0;
    const bytes = incoming
      ? received
      : this.outgoing.subarray(this.moved, count === 'all' ? undefined : this.moved + count);
    if (incoming) this.parts.push(received);
    this.moved += bytes.length;
    this.finished = 'length' in this.step ? this.moved >= this.step.length : count === 'all' || this.moved > 0;
    return bytes;
  }

  rewind(): void {
    this.moved = 0;
    this.finished = false;
    this.repeats++;
  }
}

/** What a port needs to carry out the rest of these transfers. */
export function scriptOf(transfers: readonly Transfer[]): { steps: Step[]; data: Buffer } {
  return {
    steps: transfers.map((transfer) => transfer.remainingStep),
    data: Buffer.concat(transfers.map((transfer) => transfer.remainingData)),
  };
}
