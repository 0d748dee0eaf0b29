import type { Medium } from '../medium.js';
import { chunksOf, occupiedChunks } from './chunks.js';

/** A medium that is told, before each change, which chunks are about to lose their contents. */
export abstract class GuardedMedium<M extends Medium> implements Medium {
  readonly resize?: (size: number) => Promise<void>;

  constructor(protected inner: M) {
    if (inner.resize === undefined) return;
    this.resize = (size) =>
      this.guard(
        () => chunksOf(size, this.size - size),
        async () => this.inner.resize?.(size),
      );
  }

  get size(): number {
    return this.inner.size;
  }

  get readOnly(): boolean {
    return this.inner.readOnly;
  }

  read(offset: number, length: number): Promise<Buffer> {
    return this.inner.read(offset, length);
  }

  write(offset: number, data: Uint8Array): Promise<void> {
    return this.guard(
      () => chunksOf(offset, data.length),
      () => this.inner.write(offset, data),
    );
  }

  /** Zeros change nothing in a hole, which is what makes formatting a sparse image quick. */
  zero(offset: number, length: number): Promise<void> {
    return this.guard(
      () => occupiedChunks(this.inner, offset, length),
      () => this.inner.zero(offset, length),
    );
  }

  sync(): Promise<void> {
    return this.inner.sync();
  }

  close(): Promise<void> {
    return this.inner.close();
  }

  protected abstract guard(chunks: () => Iterable<number>, change: () => Promise<void>): Promise<void>;
}
