/** One viewer's feed of events, as JSON lines. */
import type { Writable } from 'node:stream';
import { printableJson } from '../text.js';
import type { MonitorEvent } from './events.js';
import type { Monitor } from './monitor.js';
import { Outlet, written } from './outlet.js';

export function jsonLine(event: MonitorEvent): string {
  return `${printableJson(event)}\n`;
}

/** Feeds the viewer until it closes. One that falls behind loses events, and is told how many. */
export function streamEvents(monitor: Monitor, viewer: Writable, recent: number = 0): Outlet {
  const outlet = new Outlet({
    write: (text) => written(viewer, text),
    gap: (count) => [monitor.lost(count, 'slowViewer'), ...monitor.opening().slice(1)].map(jsonLine).join(''),
  });
  const forward = (event: MonitorEvent): void => outlet.send(() => jsonLine(event));
  outlet.send(() => monitor.opening(recent).map(jsonLine).join(''));
  monitor.on('event', forward);
  viewer.once('close', () => monitor.off('event', forward));
  return outlet;
}
