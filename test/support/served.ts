/** A serve with its control API and no door, whose computer is a `Rig`. */
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { expect, onTestFinished } from 'vitest';
import { controlService } from '../../host/cli/control-service.js';
import { withSession, type Session, type SourceFlags } from '../../host/cli/sources.js';
import { Terminal } from '../../host/cli/terminal.js';
import { runCli } from './cli.js';
import { pattern, Rig, scratchFolder } from './rig.js';

/** The path of a new file of `pattern(size, seed)`. */
export function patternFile(size: number, seed = 1, name = 'disk.img') {
  const path = join(scratchFolder(), name);
  writeFileSync(path, pattern(size, seed));
  return path;
}

export const holds = (path: string, bytes: Buffer) => readFileSync(path).equals(bytes);

export const refused = (message: RegExp) => ({ status: 1, stderr: expect.stringMatching(message) });

/** The output of a command that must succeed. */
export async function cli(...args: string[]) {
  const { status, stdout, stderr } = await runCli(args);
  expect({ status, stderr: status === 0 ? '' : stderr }).toEqual({ status: 0, stderr: '' });
  return stdout;
}

export async function startServed(paths: string[], flags: Partial<SourceFlags> = {}) {
  const output = new PassThrough({ encoding: 'utf8' });
  let log = '';
  output.on('data', (text) => (log += text));
  const terminal = new Terminal(new PassThrough(), output, output, () => new AbortController().signal);
  let release!: () => void;
  const released = new Promise<void>((resolve) => (release = resolve));
  let done!: Promise<void>;
  const session = await new Promise<Session>((resolve, reject) => {
    done = withSession(paths, { id: 0, idGiven: flags.id !== undefined, ...flags }, terminal, async (opened) => {
      const stop = await controlService.start(opened, { ...flags, web: 0 });
      resolve(opened);
      await released;
      await stop?.();
    }).catch(reject);
  });
  const stop = () => (release(), done);
  onTestFinished(stop);
  await new Promise(setImmediate);
  const [, origin, token] = /(http:\S+)\/#token=(\S+)/.exec(log)!;
  /** A request as the page would make it. */
  const page = (path: string, method = 'GET', body?: string | Buffer) =>
    fetch(origin + path, { method, body, headers: { authorization: `Bearer ${token}`, origin } });
  const rig: Rig = Object.assign(new Rig(), { chain: session.chain });
  return { rig, session, stop, page, origin, token, port: Number(new URL(origin).port), log: () => log };
}
