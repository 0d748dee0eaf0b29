import fc from 'fast-check';
import { expect, it } from 'vitest';
import { BoardClock } from './board-clock.js';

it("follows the board's time through any wraps and silences, however late the host hears of it", () => {
  const step = fc.tuple(fc.integer({ min: 0, max: 2 ** 35 }), fc.nat(60_000));
  fc.assert(
    fc.property(fc.nat(2 ** 32 - 1), fc.array(step), (start, steps) => {
      let [boardUs, hostMs] = [start, start / 1000];
      const clock = new BoardClock(() => hostMs);
      clock.read(start);
      for (const [passedUs, lateMs] of steps) {
        boardUs += passedUs;
        hostMs = boardUs / 1000 + lateMs;
        expect(clock.read(boardUs % 2 ** 32)).toBe(boardUs);
      }
    }),
  );
});
