import { checkWithin, type Medium } from '../medium.js';

/** The part of a file between its header and its trailer. */
export class SliceMedium implements Medium {
  constructor(
    protected readonly file: Medium,
    private readonly start: number,
    readonly size: number,
  ) {}

  get readOnly(): boolean {
    return this.file.readOnly;
  }

  async read(offset: number, length: number): Promise<Buffer> {
    checkWithin(this, offset, length);
    return this.file.read(this.start + offset, length);
  }

  async write(offset: number, data: Uint8Array): Promise<void> {
    checkWithin(this, offset, data.length);
    await this.file.write(this.start + offset, data);
  }

  async zero(offset: number, length: number): Promise<void> {
    checkWithin(this, offset, length);
    await this.file.zero(this.start + offset, length);
  }

  sync(): Promise<void> {
    return this.file.sync();
  }

  close(): Promise<void> {
    return this.file.close();
  }
}
