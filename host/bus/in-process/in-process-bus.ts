/** A bus with no board and no wires. It is the port to a target role, and the computer to its caller. */
import { EventEmitter } from 'node:events';
import type { BusSettings, Step, TargetTable } from '../../../firmware-protocol/index.js';
import { TRANSFER_PIECE_BYTES } from '../../devices/command.js';
import { Deferred } from '../deferred.js';
import type { BusPort, PortEvents, Turn, TurnResult } from '../port.js';
import { Computer, WalkedAway, type BusInitiator, type BusOutcome, type BusRequest } from './computer.js';
import { Phases, type Opening, type Progress } from './phases.js';

export const USUAL_INITIATOR = 7;

const NOTHING = new Uint8Array();

function now(): number {
  return (performance.now() * 1000) >>> 0;
}

/** Gives what `action` gives, or the stop that a board would report when the computer walks away from it. */
function unlessWalkedAway<T>(action: () => T): T | (Opening & Progress) {
  try {
    return action();
  } catch (error) {
    if (!(error instanceof WalkedAway)) throw error;
    const stop = error.how === 'reset' ? 'reset' : 'timeout';
    return { stop, count: 0, received: NOTHING, messages: NOTHING, cdb: NOTHING };
  }
}

const ENDINGS: Readonly<Partial<Record<Progress['stop'], BusOutcome['ending']>>> = {
  reset: 'reset',
  timeout: 'vanished',
};

export class InProcessBus extends EventEmitter<PortEvents> implements BusPort, BusInitiator {
  readonly bufferSize: number = TRANSFER_PIECE_BYTES;
  private tables: readonly TargetTable[] = [];
  private checkParity = false;
  private outcome = new Deferred<BusOutcome>();
  /** Set while a linked series waits for its next command. Null stands for a reset. */
  private nextInSeries?: Deferred<BusRequest | null>;

  /** @param givesOwnId false for a computer that leaves its ID out of selection */
  constructor(private readonly givesOwnId: boolean = true) {
    super();
  }

  async configure({ checkParity }: BusSettings, targets: readonly TargetTable[]): Promise<void> {
    this.checkParity = checkParity;
    this.tables = targets;
  }

  /** One at a time. */
  run(request: BusRequest): Promise<BusOutcome> {
    const outcome = (this.outcome = new Deferred());
    if (this.nextInSeries === undefined) this.select(request);
    else this.nextInSeries.resolve(request);
    return outcome.promise;
  }

  async reset(): Promise<void> {
    this.nextInSeries?.resolve(null);
    this.nextInSeries = undefined;
    this.emit('reset', now());
  }

  private select(request: BusRequest): void {
    const computer = new Computer(request, request.messageOut);
    const table = this.tables.find(({ id }) => id === request.id);
    if (table === undefined) return this.outcome.resolve({ ...computer.transcript, ending: 'noAnswer' });
    const phases = new Phases(computer, table, this.checkParity);
    const attentionAtSelection = computer.attention;
    const opening = unlessWalkedAway(() => phases.open());
    const initiator = this.givesOwnId ? (request.initiator ?? USUAL_INITIATOR) : null;
    const time = now();
    const times = { selectionTime: time, commandTime: time, endTime: time };
    const selection = { ...opening, ...times, target: table.id, initiator, attentionAtSelection };
    const ending = ENDINGS[opening.stop];
    this.emit('selected', { ...selection, attention: computer.attention }, ending ? undefined : this.newTurn(phases));
    if (ending) this.conclude(computer, ending);
  }

  private newTurn(phases: Phases): Turn {
    const result = new Deferred<TurnResult>();
    const startTimes: number[] = [];
    let progress: Progress = { stop: 'done', count: 0, received: NOTHING };

    const send = async (steps: readonly Step[], data: Uint8Array, more: boolean): Promise<void> => {
      if (turn.ended) return;
      let unsent = data;
      for (const step of steps) {
        startTimes.push(now());
        progress = await this.runStep(phases, step, unsent);
        if (progress.stop !== 'done') break;
        if (step.type === 'dataIn') unsent = unsent.subarray(step.length);
      }
      if (more && progress.stop === 'done') return;
      const freed = progress.stop === 'done' && steps.at(-1)?.type === 'busFree';
      const ending = freed ? 'busFree' : ENDINGS[progress.stop];
      const next = ending ? undefined : this.newTurn(phases);
      const { attention } = phases.computer;
      turn.ended = true;
      result.resolve({ ...progress, next, attention, step: startTimes.length - 1, startTimes, endTime: now() });
      // A reset between linked commands has no outcome to give, and `reset` has reported it.
      if (ending && !(ending === 'reset' && phases.computer.linked)) this.conclude(phases.computer, ending);
    };
    const turn = { result: result.promise, ended: false as boolean, send };
    return turn;
  }

  private async runStep(phases: Phases, step: Step, data: Uint8Array): Promise<Progress> {
    if (step.type === 'command' && phases.computer.linked && !phases.computer.attention) {
      const next = (this.nextInSeries = new Deferred());
      this.conclude(phases.computer, 'linked');
      const request = await next.promise;
      if (request === null) return { stop: 'reset', count: 0, received: NOTHING };
      this.nextInSeries = undefined;
      phases.computer = new Computer(request);
    }
    return unlessWalkedAway(() => phases.run(step, data));
  }

  private conclude(computer: Computer, ending: BusOutcome['ending']): void {
    if (ending === 'reset') this.emit('reset', now());
    this.outcome.resolve({ ...computer.transcript, ending });
  }
}
