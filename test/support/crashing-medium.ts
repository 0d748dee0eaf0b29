import { MemoryMedium } from '../../host/media/memory-medium.js';

/** A file that can say what a power cut might leave: all that was synced, and any choice of the changes since. */
export class CrashingMedium extends MemoryMedium {
  readonly wrecks: Buffer[] = [];
  private synced = Buffer.from(this.bytes);
  private pending: ((file: MemoryMedium) => Promise<void>)[] = [];

  override async write(offset: number, data: Uint8Array) {
    const copy = Buffer.from(data);
    await this.record((file) => file.write(offset, copy));
  }

  override zero(offset: number, length: number) {
    return this.write(offset, Buffer.alloc(length));
  }

  override resize(size: number) {
    return this.record((file) => file.resize(size));
  }

  override async sync() {
    for (let choice = 0; choice < 2 ** this.pending.length; choice++) {
      const wreck = new MemoryMedium(Buffer.from(this.synced));
      for (const [index, change] of this.pending.entries()) if (choice & (1 << index)) await change(wreck);
      this.wrecks.push(wreck.bytes);
    }
    [this.synced, this.pending] = [Buffer.from(this.bytes), []];
  }

  private async record(change: (file: MemoryMedium) => Promise<void>) {
    const file = new MemoryMedium(this.bytes);
    await change(file);
    this.bytes = file.bytes;
    this.pending.push(change);
  }
}
