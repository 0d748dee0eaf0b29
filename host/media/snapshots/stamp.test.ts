import type { BigIntStats } from 'node:fs';
import { expect, it } from 'vitest';
import { explains } from './stamp.js';

const modifiedAt = (ms: number) =>
  ({ size: 512n, mtimeMs: BigInt(ms), mtimeNs: BigInt(ms) * 10n ** 6n }) as BigIntStats;
const stampAt = (at: number) => ({ size: 512, modified: `${at}000000`, at, lease: { from: at, until: at + 60_000 } });
const BEFORE_BOOT = 1e12;

it('after a kill, owns only a write that was under way', () => {
  const now = Date.now();
  expect(explains(stampAt(now), modifiedAt(now))).toBe(true);
  expect(explains(stampAt(now), modifiedAt(now + 20))).toBe(false);
  expect(explains({ ...stampAt(now), writing: true }, modifiedAt(now + 20))).toBe(true);
  expect(explains({ ...stampAt(now), writing: true }, modifiedAt(now + 6000))).toBe(false);
  expect(explains(undefined, modifiedAt(now))).toBe(false);
});

it('after a power cut, owns what lies within its lease', () => {
  const owned = (after: number) => explains(stampAt(BEFORE_BOOT), modifiedAt(BEFORE_BOOT + after));
  expect([-1, 30_000, 61_000].map(owned)).toEqual([false, true, false]);
});
