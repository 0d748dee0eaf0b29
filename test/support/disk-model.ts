/** What a disk must hold, going only by what the computers were told. */
import { expect } from 'vitest';

const BLOCK = 512;

export class DiskModel {
  /** A block has more than one possible content after a write that was cut off, until it is next seen. */
  private readonly blocks: Buffer[][];

  constructor(contents: Buffer) {
    this.blocks = split(Buffer.from(contents)).map((block) => [block]);
  }

  written(lba: number, data: Buffer) {
    for (const [index, block] of split(data).entries()) this.blocks[lba + index] = [block];
  }

  perhapsWritten(lba: number, data: Buffer) {
    for (const [index, block] of split(data).entries()) this.blocks[lba + index].push(block);
  }

  expectSeen(lba: number, data: Buffer) {
    const wrong = split(data).findIndex((block, index) => !this.blocks[lba + index].some((may) => may.equals(block)));
    expect(wrong, `the first wrong block of those from ${lba}`).toBe(-1);
    this.written(lba, Buffer.from(data));
  }
}

function split(data: Buffer) {
  return Array.from({ length: Math.floor(data.length / BLOCK) }, (_, index) =>
    data.subarray(index * BLOCK, (index + 1) * BLOCK),
  );
}
