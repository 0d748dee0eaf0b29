import { expect, onTestFinished } from 'vitest';
import { Bus } from '../../hardware/simulator/bus/bus.js';
import { Checker } from '../../hardware/simulator/bus/checker.js';
import { describeViolation } from '../../hardware/simulator/bus/rules.js';
import { Verdicts } from '../../hardware/simulator/bus/verdicts.js';
import { Clock } from '../../hardware/simulator/clock.js';
import { Devices } from '../../hardware/simulator/devices.js';
import { Runner } from '../../hardware/simulator/runner.js';

/** A simulated bus with no board on it. The test fails if any rule is broken. */
export function bareBus() {
  const clock = new Clock();
  const bus = new Bus();
  const verdicts = new Verdicts(clock);
  new Checker(clock, bus, verdicts);
  const pending = new Set<(error: unknown) => void>();
  const fail = (error: unknown) => pending.forEach((reject) => reject(error));
  const advance = () => {
    while (clock.running) clock.advanceTo(clock.nextAt);
  };
  const runner = new Runner(clock, { advance, activity: () => bus.edges, impatient: () => pending.size > 0, fail }, {});
  const launch = <T>(start: (done: (result: T) => void) => void) =>
    new Promise<T>((resolve, reject) => {
      pending.add(reject);
      runner.poke();
      start((result) => {
        pending.delete(reject);
        runner.defer(() => resolve(result));
      });
    });
  const scheduler = { defer: (action: () => void) => runner.defer(action), hold: () => runner.hold(), fail };
  onTestFinished(() => {
    runner.stop();
    expect(verdicts.violations.slice(0, 5).map(describeViolation)).toEqual([]);
  });
  const wait = (ns: number) => launch<null>((done) => clock.alarm(() => done(null)).set(ns));
  return { clock, bus, wait, devices: new Devices(clock, bus, launch, scheduler) };
}
