/** What is known of each block of a drive, as runs. The marks are those of GNU ddrescue. */

export const Mark = { UNTRIED: '?', FAILED: '*', FAILED_AGAIN: '/', BAD: '-', GOOD: '+' } as const;
export type BlockMark = (typeof Mark)[keyof typeof Mark];

export interface Run {
  readonly start: number;
  readonly end: number;
  readonly mark: BlockMark;
}

export class BlockMap {
  /** In order, with no gaps, and no neighbours alike. */
  private readonly list: Run[];
  private readonly counts = new Map<BlockMark, number>();

  constructor(readonly blocks: number) {
    this.list = [{ start: 0, end: blocks, mark: Mark.UNTRIED }];
    this.counts.set(Mark.UNTRIED, blocks);
  }

  get runs(): readonly Run[] {
    return this.list;
  }

  count(mark: BlockMark): number {
    return this.counts.get(mark) ?? 0;
  }

  /** The first blocks from `from` on that bear the mark. */
  next(mark: BlockMark, from: number): Run | undefined {
    for (let index = this.indexOf(from); index < this.list.length; index++) {
      const run = this.list[index];
      if (run.mark === mark) return { ...run, start: Math.max(run.start, from) };
    }
    return undefined;
  }

  set({ start, end, mark }: Run): void {
    if (start >= end) return;
    // The neighbours are taken too, so that they can merge.
    const first = Math.max(0, this.indexOf(start) - 1);
    const old = this.list.slice(first, this.indexOf(end - 1) + 2);
    const before = old.map((run) => ({ ...run, end: Math.min(run.end, start) }));
    const after = old.map((run) => ({ ...run, start: Math.max(run.start, end) }));
    const fresh: Run[] = [];
    for (const run of [...before, { start, end, mark }, ...after].filter((part) => part.start < part.end)) {
      const twin = fresh.at(-1)?.mark === run.mark ? fresh.pop() : undefined;
      fresh.push({ ...run, start: (twin ?? run).start });
    }
    for (const run of old) this.counts.set(run.mark, this.count(run.mark) - (run.end - run.start));
    for (const run of fresh) this.counts.set(run.mark, this.count(run.mark) + (run.end - run.start));
    this.list.splice(first, old.length, ...fresh);
  }

  /** Of the run that holds the block, or past the last. */
  private indexOf(block: number): number {
    let [low, high] = [0, this.list.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.list[middle].end <= block) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
