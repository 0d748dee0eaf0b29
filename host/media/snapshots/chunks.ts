/** Snapshots keep a file's old contents in chunks of one size. */
import { isBlank, readPadded, type Medium } from '../medium.js';

export const CHUNK_BYTES = 32 * 1024;

export function chunkCount(size: number): number {
  return Math.ceil(size / CHUNK_BYTES);
}

export function readChunk(medium: Medium, chunk: number): Promise<Buffer> {
  return readPadded(medium, chunk * CHUNK_BYTES, CHUNK_BYTES);
}

/** Writes the part that lies within the medium. Zeros become a hole where they can. */
export function writeChunk(medium: Medium, chunk: number, data: Buffer): Promise<void> {
  const part = data.subarray(0, medium.size - chunk * CHUNK_BYTES);
  return isBlank(part) ? medium.zero(chunk * CHUNK_BYTES, part.length) : medium.write(chunk * CHUNK_BYTES, part);
}

export function* chunksOf(offset: number, length: number): Generator<number> {
  if (length <= 0) return;
  for (let chunk = Math.floor(offset / CHUNK_BYTES); chunk * CHUNK_BYTES < offset + length; chunk++) yield chunk;
}

/** The chunks of a range that are not known to be holes. */
export function* occupiedChunks(medium: Medium, offset: number = 0, length: number = medium.size): Generator<number> {
  for (let at = offset; ;) {
    at = medium.nextData?.(at) ?? at;
    if (at >= offset + length) return;
    const chunk = Math.floor(at / CHUNK_BYTES);
    yield chunk;
    at = (chunk + 1) * CHUNK_BYTES;
  }
}

/** Whether the chunks that hold anything but zeros add up to more than `bytes`. */
export async function holdsMoreThan(medium: Medium, bytes: number): Promise<boolean> {
  if (medium.size + CHUNK_BYTES <= bytes) return false;
  let found = 0;
  for (const chunk of occupiedChunks(medium)) {
    if (!isBlank(await readChunk(medium, chunk))) found += CHUNK_BYTES;
    if (found > bytes) return true;
  }
  return false;
}

/** One bit for each chunk, which is 4 KiB for each GiB. */
export class ChunkSet {
  private readonly bits: Uint8Array;

  constructor(size: number) {
    this.bits = new Uint8Array(Math.ceil(chunkCount(size) / 8));
  }

  has(chunk: number): boolean {
    return (this.bits[chunk >> 3] & (1 << (chunk & 7))) !== 0;
  }

  add(chunk: number): void {
    this.bits[chunk >> 3] |= 1 << (chunk & 7);
  }

  *[Symbol.iterator](): Generator<number> {
    for (let byte = 0; byte < this.bits.length; byte++) {
      if (this.bits[byte] === 0) continue;
      for (let chunk = byte * 8; chunk < byte * 8 + 8; chunk++) if (this.has(chunk)) yield chunk;
    }
  }
}
