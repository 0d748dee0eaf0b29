import { BlueScsiV2, NEW_LAYOUT, OLD_LAYOUT } from './bluescsi-v2.js';
import type { CircuitMaker } from './circuit.js';

export const BOARDS: Readonly<Record<string, CircuitMaker>> = {
  'bluescsi-v2': (clock, refresh) => new BlueScsiV2(NEW_LAYOUT, clock, refresh),
  'bluescsi-v2-old': (clock, refresh) => new BlueScsiV2(OLD_LAYOUT, clock, refresh),
};

/** The first is the default. */
export const BOARD_NAMES: readonly string[] = Object.keys(BOARDS);
