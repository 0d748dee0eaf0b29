/** One run of scripts/fuzz.ts, in a process of its own. Arguments: subject, seconds, seed, folder. */
import { ftruncateSync, mkdtempSync, openSync, rmSync, writeFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { fuzz } from './engine.js';
import { SUBJECTS } from './subjects.js';

const [name, seconds, seed, folder] = process.argv.slice(2);
const scratch = mkdtempSync(join(folder, 'scratch'));
const subject = await SUBJECTS[name](scratch);
let latest: number | undefined;
const end = performance.now() + Number(seconds) * 1000;
let findings = 0;

const tally = await fuzz(subject, {
  seed: Number(seed),
  goOn: () => performance.now() < end,
  before(input) {
    latest ??= openSync(join(folder, 'latest'), 'w');
    ftruncateSync(latest, writeSync(latest, input, 0, input.length, 0));
  },
  found({ input, problem }) {
    const path = join(folder, `finding-${++findings}`);
    writeFileSync(path, input);
    console.log(`${path}: ${problem}`);
  },
});
await subject.close?.();
rmSync(scratch, { recursive: true });

const { userCPUTime, systemCPUTime, maxRSS } = process.resourceUsage();
const used = { cpuSeconds: Math.round((userCPUTime + systemCPUTime) / 1e6), peakMiB: Math.round(maxRSS / 1024) };
console.log(JSON.stringify({ name, seed: Number(seed), seconds: Number(seconds), ...tally, findings, ...used }));
process.exitCode = findings === 0 ? 0 : 1;
