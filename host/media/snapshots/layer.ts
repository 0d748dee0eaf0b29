/**
 * The old contents of the chunks that have changed since some moment. NAME.data holds them in the order of arrival.
 * NAME.index has 8 bytes for each chunk of the file: a little-endian slot (0 for unchanged, 1 for zeros, or 2 plus its
 * place in NAME.data) and the chunk's CRC-32.
 */
import { writeFile } from 'node:fs/promises';
import { crc32 } from 'node:zlib';
import { FileMedium } from '../file-medium.js';
import { isBlank, MediumError, readPadded } from '../medium.js';
import { CHUNK_BYTES, chunkCount } from './chunks.js';

const ENTRY_BYTES = 8;
const PAGE_BYTES = 4096;
const PAGE_ENTRIES = PAGE_BYTES / ENTRY_BYTES;
const MOST_UNSAVED_PAGES = 64;
const Slot = { UNCHANGED: 0, ZEROS: 1, FIRST: 2 } as const;

export function layerFiles(name: string): [index: string, data: string] {
  return [`${name}.index`, `${name}.data`];
}

function indexBytes(size: number): number {
  return Math.ceil(chunkCount(size) / PAGE_ENTRIES) * PAGE_BYTES;
}

function entryIn(page: Buffer, chunk: number): Buffer {
  const start = (chunk % PAGE_ENTRIES) * ENTRY_BYTES;
  return page.subarray(start, start + ENTRY_BYTES);
}

/** Calls must not overlap. */
export class Layer {
  private cached?: { readonly number: number; readonly page: Buffer };
  /** A killed process may have left entries that are not yet on the disk. */
  private indexSynced: boolean = false;

  private constructor(
    private readonly index: FileMedium,
    private readonly data: FileMedium,
    /** Of the file, at the layer's moment. */
    readonly size: number,
  ) {}

  static async create(name: string, size: number): Promise<void> {
    for (const path of layerFiles(name)) await writeFile(path, '');
    const index = await FileMedium.open(layerFiles(name)[0], false);
    try {
      await index.resize(indexBytes(size));
      await index.sync();
    } finally {
      await index.close();
    }
  }

  static async open(name: string, size: number): Promise<Layer> {
    const [indexPath, dataPath] = layerFiles(name);
    const index = await FileMedium.open(indexPath, false);
    try {
      if (index.size !== indexBytes(size)) throw damaged(indexPath);
      return new Layer(index, await FileMedium.open(dataPath, false), size);
    } catch (error) {
      await index.close();
      throw error;
    }
  }

  /** Nothing for a chunk that has not changed. */
  async read(chunk: number): Promise<Buffer | undefined> {
    if (chunk >= chunkCount(this.size)) return undefined;
    const entry = entryIn(await this.page(Math.floor(chunk / PAGE_ENTRIES)), chunk);
    const slot = entry.readUInt32LE();
    if (slot === Slot.UNCHANGED) return undefined;
    if (slot === Slot.ZEROS) return Buffer.alloc(CHUNK_BYTES);
    const data = await readPadded(this.data, (slot - Slot.FIRST) * CHUNK_BYTES, CHUNK_BYTES);
    if (crc32(data) !== entry.readUInt32LE(4)) throw damaged(this.data.path);
    return data;
  }

  /** For a chunk that `chunks` gave. */
  async readKept(chunk: number): Promise<Buffer> {
    const data = await this.read(chunk);
    if (data === undefined) throw damaged(this.index.path);
    return data;
  }

  async *chunks(): AsyncGenerator<number> {
    for (let at = this.index.nextData(0); at < this.index.size; at = this.index.nextData(at)) {
      const number = Math.floor(at / PAGE_BYTES);
      const page = await this.page(number);
      at = (number + 1) * PAGE_BYTES;
      if (isBlank(page)) continue;
      for (let chunk = number * PAGE_ENTRIES; chunk < (number + 1) * PAGE_ENTRIES; chunk++) {
        if (entryIn(page, chunk).readUInt32LE() !== Slot.UNCHANGED) yield chunk;
      }
    }
  }

  /** Takes in those of `chunks`, which ascend, that it lacks. They are then safe on disk. Says whether it grew. */
  async keep(
    chunks: Iterable<number> | AsyncIterable<number>,
    load: (chunk: number) => Promise<Buffer>,
  ): Promise<boolean> {
    const before = this.data.size;
    const unsaved = new Map<number, Buffer>();
    for await (const chunk of chunks) {
      if (chunk >= chunkCount(this.size)) break;
      const number = Math.floor(chunk / PAGE_ENTRIES);
      if (!unsaved.has(number) && unsaved.size === MOST_UNSAVED_PAGES) await this.save(unsaved);
      const known = unsaved.get(number) ?? (await this.page(number));
      if (entryIn(known, chunk).readUInt32LE() !== Slot.UNCHANGED) continue;
      const page = unsaved.get(number) ?? Buffer.from(known);
      unsaved.set(number, page);
      await this.append(await load(chunk), entryIn(page, chunk));
    }
    await this.save(unsaved);
    return this.data.size > before;
  }

  async close(): Promise<void> {
    await Promise.all([this.index.close(), this.data.close()]);
  }

  private async append(data: Buffer, entry: Buffer): Promise<void> {
    if (isBlank(data)) return void entry.writeUInt32LE(Slot.ZEROS);
    const place = chunkCount(this.data.size);
    await this.data.write(place * CHUNK_BYTES, data);
    entry.writeUInt32LE(Slot.FIRST + place);
    entry.writeUInt32LE(crc32(data), 4);
  }

  /** The data is safe before any entry points to it. */
  private async save(pages: Map<number, Buffer>): Promise<void> {
    if (pages.size > 0) {
      await this.data.sync();
      [this.cached, this.indexSynced] = [undefined, false];
      for (const [number, page] of pages) await this.index.write(number * PAGE_BYTES, page);
      pages.clear();
    }
    if (!this.indexSynced) await this.index.sync();
    this.indexSynced = true;
  }

  private async page(number: number): Promise<Buffer> {
    if (this.cached?.number !== number) {
      this.cached = { number, page: await this.index.read(number * PAGE_BYTES, PAGE_BYTES) };
    }
    return this.cached.page;
  }
}

function damaged(path: string): MediumError {
  return new MediumError('read', `${path} is damaged; restore it from a copy, or remove its folder of snapshots.`);
}
