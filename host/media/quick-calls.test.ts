import { expect, test } from 'vitest';
import { QuickCalls } from './quick-calls.js';

test.each([
  ['quick calls visit the pool once a millisecond', 0, 0.4, 'pool here here pool here here'],
  ['slow calls stay in the pool', 0, 5, 'pool pool pool pool pool pool'],
  ['calls after a pause go to the pool', 20, 0.1, 'pool pool pool pool pool pool'],
])('%s', async (_, gapMs, callMs, expected) => {
  let time = 0;
  const calls = new QuickCalls(() => time);
  const taking = (place: string) => ((time += callMs), place);
  const places = [];
  for (; places.length < 6; time += gapMs)
    places.push(
      await calls.run(
        () => taking('here'),
        async () => taking('pool'),
      ),
    );
  expect(places.join(' ')).toBe(expected);
});
