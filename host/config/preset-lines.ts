import { COMPUTERS } from './computers.js';
import { spelled } from './settings.js';

/** What a preset sets, and why. */
export function presetLines(computer: string | undefined): string[] {
  if (computer === undefined) return [];
  const lines = COMPUTERS[computer].needs.map(({ settings, only, why }) => {
    const assignments = Object.entries(settings).map(([key, value]) => `${spelled(key)}=${String(value)}`);
    return `  ${assignments.join(' ')}${only ? ` (for each ${only})` : ''}: ${why}.`;
  });
  return [`The ${computer} preset, which --set overrides:`, ...lines];
}
