/** Times snapshots on a sparse image of two sizes, in the system's temporary folder. */
import { randomBytes } from 'node:crypto';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createBlankImage } from '../host/media/create-image.js';
import { openImage } from '../host/media/open-image.js';
import { formatSize, table } from '../host/text.js';

const SIZES = [1.8e9, 18e9].map((size) => size - (size % 512));
const WRITES = 256;
const WRITE_BYTES = 4096;

async function milliseconds(work: () => Promise<unknown>, times: number = 1): Promise<string> {
  const start = performance.now();
  await work();
  return `${((performance.now() - start) / times).toFixed(1)} ms`;
}

async function measure(path: string, size: number): Promise<Record<string, string>> {
  await createBlankImage(path, size);
  const { medium, history } = await openImage(path);
  if (history === undefined) throw new Error(`${path} is not writable`);
  const stride = Math.floor(size / WRITES / WRITE_BYTES) * WRITE_BYTES;
  const writes = (): Promise<string> =>
    milliseconds(async () => {
      for (let index = 0; index < WRITES; index++) {
        await medium.write(index * stride, randomBytes(WRITE_BYTES));
        await medium.sync();
      }
    }, WRITES);
  const format = async (): Promise<void> => {
    await history.beforeDataLoss('FORMAT UNIT');
    await medium.zero(0, size);
    await medium.sync();
  };
  try {
    await writes();
    return {
      Image: formatSize(size),
      'Synced write, no snapshot': await writes(),
      Create: await milliseconds(() => history.create('a')),
      'First synced write to a chunk': await writes(),
      'Later synced write to it': await writes(),
      [`Restore of ${WRITES} chunks`]: await milliseconds(() => history.restore('a')),
      'Format, with undo': await milliseconds(format),
      'Undo of the format': await milliseconds(() => history.restore('auto-3')),
      'Peak memory so far': formatSize(process.resourceUsage().maxRSS * 1024),
    };
  } finally {
    await medium.close();
  }
}

const folder = await mkdtemp(join(tmpdir(), 'scsibridge-'));
try {
  const columns: Record<string, string>[] = [];
  for (const size of SIZES) columns.push(await measure(join(folder, `${size}.img`), size));
  console.log(table(Object.keys(columns[0]).map((row) => [row, ...columns.map((column) => column[row])])).join('\n'));
} finally {
  await rm(folder, { recursive: true, force: true });
}
