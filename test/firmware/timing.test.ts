import { expect, test } from 'vitest';
import { BOARD_NAMES } from '../../hardware/simulator/index.js';
import { powerOn } from './rig.js';
import { measureTiming } from './timing-workload.js';

test.each(BOARD_NAMES)('%s meets its deadlines in simulated time while USB is busy', async (board) => {
  const figures = await measureTiming(await powerOn(board), 16);
  expect(figures.selectionNs).toBeLessThanOrEqual(10_000);
  expect(figures.gapInBlockNs).toBeLessThanOrEqual(1000);
  expect(figures.gapBetweenBlocksNs).toBeLessThanOrEqual(1000);
  expect(figures.resetReleaseNs).toBeLessThanOrEqual(800);
});
