import type { Lines } from '../../../firmware-protocol/index.js';
import type { CommandEvent, DriveInfo, EventOf, MonitorEvent, Unstamped } from '../events.js';

export type Finding = Omit<Unstamped<EventOf<'diagnosis'>>, 'type' | 'key'> & {
  /** Tells apart findings with one code. */
  readonly about?: string;
};

/** Where rules report. A finding that already stands is not reported again. */
export interface Findings {
  readonly drives: readonly DriveInfo[];
  raise(finding: Finding): void;
  clear(code: string, text: string): void;
  suggest(computer: string, evidence: string): void;
}

export interface Look {
  readonly time: number;
  /** Left out with no board. `otherIds` are those since the last look. */
  readonly lines?: Lines;
  /** One of our drives holds the bus. */
  readonly connected: boolean;
}

/** A rule's memory must not grow with the traffic. */
export interface Rule {
  see?(event: MonitorEvent): void;
  /** About twice a second. */
  look?(look: Look): void;
}

export function isBusCommand(event: MonitorEvent): event is CommandEvent & Required<Pick<CommandEvent, 'bus'>> {
  return event.type === 'command' && event.bus !== undefined;
}

export function listed(items: readonly (string | number)[]): string {
  return items.length < 2 ? items.join('') : `${items.slice(0, -1).join(', ')} and ${items.at(-1)}`;
}

export function selectionCount({ ownSelections, otherSelections, refusedSelections }: Lines): number {
  return ownSelections + otherSelections + refusedSelections;
}
