import type { Outcome, Phase, Request } from './types.js';

/** Q200 manual, table 5-2. */
const MESSAGE = {
  extended: 0x01,
  saveDataPointer: 0x02,
  restorePointers: 0x03,
  initiatorDetectedError: 0x05,
  abort: 0x06,
  noOperation: 0x08,
  messageParityError: 0x09,
  linkedCommandComplete: 0x0a,
  linkedCommandCompleteWithFlag: 0x0b,
} as const;

function isWhole(message: readonly number[]): boolean {
  if (message[0] === MESSAGE.extended) return message.length > 1 && message.length === 2 + (message[1] || 256);
  return message.length === (message[0] >> 4 === 2 ? 2 : 1);
}

type Transcript = Pick<Outcome, 'status' | 'dataIn' | 'messagesIn' | 'messagesOut' | 'dataOutTaken' | 'shortfall'>;

/** The initiator's side of one command, byte by byte, with no timing: Q200 manual, sections 5.1.9 to 5.5. */
export class Conversation {
  /** The last message was LINKED COMMAND COMPLETE, so a COMMAND phase belongs to the next request. */
  linked = false;
  private status: number | null = null;
  private shortfall: Outcome['shortfall'] = null;
  private commandPointer = 0;
  private dataPointer = 0;
  private savedDataPointer = 0;
  private dataIn = Buffer.alloc(4096);
  private dataInLength = 0;
  private dataOutTaken = 0;
  private unsent: number[];
  private sentInPhase: number[] = [];
  private incoming: number[] = [];
  private ignoringMessages = false;
  private readonly messagesIn: number[] = [];
  private readonly messagesOut: number[] = [];

  constructor(
    private readonly request: Request,
    opening: Iterable<number>,
  ) {
    this.unsent = [...opening];
  }

  get wantsAttention(): boolean {
    return this.unsent.length > 0;
  }

  queueMessage(message: Iterable<number>): void {
    this.unsent.push(...message);
  }

  phaseChanged(): void {
    this.sentInPhase = [];
    this.incoming = [];
    this.ignoringMessages = false;
  }

  send(phase: Phase): number {
    if (phase === 'messageOut') return this.nextMessageByte();
    if (phase === 'command') return this.request.cdb[this.commandPointer++] ?? this.pad('cdb');
    const byte = this.request.dataOut?.[this.dataPointer];
    if (byte === undefined) return this.pad('dataOut');
    this.dataOutTaken = ++this.dataPointer;
    return byte;
  }

  receive(phase: Phase, byte: number, badParity: boolean): void {
    if (phase === 'dataIn') this.store(byte);
    else if (phase === 'status') this.status = byte;
    else this.receiveMessageByte(byte, badParity);
    if (badParity && !this.wantsAttention) {
      this.unsent.push(phase === 'messageIn' ? MESSAGE.messageParityError : MESSAGE.initiatorDetectedError);
    }
  }

  transcript(): Transcript {
    return {
      status: this.status,
      dataIn: this.dataIn.subarray(0, this.dataInLength),
      messagesIn: Buffer.from(this.messagesIn),
      messagesOut: Buffer.from(this.messagesOut),
      dataOutTaken: this.dataOutTaken,
      shortfall: this.shortfall,
    };
  }

  private nextMessageByte(): number {
    if (this.unsent.length === 0) {
      // A further REQ after ATN has gone asks for the whole phase again (section 5.1.9.2).
      this.unsent = this.sentInPhase;
      this.sentInPhase = [];
    }
    const byte = this.unsent.shift() ?? MESSAGE.noOperation;
    this.sentInPhase.push(byte);
    this.messagesOut.push(byte);
    return byte;
  }

  private pad(what: 'cdb' | 'dataOut'): number {
    if (this.shortfall === null) this.unsent = [MESSAGE.abort];
    this.shortfall ??= what;
    return 0;
  }

  private store(byte: number): void {
    if (this.dataPointer >= this.dataIn.length) this.dataIn = Buffer.concat([this.dataIn], this.dataPointer * 2);
    this.dataIn[this.dataPointer++] = byte;
    this.dataInLength = this.dataPointer;
  }

  private receiveMessageByte(byte: number, badParity: boolean): void {
    this.messagesIn.push(byte);
    this.linked = false;
    this.ignoringMessages ||= badParity;
    if (this.ignoringMessages) return;
    this.incoming.push(byte);
    if (!isWhole(this.incoming)) return;
    const [code] = this.incoming;
    this.incoming = [];
    this.linked = code === MESSAGE.linkedCommandComplete || code === MESSAGE.linkedCommandCompleteWithFlag;
    if (code === MESSAGE.saveDataPointer) this.savedDataPointer = this.dataPointer;
    if (code === MESSAGE.restorePointers) {
      this.dataPointer = this.savedDataPointer;
      this.commandPointer = 0;
    }
  }
}
