/**
 * Fuzzes the host's parsers, each in a process with a memory cap. docs/faults.md has the method.
 * Usage: tsx scripts/fuzz.ts [SUBJECT...] [--seconds 600] [--seed 1], or SUBJECT --replay FILE
 */
import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { lookUp } from '../host/errors.js';
import { outcomeOf } from './fuzz/engine.js';
import { SUBJECTS } from './fuzz/subjects.js';

const HEAP_MIB = 256;
/** Buffers lie outside the heap, so the system limits the process's data as a whole. */
const DATA_MIB = 1024;
const OVERTIME_SECONDS = 120;
const CHILD = fileURLToPath(new URL('fuzz/child.ts', import.meta.url));

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    seconds: { type: 'string', default: '600' },
    seed: { type: 'string', default: '1' },
    replay: { type: 'string' },
  },
});

function survives(name: string, folder: string): boolean {
  const node = [process.execPath, `--max-old-space-size=${HEAP_MIB}`, '--import', 'tsx', CHILD];
  const capped = ['-c', `ulimit -d ${DATA_MIB * 1024} && exec "$@"`, 'sh', ...node];
  const timeout = (Number(values.seconds) + OVERTIME_SECONDS) * 1000;
  const options = { stdio: 'inherit', timeout, killSignal: 'SIGKILL' } as const;
  return spawnSync('sh', [...capped, name, values.seconds, values.seed, folder], options).status === 0;
}

for (const name of positionals.length > 0 ? positionals : Object.keys(SUBJECTS)) {
  const open = lookUp('subject', name, SUBJECTS);
  const folder = mkdtempSync(join(tmpdir(), `scsibridge-fuzz-${name}-`));
  if (values.replay !== undefined) {
    const subject = await open(folder);
    console.log(await outcomeOf(subject, readFileSync(values.replay)));
    await subject.close?.();
  } else if (!survives(name, folder)) {
    console.log(`${name} failed. Its findings are in ${folder}; after a crash or a hang, replay the file "latest".`);
    process.exitCode = 1;
    continue;
  }
  rmSync(folder, { recursive: true });
}
