/** A command that stays inside its data phase until the test lets it go. */
import type { DataChannel } from '../../host/devices/command.js';
import { fromHex, resized } from '../../host/scsi/bytes.js';
import { MemoryChannel } from '../../host/target/memory-channel.js';
import type { Rig, RunOptions } from './rig.js';

/** Lets every promise that can settle do so. */
export const idle = () => new Promise((resolve) => setImmediate(resolve));

export class StalledChannel implements DataChannel {
  /** The handler has reached its data. */
  reached = false;
  release!: () => void;
  private readonly released = new Promise<void>((resolve) => (this.release = resolve));

  constructor(
    private readonly inner: DataChannel,
    private readonly onReach?: () => void,
  ) {}

  async send(data: Uint8Array) {
    await this.stall();
    await this.inner.send(data);
  }

  async receive(length: number) {
    await this.stall();
    return this.inner.receive(length);
  }

  private stall() {
    if (!this.reached) this.onReach?.();
    this.reached = true;
    return this.released;
  }
}

/** Starts a command from a computer that can disconnect. `status` gives `pending` until it has ended. */
export async function stalled(rig: Rig, cdb: string, { out = '', ...request }: RunOptions = {}, onReach?: () => void) {
  const target = rig.chain.at(0)!;
  const bytes = fromHex(cdb);
  const channel = new StalledChannel(new MemoryChannel(typeof out === 'string' ? fromHex(out) : out), onReach);
  const task = {
    channel,
    status: 'pending' as number | null | 'pending',
    finish: async () => {
      channel.release();
      await idle();
      return task.status;
    },
  };
  const full = { initiator: 7, lun: 0, takesMessages: true, canDisconnect: true, ...request };
  void target
    .execute(full, resized(bytes, target.cdbLength(bytes[0])), channel)
    .then(({ status }) => (task.status = status));
  await idle();
  return task;
}
