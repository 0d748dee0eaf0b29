import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { scratchFile } from '../support/images.js';

it('keeps the old file when the system takes only a part of the new one', () => {
  const path = scratchFile('old');
  const module = new URL('../../host/media/durable-file.ts', import.meta.url);
  const script = `const { replaceFile } = await import(process.argv[1]);
    await replaceFile(process.argv[2], Buffer.alloc(8 << 20)).catch(({ code }) => console.log(code));`;
  const node = [process.execPath, '--import', 'tsx', '--input-type=module', '-e', script, module.href, path];
  const { stdout } = spawnSync('sh', ['-c', 'ulimit -f 2048 && exec "$@"', 'sh', ...node], { encoding: 'utf8' });
  expect([stdout, readFileSync(path).length]).toEqual(['EFBIG\n', 3]);
});
