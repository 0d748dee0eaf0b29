/** One command's data on the bus. */
import type { DataStep } from '../../firmware-protocol/index.js';
import type { DataChannel } from '../devices/command.js';
import { TaskAborted } from '../target/task.js';
import type { Agenda } from './agenda.js';
import { Transfer } from './transfer.js';

export interface Pacing {
  readonly bufferSize: number;
  readonly pauseBetweenBlocks: boolean;
}

export class BusChannel implements DataChannel {
  /** Data is held back until it fills the buffer, so that it crosses with no pause, and together with the status. */
  private held: Uint8Array[] = [];
  private heldLength = 0;
  private heldBlockSize?: number;
  private untouched = true;
  private latest: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly agenda: Agenda,
    private readonly pacing: Pacing,
  ) {}

  send(data: Uint8Array, blockSize?: number): Promise<void> {
    return this.inOrder(async () => {
      if (this.heldLength + data.length > this.pacing.bufferSize) {
        for (const transfer of this.takeHeld()) await this.agenda.start(transfer);
      }
      const alike = this.held.length === 0 || blockSize === this.heldBlockSize;
      this.heldBlockSize = alike ? blockSize : undefined;
      this.held.push(data);
      this.heldLength += data.length;
    });
  }

  receive(length: number, blockSize?: number): Promise<Buffer> {
    return this.inOrder(async () => {
      await this.agenda.perform(this.takeHeld());
      this.untouched = false;
      const transfer = new Transfer(this.step('dataOut', length, blockSize));
      await this.agenda.perform([transfer]);
      return transfer.received;
    });
  }

  /** Gives what is still to be sent. If the bus cut a transfer short, it throws why, whatever the handler made of that. */
  async finish(): Promise<Transfer[]> {
    await this.latest;
    return this.takeHeld();
  }

  private inOrder<T>(work: () => Promise<T>): Promise<T> {
    const done = this.latest.then(work);
    this.latest = done;
    return done.catch(() => Promise.reject(new TaskAborted()));
  }

  private takeHeld(): Transfer[] {
    if (this.heldLength === 0) return [];
    const data = this.held.length === 1 ? this.held[0] : Buffer.concat(this.held);
    const transfer = new Transfer(this.step('dataIn', data.length, this.heldBlockSize), data);
    transfer.restorable = this.untouched;
    this.untouched = false;
    this.held = [];
    this.heldLength = 0;
    return [transfer];
  }

  private step(type: DataStep['type'], length: number, blockSize: number = length): DataStep {
    const { bufferSize, pauseBetweenBlocks } = this.pacing;
    return { type, length, blockSize: Math.min(blockSize, bufferSize), overlap: pauseBetweenBlocks };
  }
}
