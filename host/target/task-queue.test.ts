/** The sections are those of the Fujitsu manual, whose drives use every rule of the queue. */
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { change, changed, heldSense, refusal, selecting } from '../../test/support/fujitsu.js';
import { memoryRig, type Rig } from '../../test/support/rig.js';
import { idle, stalled } from '../../test/support/stalled-channel.js';
import { Status } from '../scsi/status.js';
import type { Tag } from './task.js';

const { GOOD, CHECK_CONDITION, BUSY, QUEUE_FULL } = Status;
const READ = '08 00 00 00 01 00';
const BAD = '08 00 ff ff 01 00';
const SENSE = '03 00 00 00 12 00';
const INITIATORS = [5, 6, 7];

async function setUp(model = 'mab3091') {
  const rig = await memoryRig(model, Buffer.alloc(8192));
  for (const initiator of INITIATORS) await rig.settle({ initiator });
  return rig;
}

/** Sets byte 3 of the control page, and clears the attention that this raises. */
async function control(rig: Rig, bits: string) {
  await change(rig, 0x0a, 3, bits);
  for (const initiator of INITIATORS) await rig.settle({ initiator });
  return rig;
}

const tagged = (rig: Rig, id: number, kind: Tag['kind'] = 'simple', initiator = 7, cdb = READ) =>
  stalled(rig, cdb, { initiator, tag: { kind, id } });

describe('§1.4.1 untagged queuing', () => {
  it('runs one command of each initiator, in order, and the three queries at once', async () => {
    const rig = await setUp();
    const first = await stalled(rig, READ);
    const second = await stalled(rig, READ, { initiator: 6 });
    for (const cdb of ['00', '12', SENSE]) await rig.good(cdb, { initiator: 5 });
    const linked = await stalled(rig, '00 00 00 00 00 01', { initiator: 5 });
    expect([second.channel.reached, await first.finish(), linked.status]).toEqual([false, GOOD, 'pending']);
    expect([await second.finish(), linked.status]).toEqual([GOOD, Status.INTERMEDIATE]);
  });

  it('answers BUSY to a computer that cannot disconnect, and keeps its unit attention (§1.5.2)', async () => {
    const rig = await setUp();
    const running = await stalled(rig, READ);
    expect((await rig.run(READ, { initiator: 4 })).status).toBe(BUSY);
    await running.finish();
    expect(await refusal(rig, READ, { initiator: 4 })).toBe('6/29-00');
  });

  it('clears only the commands of the initiator and LUN that an ABORT names', async () => {
    const rig = await setUp();
    const [running, queued] = [await stalled(rig, READ), await stalled(rig, READ, { initiator: 6 })];
    expect([rig.chain.at(0)!.abort(7, 1), rig.chain.at(0)!.abort(6, 0)]).toEqual([false, true]);
    expect([await queued.finish(), await running.finish()]).toEqual([null, GOOD]);
  });
});

describe('§1.4.2 tagged queuing', () => {
  it('holds 128 commands, whoever sent them', async () => {
    const rig = await setUp();
    const tasks = [];
    for (let id = 0; id < 128; id++) tasks.push(await tagged(rig, id >> 1, 'simple', 6 + (id % 2)));
    expect((await tagged(rig, 200)).status).toBe(QUEUE_FULL);
    expect((await stalled(rig, READ, { initiator: 5 })).status).toBe(BUSY);
    await tasks.shift()!.finish();
    tasks.push(await tagged(rig, 200));
    for (const task of tasks) expect(await task.finish()).toBe(GOOD);
  });

  it('runs the latest HEAD OF QUEUE next, and the rest as they came', async () => {
    const rig = await setUp();
    const order: number[] = [];
    const tasks = [];
    for (const [id, kind] of (['simple', 'simple', 'ordered', 'head', 'simple', 'head'] as const).entries()) {
      tasks.push(await stalled(rig, READ, { tag: { kind, id } }, () => order.push(id)));
    }
    for (const task of tasks) await task.finish();
    expect(order).toEqual([0, 5, 3, 1, 2, 4]);
  });

  it('answers BUSY to a tag without leave to disconnect', async () => {
    expect((await (await setUp()).run(READ, { tag: { kind: 'simple', id: 1 } })).status).toBe(BUSY);
  });

  it('clears one command for ABORT TAG, and all for CLEAR QUEUE, telling the others (§1.5.1)', async () => {
    const rig = await setUp();
    const tasks = [await tagged(rig, 1), await tagged(rig, 2), await tagged(rig, 2, 'simple', 6)];
    rig.chain.at(0)!.abort(7, 0, 2);
    await idle();
    expect(tasks.map(({ status }) => status)).toEqual(['pending', null, 'pending']);
    rig.chain.at(0)!.clearQueue(7, 0);
    await idle();
    expect(tasks.map(({ status }) => status)).toEqual([null, null, null]);
    const senses = [];
    for (const initiator of INITIATORS) senses.push(await heldSense(rig, { initiator }));
    expect(senses).toEqual(['0/00-00', '6/2f-00', '0/00-00']);
  });

  it.each([
    ['00', GOOD, '0/00-00'],
    ['02', null, '6/2f-00'],
  ])('with QErr bits %s, stops at an error, and then ends the rest with %s', async (bits, ending, sense) => {
    const rig = await control(await setUp(), bits);
    const first = await tagged(rig, 1);
    await tagged(rig, 2, 'simple', 7, BAD);
    const rest = [await tagged(rig, 3), await tagged(rig, 1, 'simple', 6)];
    await first.finish();
    for (const task of rest) expect(await task.finish()).toBe('pending');
    expect(await heldSense(rig)).toBe('5/21-00');
    for (const task of rest) expect(await task.finish()).toBe(ending);
    expect([await heldSense(rig), await heldSense(rig, { initiator: 6 })]).toEqual(['0/00-00', sense]);
  });

  it('clears the queue at DQue, and then takes commands as untagged', async () => {
    const rig = await setUp();
    const [cdb, options] = selecting(await changed(rig, 0x0a, 3, '01'));
    const select = await stalled(rig, cdb, options);
    const queued = await tagged(rig, 1, 'simple', 6);
    expect([await select.finish(), queued.status, rig.chain.at(0)!.takesTags(0)]).toEqual([GOOD, null, false]);
    for (const sense of ['6/2a-01', '6/2f-00']) expect(await heldSense(rig, { initiator: 6 })).toBe(sense);
    await rig.good(READ, { tag: { kind: 'simple', id: 1 } });
  });

  it('sets no depth and no hold for a network session', async () => {
    const rig = await setUp();
    const session = { initiator: 'session', autosense: true };
    await (await rig.settle(session)).run(BAD);
    const all = await Promise.all(Array.from({ length: 200 }, () => rig.run(READ, session)));
    expect(all.map(({ status }) => status)).toEqual(Array(200).fill(GOOD));
    expect(await heldSense(rig)).toBe('5/21-00');
  });
});

describe('§1.6.2 the sense hold', () => {
  it('answers BUSY to other initiators and to tags, and keeps the sense', async () => {
    const rig = await setUp();
    await rig.run(BAD);
    for (const cdb of [READ, '12', SENSE]) expect((await stalled(rig, cdb, { initiator: 6 })).status).toBe(BUSY);
    expect((await tagged(rig, 1)).status).toBe(BUSY);
    expect(await heldSense(rig)).toBe('5/21-00');
    await rig.good(READ, { initiator: 6 });
  });

  it.each<[string, (rig: Rig) => unknown, string]>([
    ['another command', (rig) => rig.good(READ), '0/00-00'],
    ['ABORT', (rig) => rig.chain.at(0)!.abort(7, 0), '0/00-00'],
    ['a reset', (rig) => rig.chain.reset(), '6/29-00'],
  ])('ends at %s, and the sense is lost', async (_, end, sense) => {
    const rig = await setUp();
    await rig.run(BAD);
    await end(rig);
    await rig.good('12', { initiator: 6 });
    expect(await heldSense(rig)).toBe(sense);
  });

  it('never runs a recovery command beside another initiator’s', async () => {
    const rig = await setUp();
    const running = await stalled(rig, READ);
    await rig.run('00', { initiator: 4 });
    expect((await rig.run(READ, { initiator: 4 })).status).toBe(BUSY);
    const recovery = await stalled(rig, READ, { initiator: 4 });
    expect([recovery.channel.reached, await running.finish(), await recovery.finish()]).toEqual([false, GOOD, GOOD]);
  });

  it('is not left behind by a drive that commands this one', async () => {
    const rig = await setUp();
    await rig.run(BAD, { initiator: 6, neverWaits: true });
    await rig.good(READ);
  });
});

describe('§1.7.1 overlapping commands', () => {
  const simple = (id: number): Tag => ({ kind: 'simple', id });

  it.each([
    [undefined, undefined, 'b/4e-00'],
    [undefined, simple(1), 'b/4e-00'],
    [simple(1), undefined, 'b/4e-00'],
    [simple(0x2a), simple(0x2a), 'b/4d-2a'],
  ])('%o then %o ends both with %s, and spares other initiators', async (first, second, sense) => {
    const rig = await setUp();
    const [own, others] = [await stalled(rig, READ, { tag: first }), await stalled(rig, READ, { initiator: 6 })];
    expect((await stalled(rig, '12', { tag: second })).status).toBe(CHECK_CONDITION);
    expect([own.status, await heldSense(rig), await others.finish()]).toEqual([null, sense, GOOD]);
  });
});

describe.each(['mab3091', 'mab3091 with QErr', 'generic'])('the queue of %s as a state machine', (name) => {
  const initiator = fc.constantFrom(...INITIATORS);
  const id = fc.nat(20);
  const tag = fc.option(fc.record({ kind: fc.constantFrom('simple', 'ordered', 'head'), id }), {
    nil: undefined,
    freq: 8,
  });
  const steps = fc.array(
    fc.oneof(
      {
        weight: 12,
        arbitrary: fc.record({
          act: fc.constant('send'),
          initiator,
          tag,
          cdb: fc.constantFrom(READ, READ, READ, READ, BAD, '00'),
        }),
      },
      {
        weight: 3,
        arbitrary: fc.record({
          act: fc.constant('send'),
          initiator,
          tag: fc.constant(undefined),
          cdb: fc.constant('03'),
        }),
      },
      { weight: 5, arbitrary: fc.record({ act: fc.constant('finish') }) },
      {
        weight: 2,
        arbitrary: fc.record({ act: fc.constantFrom('abort', 'abortTag', 'clear', 'reset'), initiator, id }),
      },
    ),
    { maxLength: 40, size: 'max' },
  );

  type Task = { head: boolean; recovers: boolean; initiator: number; run: Awaited<ReturnType<typeof stalled>> };

  /** A task in its data phase must have been the right one to start, among those that waited then. */
  function expectRightTurn(started: Task, live: Task[], holders: Set<number>) {
    if (started.recovers) return;
    const stops = (task: Task) => holders.has(task.initiator) || (name !== 'generic' && holders.size > 0);
    expect(stops(started)).toBe(false);
    const rivals = live.filter((task) => task === started || !stops(task));
    expect(rivals.findLast(({ head }) => head) ?? rivals[0]).toBe(started);
  }

  it('runs one task at a time in the right order, ends every task, and never wedges', async () => {
    let turns = 0;
    await fc.assert(
      fc.asyncProperty(steps, async (list) => {
        const rig = await setUp(name.split(' ')[0]);
        if (name.endsWith('QErr')) await control(rig, '02');
        const target = rig.chain.at(0)!;
        const holders = new Set<number>();
        let live: Task[] = [];
        let running: Task | undefined;
        async function takeStock() {
          await idle();
          for (const { run, recovers, initiator } of live) {
            const hadTurn = run.status === GOOD || run.channel.reached;
            if (recovers && hadTurn && running?.run !== run) holders.delete(initiator);
          }
          for (const { run, initiator } of live) if (run.status === CHECK_CONDITION) holders.add(initiator);
          live = live.filter(({ run }) => run.status === 'pending');
        }

        for (const step of list) {
          if (step.act === 'send') {
            const { initiator, tag, cdb } = step;
            const recovers = holders.has(initiator) && tag === undefined;
            const run = await stalled(rig, cdb, { initiator, tag });
            // A recovery command that has to wait ends the hold only when its turn comes.
            if (run.status !== BUSY && !(recovers && run.status === 'pending' && !run.channel.reached))
              holders.delete(initiator);
            live.push({ head: tag?.kind === 'head', recovers, initiator, run });
          } else if (step.act === 'finish') await running?.run.finish();
          else {
            const { act, initiator, id } = step;
            if (act === 'abort') holders.delete(initiator);
            if (act === 'reset') holders.clear();
            const actions = {
              abort: () => target.abort(initiator, 0),
              abortTag: () => target.abort(initiator, 0, id),
              clear: () => target.clearQueue(initiator, 0),
              reset: () => target.reset('bus'),
            };
            await actions[act]();
          }
          await takeStock();
          const inData = live.filter(({ run }) => run.channel.reached);
          expect(inData.length).toBeLessThanOrEqual(1);
          if (inData.length === 0 && holders.size === 0) expect(live).toEqual([]);
          if (inData.length > 0 && inData[0] !== running) {
            expectRightTurn(inData[0], live, holders);
            turns++;
          }
          running = inData[0];
        }

        // With no reset, fetching the sense of each error must be enough to see every task out.
        for (let round = 0; round <= list.length && (live.length > 0 || holders.size > 0); round++) {
          for (const { run } of live) await run.finish();
          await takeStock();
          for (const initiator of holders) await rig.good('03', { initiator });
          holders.clear();
          await takeStock();
        }
        expect(live).toEqual([]);
        await rig.good('12');
        expect(rig.problems).toEqual([]);
      }),
      { numRuns: 40 },
    );
    expect(turns).toBeGreaterThan(40);
  });
});
