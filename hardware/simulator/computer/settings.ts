import { DELAY } from '../bus/lines.js';
import type { ComputerOptions } from './types.js';

const DEFAULTS = {
  name: 'computer',
  id: 7,
  arbitration: true,
  attention: true,
  ownId: true,
  parity: true,
  selHeld: false,
  selectionTimeoutNs: DELAY.SELECTION_TIMEOUT as number,
  handshakeNs: 60,
  patienceNs: 60e9,
};

export type Settings = ComputerOptions & typeof DEFAULTS;

export function withDefaults(options: ComputerOptions): Settings {
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  return { ...DEFAULTS, ...Object.fromEntries(given) };
}
