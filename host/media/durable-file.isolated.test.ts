import { chmodSync, readdirSync, readFileSync, statSync } from 'node:fs';
import * as fs from 'node:fs/promises';
import { dirname } from 'node:path';
import { afterEach, expect, it, vi } from 'vitest';
import { scratchFile } from '../../test/support/images.js';
import { replaceFile } from './durable-file.js';

// The set-up has loaded some of our modules already.
vi.hoisted(() => vi.resetModules());
vi.mock('node:fs/promises', { spy: true });
const { platform } = process;
const failure = (code: string) => Object.assign(new Error(code), { code });

afterEach(() => {
  Object.defineProperty(process, 'platform', { value: platform });
  vi.resetAllMocks();
});

it('keeps the mode of the file that it replaces', async () => {
  const path = scratchFile('old');
  chmodSync(path, 0o600);
  const { mode } = statSync(path);
  await replaceFile(path, 'new');
  expect([readFileSync(path, 'utf8'), statSync(path).mode]).toEqual(['new', mode]);
});

it('waits on Windows for a program that has the file open for a moment', async () => {
  const path = scratchFile('old');
  Object.defineProperty(process, 'platform', { value: 'win32' });
  vi.mocked(fs.rename).mockRejectedValueOnce(failure('EPERM')).mockRejectedValueOnce(failure('EBUSY'));
  await replaceFile(path, 'new');
  expect(readFileSync(path, 'utf8')).toBe('new');
  expect(fs.rename).toHaveBeenCalledTimes(3);
});

it('leaves only the old file when it fails', async () => {
  const path = scratchFile('old');
  vi.mocked(fs.rename).mockRejectedValueOnce(failure('EIO'));
  await expect(replaceFile(path, 'new')).rejects.toThrow('EIO');
  expect([readFileSync(path, 'utf8'), readdirSync(dirname(path))]).toEqual(['old', ['disk.img']]);
});
