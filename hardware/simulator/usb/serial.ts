import { Duplex } from 'node:stream';

export const PACKET_SIZE = 64;
/** The size of the driver's reads. */
const READ_SIZE = 4096;
/** What the driver takes in before a write has to wait. */
const WRITE_ROOM = 32 * 1024;

/** How the simulation and the event loop take turns. */
export interface EventLoop {
  /** Ends the slice of simulation, then runs the action. */
  defer(action: () => void): void;
  /** There is new work for the simulation. */
  poke(): void;
  /** The simulated time before which a write that is made now cannot start. */
  writeTime(): number;
}

/** An open serial port: the operating system's buffers, between a stream and USB packets. */
export class Serial {
  readonly stream: Duplex;
  /** False while the reader lets data pile up. */
  wantsData = true;
  private readonly writes: { readonly bytes: Buffer; readonly atNs: number }[] = [];
  /** How many of the writes were made before this frame began. */
  private started = 0;
  private sentOfFirst = 0;
  private unsentBytes = 0;
  private blockedWrite: (() => void) | null = null;
  private reading = Buffer.alloc(READ_SIZE);
  private readLength = 0;
  private finishedReads: Buffer[] = [];

  constructor(private readonly loop: EventLoop) {
    this.stream = new Duplex({
      highWaterMark: 64 * 1024,
      read: () => {
        if (!this.wantsData) loop.poke();
        this.wantsData = true;
      },
      writev: (chunks, callback) => {
        const bytes = Buffer.concat(chunks.map(({ chunk }) => chunk as Buffer));
        if (bytes.length > 0) this.writes.push({ bytes, atNs: loop.writeTime() });
        this.unsentBytes += bytes.length;
        loop.poke();
        if (this.unsentBytes <= WRITE_ROOM) callback();
        else this.blockedWrite = callback;
      },
    });
  }

  /** The packet that the host would send now. */
  get outgoing(): Buffer | null {
    return this.started === 0 ? null : this.writes[0].bytes.subarray(this.sentOfFirst, this.sentOfFirst + PACKET_SIZE);
  }

  sent(length: number): void {
    this.unsentBytes -= length;
    this.sentOfFirst += length;
    if (this.sentOfFirst < this.writes[0].bytes.length) return;
    this.writes.shift();
    this.started--;
    this.sentOfFirst = 0;
  }

  received(packet: Uint8Array): void {
    this.reading.set(packet, this.readLength);
    this.readLength += packet.length;
    if (this.readLength === 0 || (packet.length === PACKET_SIZE && this.readLength < READ_SIZE)) return;
    this.finishedReads.push(Buffer.from(this.reading.subarray(0, this.readLength)));
    this.readLength = 0;
  }

  /** Between two frames, reads that have finished reach the program, and its writes start. */
  turnFrame(nowNs: number): void {
    const { finishedReads, blockedWrite, stream } = this;
    while (this.started < this.writes.length && this.writes[this.started].atNs <= nowNs) this.started++;
    if (blockedWrite && this.unsentBytes <= WRITE_ROOM) {
      this.blockedWrite = null;
      this.loop.defer(blockedWrite);
    }
    if (finishedReads.length === 0) return;
    this.finishedReads = [];
    this.loop.defer(() => {
      for (const bytes of finishedReads) if (!stream.destroyed) this.wantsData = stream.push(bytes);
    });
  }
}
