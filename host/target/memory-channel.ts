import type { DataChannel } from '../devices/command.js';
import { TaskAborted } from './task.js';

/** The data of a command that is given and taken whole. A command that wants more than it was given is aborted. */
export class MemoryChannel implements DataChannel {
  private readonly sent: Uint8Array[] = [];
  private taken = 0;

  constructor(private readonly dataOut: Uint8Array = Buffer.alloc(0)) {}

  get dataIn(): Buffer {
    return Buffer.concat(this.sent);
  }

  async send(data: Uint8Array): Promise<void> {
    this.sent.push(data);
  }

  async receive(length: number): Promise<Buffer> {
    if (this.taken + length > this.dataOut.length) throw new TaskAborted();
    this.taken += length;
    return Buffer.from(this.dataOut.subarray(this.taken - length, this.taken));
  }
}
