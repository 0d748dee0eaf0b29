/** Takes a file back through layers, which are given oldest first, to the moment of the oldest. */
import { createBlankImage } from '../create-image.js';
import { FileMedium } from '../file-medium.js';
import { isBlank, type Medium } from '../medium.js';
import { CHUNK_BYTES, chunkCount, ChunkSet, chunksOf, occupiedChunks, readChunk, writeChunk } from './chunks.js';
import type { Layer } from './layer.js';

/** Each chunk that has changed since, with the layer that has its old contents. */
async function* changes(layers: readonly Layer[]): AsyncGenerator<[number, Layer]> {
  const { size } = layers[0];
  const seen = new ChunkSet(size);
  for (const layer of layers) {
    for await (const chunk of layer.chunks()) {
      if (chunk >= chunkCount(size) || seen.has(chunk)) continue;
      seen.add(chunk);
      yield [chunk, layer];
    }
  }
}

export interface Survey {
  /** What the rollback will overwrite or cut off. */
  readonly touched: ChunkSet;
  /** What keeping those would take. */
  readonly bytes: number;
}

/** Reads all that the rollback needs, so that damage shows before anything has changed. */
export async function survey(layers: readonly Layer[], file: Medium): Promise<Survey> {
  const { size } = layers[0];
  const touched = new ChunkSet(Math.max(size, file.size));
  let bytes = 0;
  const touch = (chunk: number, present: Buffer): void => {
    if (!touched.has(chunk) && !isBlank(present)) bytes += CHUNK_BYTES;
    touched.add(chunk);
  };
  for await (const [chunk, layer] of changes(layers)) {
    const present = await readChunk(file, chunk);
    if (!present.equals(await layer.readKept(chunk))) touch(chunk, present);
  }
  for (const chunk of chunksOf(size, file.size - size)) touch(chunk, await readChunk(file, chunk));
  return { touched, bytes };
}

/** Cut short, it can be run again. `only` spares the chunks that are right already. */
export async function rollBack(layers: readonly Layer[], file: Medium, only?: ChunkSet): Promise<void> {
  if (file.size !== layers[0].size) await file.resize?.(layers[0].size);
  for await (const [chunk, layer] of changes(layers)) {
    if (only?.has(chunk) ?? true) await writeChunk(file, chunk, await layer.readKept(chunk));
  }
  await file.sync();
}

export async function withFile<T>(path: string, readOnly: boolean, work: (file: FileMedium) => Promise<T>): Promise<T> {
  const file = await FileMedium.open(path, readOnly);
  try {
    return await work(file);
  } finally {
    await file.close();
  }
}

/** Makes a new file, with holes for zeros. */
export async function copySparsely(source: Medium, path: string): Promise<void> {
  await createBlankImage(path, source.size);
  await withFile(path, false, async (copy) => {
    for (const chunk of occupiedChunks(source)) {
      const data = await readChunk(source, chunk);
      if (!isBlank(data)) await writeChunk(copy, chunk, data);
    }
    await copy.sync();
  });
}
