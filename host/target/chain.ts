/** The drives that this host serves, as they would hang on one cable. */
import { EventEmitter } from 'node:events';
import type { PeerCommand, PeerResult } from '../devices/command.js';
import { ANONYMOUS_INITIATOR } from '../devices/command.js';
import type { Device } from '../devices/device.js';
import type { Drive } from '../devices/drive.js';
import { Lease } from './lease.js';
import { MemoryChannel } from './memory-channel.js';
import { Target } from './target.js';
import type { CommandRecord } from './task.js';

interface ChainEvents {
  command: [record: CommandRecord];
  /** One sentence for the user. */
  problem: [message: string];
  /** A target has been reset. Its ID and CDB lengths may have changed. */
  reset: [target: Target];
}

export class Chain extends EventEmitter<ChainEvents> {
  readonly targets: Target[] = [];
  readonly lease: Lease = new Lease();
  /** The way to real devices on the same cable, where the board has one. */
  outside?: (command: PeerCommand) => Promise<PeerResult>;

  get devices(): Device[] {
    return this.targets.flatMap((target) => target.devices);
  }

  get idle(): boolean {
    return this.targets.every((target) => target.idle);
  }

  add(id: number, ...drives: Drive[]): Target {
    const target: Target = new Target(id, drives, {
      lease: this.lease,
      askPeer: (command) => this.askPeer(command),
      record: (record) => this.emit('command', record),
      problem: (message) => this.emit('problem', message),
      afterReset: () => this.emit('reset', target),
    });
    this.targets.push(target);
    return target;
  }

  /** Where software has moved a drive onto a taken ID, the drive that is jumpered there keeps it. */
  at(id: number): Target | undefined {
    const there = this.targets.filter((target) => target.id === id);
    return there.find((target) => target.jumperedId === id) ?? there[0];
  }

  /** RST on the bus. */
  async reset(): Promise<void> {
    await Promise.all(this.targets.map((target) => target.reset('bus')));
  }

  async close(): Promise<void> {
    const closing = this.targets.map((target) => target.close());
    await Promise.allSettled(closing);
    await Promise.all(closing);
  }

  private async askPeer(command: PeerCommand): Promise<PeerResult> {
    const { id, lun, cdb, dataOut, initiator = ANONYMOUS_INITIATOR, busHeld } = command;
    if (this.outside && !busHeld && this.at(id) === undefined) return this.outside(command);
    const channel = new MemoryChannel(dataOut);
    const outcome = await this.at(id)?.execute({ initiator, lun, takesMessages: true, neverWaits: true }, cdb, channel);
    return { status: outcome?.status ?? null, dataIn: channel.dataIn };
  }
}
