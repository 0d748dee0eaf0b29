import type { Readable, Writable } from 'node:stream';
import { printable, printableJson } from '../text.js';

/** Everything that a subcommand has of the outside world, so that tests can run it in process. */
export class Terminal {
  /** @param interrupted gives a signal for Ctrl-C. A subcommand that asks for it takes on shutting down. */
  constructor(
    readonly stdin: Readable,
    readonly stdout: Writable,
    readonly stderr: Writable,
    readonly interrupted: () => AbortSignal,
  ) {}

  say(line: string = ''): void {
    this.stdout.write(`${printable(line)}\n`);
  }

  /** Notices and errors stay out of output that a program may be reading. */
  warn(line: string): void {
    this.stderr.write(`${printable(line)}\n`);
  }

  json(value: unknown): void {
    this.stdout.write(`${printableJson(value)}\n`);
  }
}
