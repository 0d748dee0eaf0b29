/**
 * Tells our own writes to an image from another program's, by its size and modification time. The stamp is renewed
 * around each write, which outlasts a killed process. It is synced only as a lease, which outlasts a power cut.
 */
import { constants, writeSync, type BigIntStats } from 'node:fs';
import { open, readFile, type FileHandle } from 'node:fs/promises';
import { uptime } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { z } from 'zod';
import type { FileMedium } from '../file-medium.js';
import { isSameTime } from '../file-times.js';
import { spans } from '../medium.js';
import { GuardedMedium } from './guarded-medium.js';

export const STAMP_NAME = 'stamp.json';
/** Within one sector, so that one write replaces it whole. */
const STAMP_BYTES = 256;
/** From noting a write to its reaching the file, with FAT's two-second clock. */
const WRITE_SLACK_MS = 5000;
const LEASE_MS = 60_000;
/** Where there are no holes, zeros are written, and a slow disk must get through this many within the slack. */
const ZERO_STEP_BYTES = 8 * 1024 * 1024;
/** File times move in steps of up to this, and a write in the same step as ours would not show. */
const CLOCK_STEP_MS = 12;

const stampSchema = z.object({
  size: z.int(),
  modified: z.string(),
  at: z.number(),
  writing: z.boolean().optional(),
  lease: z.object({ from: z.number(), until: z.number() }).optional(),
});
export type Stamp = z.infer<typeof stampSchema>;

export async function readStamp(folder: string): Promise<Stamp | undefined> {
  try {
    return stampSchema.parse(JSON.parse(await readFile(join(folder, STAMP_NAME), 'utf8')));
  } catch {
    return undefined;
  }
}

function isExactly({ size, modified }: Stamp, stats: BigIntStats): boolean {
  return size === Number(stats.size) && modified === String(stats.mtimeNs);
}

/** Whether the image can be as we left it. */
export function explains(stamp: Stamp | undefined, stats: BigIntStats): boolean {
  if (stamp === undefined) return false;
  const { at, writing = false, lease } = stamp;
  const modified = Number(stats.mtimeMs);
  const killed = writing && Math.abs(modified - at) <= WRITE_SLACK_MS;
  const restarted = Date.now() - uptime() * 1000 > at;
  const leased = lease !== undefined && modified >= lease.from && modified <= lease.until;
  const copied = stamp.size === Number(stats.size) && isSameTime(stamp.modified, stats.mtimeNs);
  return copied || killed || (restarted && leased);
}

export class StampKeeper {
  private stamp!: Stamp;
  /** Some file systems set the time only when the data goes out. */
  private unsynced: boolean = false;

  private constructor(
    private readonly handle: FileHandle,
    readonly image: FileMedium,
  ) {}

  /** Takes the image as it is now for ours. */
  static async start(folder: string, image: FileMedium): Promise<StampKeeper> {
    const keeper = new StampKeeper(await open(join(folder, STAMP_NAME), constants.O_RDWR | constants.O_CREAT), image);
    try {
      await keeper.settle();
      return keeper;
    } catch (error) {
      await keeper.handle.close();
      throw error;
    }
  }

  get sawStranger(): boolean {
    return !this.unsynced && !isExactly(this.stamp, this.image.stats());
  }

  async change(work: () => Promise<void>): Promise<void> {
    const { lease } = this.stamp;
    if (lease === undefined || lease.until - Date.now() < LEASE_MS / 2) {
      const from = lease?.from ?? Math.min(Date.now(), Number(this.image.stats().mtimeMs));
      this.note({ lease: { from, until: Date.now() + LEASE_MS } });
      await this.handle.datasync();
    }
    this.unsynced = true;
    await this.during(work);
  }

  async sync(): Promise<void> {
    if (!this.unsynced) return this.image.sync();
    await this.image.sync();
    this.note({ lease: this.stamp.lease });
    this.unsynced = false;
  }

  /** Leaves a stamp that only the image as it is now fits. */
  async settle(): Promise<void> {
    await this.image.syncWithTimes();
    this.note({});
    await this.handle.datasync();
    this.unsynced = false;
    if (Math.abs(Date.now() - Number(this.image.stats().mtimeMs)) < CLOCK_STEP_MS) await setTimeout(CLOCK_STEP_MS);
  }

  async close(): Promise<void> {
    try {
      if (this.stamp.lease !== undefined && !this.sawStranger) await this.settle();
    } finally {
      await this.handle.close();
    }
  }

  private async during(work: () => Promise<void>): Promise<void> {
    const { lease } = this.stamp;
    this.note({ lease, writing: true });
    try {
      await work();
    } finally {
      this.note({ lease });
    }
  }

  private note(more: Pick<Stamp, 'lease' | 'writing'>): void {
    const { size, mtimeNs } = this.image.stats();
    this.stamp = { size: Number(size), modified: String(mtimeNs), at: Date.now(), ...more };
    writeSync(this.handle.fd, `${JSON.stringify(this.stamp).padEnd(STAMP_BYTES - 1)}\n`, 0);
  }
}

/** The image, for writes that need stamping and nothing else. */
export class StampedFile extends GuardedMedium<FileMedium> {
  constructor(private readonly keeper: StampKeeper) {
    super(keeper.image);
  }

  override async zero(offset: number, length: number): Promise<void> {
    for (const [, , count, done] of spans(offset, length, ZERO_STEP_BYTES)) {
      if (this.inner.nextData(offset + done) < offset + done + count) await super.zero(offset + done, count);
    }
  }

  override sync(): Promise<void> {
    return this.keeper.sync();
  }

  protected guard(_: unknown, change: () => Promise<void>): Promise<void> {
    return this.keeper.change(change);
  }
}
