import { IDENTIFY, isQueueTag, isWhole, MESSAGE, splitMessages } from './messages.js';
import type { Outcome, Phase, Rejection, Request } from './types.js';

type Transcript = Pick<Outcome, 'status' | 'dataIn' | 'messagesIn' | 'messagesOut' | 'dataOutTaken' | 'shortfall'>;

/** The initiator's side of one command, byte by byte, with no timing: Q200 manual, sections 5.1.9 to 5.5. */
export class Conversation {
  /** The last message was LINKED COMMAND COMPLETE, so a COMMAND phase belongs to the next request. */
  linked = false;
  /** The last message was DISCONNECT, so bus free does not end the command. */
  disconnecting = false;
  /** The target has rejected the queue tag, so the command goes on untagged. */
  tagRejected = false;
  /** The message bytes that the current phase has sent. */
  sentInPhase: number[] = [];
  private status: number | null = null;
  private shortfall: Outcome['shortfall'] = null;
  private commandPointer = 0;
  private dataPointer = 0;
  private savedDataPointer = 0;
  private dataIn = Buffer.alloc(4096);
  private dataInLength = 0;
  private dataOutTaken = 0;
  private unsent: number[];
  private incoming: number[] = [];
  private ignoringMessages = false;
  private readonly rejections: Rejection['message'][];
  private readonly messagesIn: number[] = [];
  private readonly messagesOut: number[] = [];

  constructor(
    private readonly request: Request,
    opening: Iterable<number>,
  ) {
    this.unsent = [...opening];
    this.rejections = (request.rejects ?? []).flatMap(({ message, times = 1 }) =>
      Array.from({ length: times }, () => message),
    );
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
    this.ignoringMessages = this.disconnecting = false;
  }

  /** `heard` are the bytes of IDENTIFY and its tag that were taken before the command was known. */
  reconnect(heard: readonly number[]): void {
    this.restorePointers();
    this.messagesIn.push(...heard);
    this.incoming = heard.slice(1);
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
    this.linked = this.disconnecting = false;
    this.ignoringMessages ||= badParity;
    if (this.ignoringMessages) return;
    this.incoming.push(byte);
    if (!isWhole(this.incoming)) return;
    const [code] = this.incoming;
    this.incoming = [];
    if (this.rejects(code)) return this.queueMessage([MESSAGE.messageReject]);
    if (code === MESSAGE.messageReject)
      this.tagRejected ||= isQueueTag(splitMessages(this.messagesOut).pop()?.[0] ?? 0);
    this.disconnecting = code === MESSAGE.disconnect;
    this.linked = code === MESSAGE.linkedCommandComplete || code === MESSAGE.linkedCommandCompleteWithFlag;
    if (code === MESSAGE.saveDataPointer) this.savedDataPointer = this.dataPointer;
    if (code === MESSAGE.restorePointers) this.restorePointers();
  }

  private rejects(code: number): boolean {
    const identifies = (code & IDENTIFY.flag) !== 0 || code === MESSAGE.simpleQueueTag;
    const index = this.rejections.findIndex((name) => (name === 'identify' ? identifies : MESSAGE[name] === code));
    if (index >= 0) this.rejections.splice(index, 1);
    return index >= 0;
  }

  private restorePointers(): void {
    this.dataPointer = this.savedDataPointer;
    this.commandPointer = 0;
  }
}
