import * as fs from 'node:fs';
import { dirname } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { CrashingMedium } from '../../../test/support/crashing-medium.js';
import * as make from '../../../test/support/image-builders.js';
import {
  childWith,
  contentsOf,
  expectSameBytes,
  mixedDisk,
  scratchFile,
  withImage,
} from '../../../test/support/images.js';
import { pattern, scratchImage } from '../../../test/support/rig.js';
import { MemoryMedium } from '../memory-medium.js';
import { openImage } from '../open-image.js';
import { readHeader, writeHeader } from './overlay-file.js';
import { OverlayMedium } from './overlay-medium.js';
import { commitOverlay, discardOverlay, overlayStatus } from './overlay.js';

const disk = mixedDisk();
const changed = Buffer.from(disk).fill(7, 1000, 9000);
const overlay = { overlay: true };
const filesBeside = (path: string) => fs.readdirSync(dirname(path));

async function overlaid(bytes: Buffer = disk) {
  const path = scratchFile(bytes);
  await withImage(path, overlay, ({ medium }) => medium.write(1000, Buffer.alloc(8000, 7)));
  return path;
}

const headerFor = (size: number) => ({
  committing: false,
  size,
  fileBytes: 0,
  base: { bytes: size, modified: '', changed: '' },
});
const reopened = async (base: Buffer, file: MemoryMedium) =>
  new OverlayMedium(new MemoryMedium(base), file, await readHeader(file, 'overlay'));

test.each([
  ['raw', disk],
  ['dynamic VHD', make.dynamicVhd(disk)],
  ['DiskCopy', make.diskCopy(disk)],
])('changes to a %s image wait through a restart, until they are committed', async (_, bytes) => {
  const path = await overlaid(bytes);
  expectSameBytes(fs.readFileSync(path), bytes);
  expectSameBytes(await contentsOf(path, overlay), changed);
  expect(await commitOverlay(path)).toBe(true);
  expectSameBytes(await contentsOf(path), changed);
  expect(await withImage(path, {}, ({ notices }) => notices)).toEqual([]);
  expect(filesBeside(path)).toEqual(['disk.img']);
});

test('a read-only format takes writes, but no commit', async () => {
  const path = await overlaid(make.chd5(disk));
  await expect(commitOverlay(path)).rejects.toThrow(/read-only format.*convert --overlay/);
  expectSameBytes(await contentsOf(path, overlay), changed);
  expect([await discardOverlay(path), await discardOverlay(path), await commitOverlay(path)]).toEqual([
    true,
    false,
    false,
  ]);
  expectSameBytes(await contentsOf(path, overlay), disk);
});

test('a tape is cut and grown in the overlay, and then in the file', async () => {
  const [before, after] = [make.tape(pattern(900), pattern(900)), make.tape(pattern(900), 'mark', pattern(81))];
  const path = scratchFile(before, 'backup.tap');
  await withImage(path, overlay, ({ medium }) =>
    medium.resize!(908).then(() => medium.write(908, after.subarray(908))),
  );
  expectSameBytes(fs.readFileSync(path), before);
  await commitOverlay(path);
  expectSameBytes(fs.readFileSync(path), after);
});

test('an overlay that took nothing leaves nothing', async () => {
  const path = scratchFile(disk);
  await withImage(path, overlay, ({ medium }) => medium.read(0, 512));
  expect(filesBeside(path)).toEqual(['disk.img']);
});

test('drive state waits with the data', async () => {
  const section = (path: string, options: object, n?: number) =>
    withImage(path, options, async ({ state }) => {
      const found = state.section('s', z.object({ n: z.int().default(0) }));
      if (n !== undefined) await found.update({ n });
      return found.value.n;
    });
  const path = scratchFile(disk);
  await section(path, {}, 1);
  expect(await section(path, overlay)).toBe(1);
  await section(path, overlay, 2);
  expect(await section(path, { readOnly: true })).toBe(1);
  await discardOverlay(path);
  expect(await section(path, overlay)).toBe(1);
  await section(path, overlay, 3);
  await commitOverlay(path);
  expect(await section(path, {})).toBe(3);
});

test('nothing else may write the image or the overlay', async () => {
  const path = await overlaid();
  await expect(openImage(path)).rejects.toThrow(/add --overlay, or commit or discard/);
  await withImage(path, overlay, async () => {
    for (const attempt of [commitOverlay, discardOverlay, () => openImage(path), () => openImage(path, overlay)]) {
      await expect(attempt(path)).rejects.toThrow(/locked/);
    }
  });
});

test('it refuses an image that changed beneath it, but not one that was only copied', async () => {
  const path = await overlaid();
  fs.writeFileSync(path, Buffer.from(disk).fill(1, 60000, 60001));
  fs.utimesSync(path, 1, 1);
  await expect(openImage(path, overlay)).rejects.toThrow(/has changed since/);
  await expect(commitOverlay(path)).rejects.toThrow(/has changed since/);
  fs.writeFileSync(path, disk);
  expectSameBytes(await contentsOf(path, overlay), changed);
});

test('version 1 is read; a newer, cut or foreign file is refused, and can be discarded', async () => {
  const path = scratchFile('b'.repeat(2048));
  const fixture = fs.readFileSync(
    new URL('../../../test/fixtures/overlay-v1.scsibridge-overlay', import.meta.url),
    'latin1',
  );
  const opened = (text: string) => (
    fs.writeFileSync(`${path}.scsibridge-overlay`, text, 'latin1'),
    contentsOf(path, overlay)
  );
  expect(String(await opened(fixture))).toBe('b'.repeat(512) + 'o'.repeat(512) + 'b'.repeat(1024));
  await expect(opened(fixture.replace('"version":1', '"version":2'))).rejects.toThrow(/newer scsibridge/);
  await expect(opened(fixture.slice(0, 5000))).rejects.toThrow(/cut short/);
  await expect(opened(fixture.replace('"size":2048', '"size":9e12'))).rejects.toThrow(/no longer fit/);
  await expect(opened('notes')).rejects.toThrow(/damaged/);
  expect(await discardOverlay(path)).toBe(true);
});

test('a large disk is erased and written across groups in little room', async () => {
  const [size, data] = [2 * 1024 ** 3, pattern(4096)];
  const [path, at] = [await scratchImage(size), 2 ** 30 - 2048];
  await withImage(path, overlay, ({ medium }) => medium.zero(0, 2 ** 28).then(() => medium.write(at, data)));
  expectSameBytes(await withImage(path, overlay, ({ medium }) => medium.read(at, 4096)), data);
  expect(fs.statSync(`${path}.scsibridge-overlay`).blocks * 512).toBeLessThan(1024 ** 2);
});

test('it acts as a plain file under any writes and changes of size, as a tape makes', async () => {
  const step = fc.tuple(
    fc.constantFrom('write', 'zero', 'resize', 'reopen'),
    fc.nat(6000),
    fc.integer({ min: 1, max: 2000 }),
  );
  const base = pattern(3001);
  await fc.assert(
    fc.asyncProperty(fc.array(step, { maxLength: 12 }), async (steps) => {
      const [beneath, model, file] = [
        new MemoryMedium(Buffer.from(base)),
        new MemoryMedium(Buffer.from(base)),
        new MemoryMedium(Buffer.alloc(0)),
      ];
      await writeHeader(file, headerFor(base.length));
      let medium = await reopened(beneath.bytes, file);
      for (const [action, at, length] of steps) {
        for (const each of [model, medium]) {
          if (action === 'write') await each.write(at, pattern(length, at));
          if (action === 'zero' && at + length <= each.size) await each.zero(at, length);
          if (action === 'resize') await each.resize!(at);
        }
        if (action === 'reopen') medium = await medium.close().then(() => reopened(beneath.bytes, file));
        expectSameBytes(await medium.read(0, medium.size), model.bytes);
      }
      await medium.close();
      expectSameBytes(beneath.bytes, base);
      await new OverlayMedium(beneath, file, await readHeader(file, 'overlay')).apply();
      expectSameBytes(beneath.bytes, model.bytes);
    }),
  );
});

test('a power cut anywhere in a write leaves the sector old or new', async () => {
  const file = new CrashingMedium(Buffer.alloc(0));
  await writeHeader(file, headerFor(disk.length)).then(() => file.sync());
  file.wrecks.length = 0;
  const medium = await reopened(disk, file);
  await medium.write(512, Buffer.alloc(512, 7)).then(() => medium.sync());
  const outcomes = new Set<string>();
  for (const wreck of file.wrecks)
    outcomes.add((await (await reopened(disk, new MemoryMedium(wreck))).read(512, 512)).toString('hex'));
  expect(outcomes).toEqual(new Set([disk.toString('hex', 512, 1024), '07'.repeat(512)]));
});

test('a commit killed half way reads as the new disk, and the next opening finishes it', async () => {
  const path = await overlaid();
  await withImage(path, overlay, ({ medium }) => medium.write(60000, Buffer.alloc(100, 8)));
  const expected = Buffer.from(changed).fill(8, 60000, 60100);
  const stallsAtTheSecondRun = `
    const files = Object.getPrototypeOf(await (await import('node:fs/promises')).open(process.execPath));
    const { write } = files;
    files.write = function (...args) { return args[3] > 50000 ? new Promise(() => console.log()) : write.apply(this, args); };
    let time = 0;
    performance.now = () => (time += 1000); // Storage this slow is written through the thread pool alone.
    globalThis.commit = media.commitOverlay(${JSON.stringify(path)})`;
  await (await childWith('overlay/overlay', stallsAtTheSecondRun)).kill();
  expectSameBytes(fs.readFileSync(path), changed);
  expect(await overlayStatus(path)).toBe('committing');
  await expect(discardOverlay(path)).rejects.toThrow(/partly committed/);
  expectSameBytes(await contentsOf(path), expected);
  expect(await withImage(path, {}, ({ notices }) => notices)).toEqual([expect.stringMatching(/now finished/)]);
  expectSameBytes(fs.readFileSync(path), expected);
  expect(filesBeside(path)).toEqual(['disk.img']);
});
