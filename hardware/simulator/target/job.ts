import type { Script } from '../clock.js';
import type { Pins } from '../computer/pins.js';
import { type LoggedCommand, STATUS, type TargetCommand, type TargetOptions, TransferError } from './types.js';

/** What a target needs of the event loop that the simulation runs on. */
export interface Scheduler {
  defer(action: () => void): void;
  hold(): () => void;
  fail(error: unknown): void;
}

export type Step =
  | { kind: 'send'; data: Uint8Array; badParityAt?: number }
  | { kind: 'receive'; data: Buffer }
  | { kind: 'pause'; ns: number }
  | { kind: 'hang' | 'drop' }
  | { kind: 'status'; status: number };

/** Joins a handler that runs on the event loop to a script that runs in simulated time. */
export class Job {
  private readonly asked: { step: Step; settle: (error: Error | null) => void }[] = [];
  private readonly clearing = new AbortController();
  /** Lets the handler run on: at first its start, and later the end of the step that it waits for. */
  private proceed: (error: Error | null) => void;
  private resumeTime: (() => void) | null = null;

  constructor(
    readonly entry: LoggedCommand,
    execute: TargetOptions['execute'],
    private readonly pins: Pins,
    private readonly scheduler: Scheduler,
  ) {
    this.proceed = (error) => void (error ?? this.handle(execute));
  }

  /** Ends the last step, and stops simulated time until the handler has asked for another. */
  *next(error: TransferError | null): Script<Step> {
    const { proceed, scheduler, asked } = this;
    scheduler.defer(() => proceed(error));
    if (asked.length === 0) {
      this.resumeTime = scheduler.hold();
      this.proceed = () => {};
      yield this.pins.sleep(Infinity);
    }
    const [{ step, settle }] = asked.splice(0, 1);
    this.proceed = settle;
    return step;
  }

  clear(): void {
    const unsettled = [this.proceed, ...this.asked.splice(0).map(({ settle }) => settle)];
    this.resumeTime?.();
    this.resumeTime = null;
    this.scheduler.defer(() => {
      this.clearing.abort(new Error('The command was cleared.'));
      for (const settle of unsettled) settle(this.clearing.signal.reason as Error);
    });
  }

  private async handle(execute: TargetOptions['execute']): Promise<void> {
    try {
      await this.ask({ kind: 'status', status: await execute(this.command()).catch(statusForTransferError) });
    } catch (error) {
      if (!this.clearing.signal.aborted) this.scheduler.fail(error);
    }
  }

  private command(): TargetCommand {
    const { initiator, lun, cdb, atNs, mayDisconnect } = this.entry;
    return {
      initiator,
      lun,
      cdb,
      atNs,
      mayDisconnect,
      signal: this.clearing.signal,
      send: (data, options) => this.ask({ kind: 'send', data, ...options }),
      receive: async (length) => {
        const data = Buffer.alloc(length);
        await this.ask({ kind: 'receive', data });
        return data;
      },
      pause: (ns) => this.ask({ kind: 'pause', ns }),
      hang: () => this.ask({ kind: 'hang' }) as Promise<never>,
      drop: () => this.ask({ kind: 'drop' }) as Promise<never>,
    };
  }

  private ask(step: Step): Promise<void> {
    return new Promise((resolve, reject) => {
      this.clearing.signal.throwIfAborted();
      this.asked.push({ step, settle: (error) => (error ? reject(error) : resolve()) });
      if (this.resumeTime === null) return;
      this.pins.process.wake(0);
      this.resumeTime();
      this.resumeTime = null;
    });
  }
}

function statusForTransferError(error: unknown): number {
  if (error instanceof TransferError) return STATUS.checkCondition;
  throw error;
}
