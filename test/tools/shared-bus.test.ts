import { expect, it } from 'vitest';
import { shareBus } from '../support/shared-bus.js';

it('two computers, a Fujitsu, a Quantum and another disk share the bus for 2,000 commands', async () => {
  const counts = await shareBus(['maa3182', 'q280'], 2000, 1);
  console.table(counts);
  const least = {
    commands: 2000,
    good: 1500,
    goodTagged: 400,
    goodOtherMaker: 300,
    busy: 100,
    disconnections: 400,
    lostArbitrations: 20,
    selectionsWhileWaiting: 100,
    aborted: 30,
    resets: 15,
    clearedByReset: 20,
  };
  for (const [name, count] of Object.entries(least)) {
    expect(counts[name as keyof typeof least], name).toBeGreaterThanOrEqual(count);
  }
});
