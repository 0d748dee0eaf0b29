import { appendFileSync, cpSync, existsSync, linkSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { truncateSync, utimesSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it, onTestFinished } from 'vitest';
import { pattern, scratchFolder } from '../../../test/support/rig.js';
import { holds, patternFile } from '../../../test/support/served.js';
import { resized } from '../../scsi/bytes.js';
import { FileMedium } from '../file-medium.js';
import { openImage } from '../open-image.js';
import { History } from './history.js';
import { listSnapshots } from './listing.js';

const K = 1024;
const names = async (path: string) => (await listSnapshots(path)).map(({ name }) => name);
const staleness = async (path: string) => (await listSnapshots(path)).map(({ stale }) => stale);

async function open(path: string, budget?: number) {
  const history = await History.open(await FileMedium.open(path, false), path, budget);
  onTestFinished(() => history.close());
  return history;
}

const replace = (history: History, bytes: Buffer, undo = true) =>
  history.withIncoming((incoming) => (writeFileSync(incoming, bytes), history.replace('flash', { undo })));

async function changedSinceSnapshot() {
  const path = patternFile(128 * K);
  const history = await open(path);
  await history.create('a');
  await history.write(0, pattern(40 * K, 2));
  await history.sync();
  return { path, history, folder: `${path}.scsibridge-snapshots` };
}

describe('snapshots', () => {
  it('give back every state, through any mixture of changes, flashes, restores and deletions', async () => {
    const place = fc.oneof(
      fc.nat(200 * K),
      fc.nat(6).map((chunks) => chunks * 32 * K),
    );
    const kinds = 'write write write zero resize create create restore restore delete flash reopen'.split(' ');
    const step = fc.record({
      kind: fc.constantFrom(...kinds),
      a: place,
      b: place,
      pick: fc.nat(99),
      undo: fc.boolean(),
    });
    const noise = pattern(320 * K);
    await fc.assert(
      fc.asyncProperty(fc.array(step, { minLength: 14, maxLength: 24 }), async (steps) => {
        const path = patternFile(150 * K);
        let history = await open(path);
        let disk: Buffer = readFileSync(path);
        const kept = new Map<string, Buffer>();
        const become = (next: Buffer, undo?: string) => {
          if (undo !== undefined) kept.set(undo, disk);
          disk = Buffer.from(next);
        };
        for (const [index, { kind, a, b, pick, undo }] of steps.entries()) {
          const chosen = [...kept.keys()][pick % kept.size];
          const data = noise.subarray(1000 * index + pick).subarray(0, b >> 1);
          const start = Math.min(a, disk.length);
          const end = Math.min(start + b, disk.length);
          const actions: Record<string, () => Promise<unknown>> = {
            async write() {
              await history.write(start, data);
              disk = resized(disk, Math.max(disk.length, start + data.length));
              disk.set(data, start);
            },
            zero: () => history.zero(start, end - start).then(() => disk.fill(0, start, end)),
            resize: () => history.resize!(a).then(() => become(resized(disk, a))),
            create: () => history.create(`s${index}`).then(() => kept.set(`s${index}`, Buffer.from(disk))),
            restore: async () => chosen && become(kept.get(chosen)!, await history.restore(chosen, { undo })),
            delete: async () => chosen && history.delete(chosen).then(() => kept.delete(chosen)),
            flash: async () => become(data, await replace(history, data, undo)),
            reopen: () => history.close().then(async () => (history = await open(path))),
          };
          await actions[kind]();
          expect(holds(path, disk)).toBe(true);
        }
        expect(await names(path)).toEqual([...kept.keys()]);
        for (const [name, bytes] of kept) {
          await history.restore(name, { undo: false });
          expect(holds(path, bytes), name).toBe(true);
          await history.delete(name);
        }
        await history.close();
        expect(readdirSync(dirname(path))).toEqual(['disk.img']);
      }),
      { numRuns: Number(process.env.SNAPSHOT_RUNS ?? 10) },
    );
  });

  it('are stale once another program has written, while later ones are good', async () => {
    const { path, history } = await changedSinceSnapshot();
    await history.close();
    expect(await staleness(path)).toEqual([false]);
    writeFileSync(path, pattern(128 * K, 3));
    expect(await staleness(path)).toEqual([true]);
    const again = await open(path);
    expect(again.notices).toEqual([expect.stringContaining('stale: a.')]);
    await again.create('b');
    await expect(again.restore('a')).rejects.toThrow(/"a" is stale/);
    expect(holds(path, pattern(128 * K, 3))).toBe(true);
    expect(await staleness(path)).toEqual([true, false]);
  });

  it('notice another program even while the image is open', async () => {
    const { path, history } = await changedSinceSnapshot();
    appendFileSync(path, 'x');
    await history.write(0, Buffer.of(1));
    await expect(history.restore('a')).rejects.toThrow(/stale/);
  });

  it('restore by force an image that was only touched', async () => {
    const { path, history } = await changedSinceSnapshot();
    await history.close();
    utimesSync(path, 1e9, 1e9);
    await (await open(path)).restore('a', { force: true });
    expect(holds(path, pattern(128 * K))).toBe(true);
  });

  it('refuse damaged old data before they change anything', async () => {
    const { path, history, folder } = await changedSinceSnapshot();
    const before = readFileSync(path);
    truncateSync(join(folder, '1.data'), 50 * K);
    await expect(history.restore('a')).rejects.toThrow(/1\.data is damaged/);
    expect(holds(path, before)).toBe(true);
  });

  it('fail a write whose old data cannot be kept', async () => {
    const { path, history, folder } = await changedSinceSnapshot();
    const before = readFileSync(path);
    truncateSync(join(folder, '1.data'), 0);
    await expect(history.write(100 * K, Buffer.of(1))).rejects.toMatchObject({ operation: 'write' });
    expect(holds(path, before)).toBe(true);
  });

  it.each([
    ['{', /is damaged/],
    ['{"format":"scsibridge-snapshots","version":2}', /newer scsibridge/],
  ])('bar writing but not reading when the catalog is %s', async (text, message) => {
    const { path, history, folder } = await changedSinceSnapshot();
    await history.close();
    writeFileSync(join(folder, 'catalog.json'), text);
    await expect(openImage(path)).rejects.toThrow(message);
    await (await openImage(path, { readOnly: true })).medium.close();
    expect(existsSync(join(folder, '1.data'))).toBe(true);
  });

  it('leave a hard link of the user alone', async () => {
    const { path, history } = await changedSinceSnapshot();
    const before = readFileSync(path);
    linkSync(path, `${path}.link`);
    await history.delete((await replace(history, pattern(K, 5)))!);
    await history.restore('a');
    expect([holds(path, pattern(128 * K)), holds(`${path}.link`, before)]).toEqual([true, true]);
  });

  it('open version 1 of the format', async () => {
    const path = join(scratchFolder(), 'disk.img');
    cpSync('test/fixtures/snapshots-v1', dirname(path), { recursive: true });
    utimesSync(path, 1e9, 1e9);
    const history = await open(path);
    for (const [name, text] of Object.entries({ third: 'C', 'auto-2': 'B', first: 'A' })) {
      await history.restore(name);
      expect(readFileSync(path, 'latin1')).toBe(text.repeat(K));
    }
  });
});

describe('the undo budget', () => {
  it("drops the oldest automatic snapshots, and never the user's", async () => {
    const path = patternFile(128 * K);
    const history = await open(path, 300 * K);
    await history.create('mine');
    for (const seed of [2, 3, 4]) await replace(history, pattern(128 * K, seed));
    expect(await names(path)).toEqual(['mine', 'auto-3', 'auto-4']);
    expect(history.notices).toEqual([expect.stringContaining('Dropped auto-2')]);
    await history.restore('mine');
    expect(holds(path, pattern(128 * K))).toBe(true);
  });

  it('refuses what could not be undone, and is remembered', async () => {
    const path = patternFile(128 * K);
    const first = await open(path, 64 * K);
    await first.create('mine');
    await first.write(0, pattern(128 * K, 2));
    await first.close();
    const { ino } = statSync(path);
    const history = await open(path);
    await expect(history.restore('mine')).rejects.toThrow(/undo budget of 64 KiB.*--no-undo/);
    await expect(replace(history, pattern(K))).rejects.toThrow(/undo budget/);
    await expect(history.beforeDataLoss('FORMAT UNIT')).rejects.toThrow(/FORMAT UNIT refused/);
    expect([holds(path, pattern(128 * K, 2)), statSync(path).ino, await names(path)]).toEqual([true, ino, ['mine']]);
  });

  it('drops an automatic snapshot that later writes make too large', async () => {
    const { path, history } = await changedSinceSnapshot();
    await history.close();
    const again = await open(path, 64 * K);
    await again.restore('a');
    await again.write(0, pattern(128 * K, 7));
    expect(again.notices).toEqual([expect.stringContaining('Dropped auto-2')]);
    await again.restore('a', { undo: false });
    expect(holds(path, pattern(128 * K))).toBe(true);
  });
});
