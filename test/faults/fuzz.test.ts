/** A short run of each fuzzer of scripts/fuzz.ts. */
import { expect, it, onTestFinished } from 'vitest';
import { fuzz, type Subject } from '../../scripts/fuzz/engine.js';
import { SUBJECTS } from '../../scripts/fuzz/subjects.js';
import { scratchFolder } from '../support/rig.js';
import { SEED } from './campaign.js';

async function briefly(subject: Subject, executions: number) {
  const problems: string[] = [];
  const found = ({ problem }: { problem: string }) => void problems.push(problem);
  return { problems, ...(await fuzz(subject, { seed: SEED, goOn: (done) => done < executions, found })) };
}

it.each(Object.keys(SUBJECTS))('%s: a mangled input is taken or refused, and nothing else', async (name) => {
  const subject = await SUBJECTS[name](scratchFolder());
  onTestFinished(() => subject.close?.());
  const { problems, outcomes } = await briefly(subject, 50);
  expect(problems).toEqual([]);
  expect(outcomes).toBeGreaterThan(5);
});

it('finds a length that is believed without a check', async () => {
  const run = async (input: Buffer) => String(input.readUInt8(input[0]));
  const { problems } = await briefly({ textual: false, seeds: [Buffer.of(1, 2, 3)], run }, 50);
  expect(problems[0]).toMatch(/RangeError/);
});
