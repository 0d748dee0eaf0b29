import { Sense } from './disk-sense.js';
import type { DiskOptions, TargetCommand } from './types.js';

/** The blocks of a plain disk, and what is wrong with them. */
export class DiskMedium {
  readonly blockSize: number;
  readonly blocks: number;
  private readonly bad: Set<number>;
  private readonly weak: Map<number, number>;
  private readonly noisy: Set<number>;
  private readonly hanging: Set<number>;
  private readonly dropping: Set<number>;

  constructor(private readonly options: DiskOptions) {
    this.blockSize = options.blockSize ?? 512;
    this.blocks = Math.floor(options.data.length / this.blockSize);
    this.bad = new Set(options.badBlocks);
    this.weak = new Map(options.weakBlocks);
    this.noisy = new Set(options.noisyBlocks);
    this.hanging = new Set(options.hangsAt);
    this.dropping = new Set(options.dropsAt);
  }

  /** The blocks before a bad one are sent. */
  read(command: TargetCommand, first: number, count: number): Promise<void> {
    return this.eachBlock(command, first, count, async (block, data) => {
      const failures = this.weak.get(block) ?? 0;
      if (failures > 0) this.weak.set(block, failures - 1);
      if (failures > 0 || this.bad.has(block)) throw new Sense('unrecoveredRead', block);
      await command.send(data, this.noisy.delete(block) ? { badParityAt: data.length >> 1 } : {});
    });
  }

  write(command: TargetCommand, first: number, count: number): Promise<void> {
    if (this.options.writeProtected) throw new Sense('writeProtected');
    return this.eachBlock(command, first, count, async (block, data) => {
      const received = await command.receive(data.length);
      if (this.bad.has(block)) throw new Sense('writeFault', block);
      data.set(received);
    });
  }

  private async eachBlock(
    command: TargetCommand,
    first: number,
    count: number,
    move: (block: number, data: Uint8Array) => Promise<void>,
  ): Promise<void> {
    const { blockSize, blocks } = this;
    const { data, disconnects } = this.options;
    if (first >= blocks || first + count > blocks) throw new Sense('invalidBlock', Math.max(first, blocks));
    for (let done = 0, block = first; done < count; done++, block++) {
      if (disconnects && done % (disconnects.everyBlocks ?? Infinity) === 0) await command.pause(disconnects.awayNs);
      if (this.hanging.has(block)) await command.hang();
      if (this.dropping.has(block)) await command.drop();
      await move(block, data.subarray(block * blockSize, (block + 1) * blockSize));
    }
  }
}
