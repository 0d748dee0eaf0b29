import type { Command } from 'commander';
import type { Session } from './sources.js';

/** One part of `serve`, such as a door to the drives or a view of their traffic. */
export interface Service<Flags = object, Served extends Session = Session> {
  addOptions(command: Command): void;
  /** Gives what stops it again, or nothing where the flags do not ask for it. */
  start(session: Served, flags: Flags): Promise<(() => Promise<void>) | undefined>;
}
