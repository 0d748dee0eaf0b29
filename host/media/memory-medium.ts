import { resized } from '../scsi/bytes.js';
import type { Medium } from './medium.js';

/** A medium that lasts as long as the process. */
export class MemoryMedium implements Medium {
  constructor(
    public bytes: Buffer,
    readonly readOnly: boolean = false,
  ) {}

  get size(): number {
    return this.bytes.length;
  }

  async read(offset: number, length: number): Promise<Buffer> {
    if (offset + length > this.size) throw new RangeError('read past the end of the medium');
    return Buffer.from(this.bytes.subarray(offset, offset + length));
  }

  async write(offset: number, data: Uint8Array): Promise<void> {
    if (offset + data.length > this.size) await this.resize(offset + data.length);
    this.bytes.set(data, offset);
  }

  async zero(offset: number, length: number): Promise<void> {
    this.bytes.fill(0, offset, offset + length);
  }

  async resize(size: number): Promise<void> {
    this.bytes = resized(this.bytes, size);
  }

  async sync(): Promise<void> {}

  async close(): Promise<void> {}
}
