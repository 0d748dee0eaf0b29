/** Shared by the tests of image files. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import type { Image } from '../../host/media/image.js';
import { openImage, type OpenOptions } from '../../host/media/open-image.js';
import { runCli } from './cli.js';
import { fileRig, pattern, scratchFolder } from './rig.js';

export function scratchFile(bytes: Buffer | string, name = 'disk.img', folder = scratchFolder()) {
  writeFileSync(join(folder, name), bytes);
  return join(folder, name);
}

/** 64 KiB of noise, text and zeros, with some of each inside one 4 KiB block. */
export function mixedDisk() {
  return pattern(64 * 1024)
    .fill(0, 5120, 24576)
    .fill('some text ', 40960, 53248);
}

export async function withImage<T>(path: string, options: OpenOptions, work: (image: Image) => T | Promise<T>) {
  const image = await openImage(path, options);
  try {
    return await work(image);
  } finally {
    await image.medium.close();
  }
}

export function contentsOf(path: string, options: OpenOptions = {}) {
  return withImage(path, { readOnly: true, ...options }, ({ medium }) => medium.read(0, medium.size));
}

/** Quicker than `toEqual` on large buffers, and its failure says where they part. */
export function expectSameBytes(actual: Buffer, expected: Buffer) {
  expect(actual.length).toBe(expected.length);
  if (!actual.equals(expected))
    expect.fail(`bytes differ from ${actual.findIndex((byte, at) => byte !== expected[at])}`);
}

export function transferCdb(opcode: number, lba: number, blocks: number) {
  const cdb = Buffer.alloc(10, 0).fill(opcode, 0, 1);
  cdb.writeUInt32BE(lba, 2);
  cdb.writeUInt16BE(blocks, 7);
  return cdb;
}

/** The whole disk, as a computer reads it from a generic drive. A CD's capacity counts its audio too. */
export async function servedBytes(path: string, dataBlocks?: number) {
  const rig = await fileRig('generic', path);
  const capacity = await rig.good('25 00 00 00 00 00 00 00 00 00');
  const blocks = dataBlocks ?? capacity.readUInt32BE() + 1;
  const parts = [];
  for (let lba = 0; lba < blocks; lba += 251)
    parts.push(await rig.good(transferCdb(0x28, lba, Math.min(251, blocks - lba))));
  await rig.chain.close();
  return Buffer.concat(parts);
}

export async function inspect(path: string, ...flags: string[]) {
  const { status, stdout, stderr } = await runCli(['inspect', path, '--json', ...flags]);
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
  return JSON.parse(stdout);
}

export async function convert(...args: string[]) {
  const result = await runCli(['convert', ...args]);
  expect(result, result.stderr).toMatchObject({ status: 0 });
  return result;
}

/** Runs `body` in another process, with the exports of a file in host/media as `media`, until it first prints. */
export async function childWith(module: string, body: string) {
  const url = new URL(`../../host/media/${module}.ts`, import.meta.url);
  const script = `const media = await import(${JSON.stringify(url)}); ${body}; setInterval(() => {}, 1000);`;
  const child = spawn(process.execPath, ['--import', 'tsx', '--input-type=module', '-e', script], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const closed = once(child, 'close');
  const kill = async () => void (child.kill('SIGKILL'), await closed);
  onTestFinished(kill);
  await Promise.race([once(child.stdout, 'data'), closed.then(() => expect.fail('the child ended by itself'))]);
  return { kill };
}
