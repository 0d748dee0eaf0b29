/** One turn on the board, with its credits: firmware-protocol/README.md, "Bursts and credits". */
import { dataMessages, scriptMessages, type Result, type Step } from '../../firmware-protocol/index.js';
import { Deferred } from '../bus/deferred.js';
import type { Turn, TurnResult } from '../bus/port.js';
import type { Session } from './session.js';

export class BoardTurn implements Turn {
  ended: boolean = false;
  private readonly outcome = new Deferred<TurnResult | null>();
  readonly result: Promise<TurnResult | null> = this.outcome.promise;
  private readonly steps: Step[] = [];
  private readonly dataOut: Uint8Array[] = [];
  private sent = 0;
  private consumed = 0;
  private roomMade?: Deferred<undefined>;

  constructor(
    readonly number: number,
    private readonly session: Session,
    private readonly bufferSize: number,
  ) {}

  async send(steps: readonly Step[], data: Uint8Array, more: boolean): Promise<void> {
    if (this.ended) return;
    const end = this.sent + data.length;
    const nextPart = (): Uint8Array => {
      const start = data.length - (end - this.sent);
      const part = data.subarray(start, start + this.consumed + this.bufferSize - this.sent);
      this.sent += part.length;
      return part;
    };
    this.steps.push(...steps);
    this.session.send(...scriptMessages({ turn: this.number, steps, more, data: nextPart() }));
    while (this.sent < end) {
      await (this.roomMade = new Deferred()).promise;
      if (this.ended) return;
      this.session.send(...dataMessages(this.number, nextPart()));
    }
  }

  credit(consumed: number): void {
    this.consumed = Math.max(this.consumed, consumed);
    this.roomMade?.resolve(undefined);
  }

  takeData(data: Uint8Array): void {
    this.dataOut.push(data);
  }

  /** Ends the turn, unless the result does not fit what was asked and what came. */
  conclude(result: Result, next: Turn | undefined): boolean {
    const step = this.steps.at(result.step);
    const data = Buffer.concat(this.dataOut);
    const heldBus = next !== undefined;
    const taken = this.steps
      .slice(0, result.step)
      .reduce((sum, each) => sum + (each.type === 'dataOut' ? each.length : 0), 0);
    if (taken > 0 && (heldBus || result.stop === 'done') && data.length !== taken) return false;
    if (heldBus && step?.type === 'dataOut' && (data.length !== result.count || data.length > step.length))
      return false;
    if (result.stop === 'done' && result.step !== this.steps.length - 1) return false;
    this.end({ ...result, next, received: data.length > 0 ? data : result.received });
    return true;
  }

  end(result: TurnResult | null): void {
    this.ended = true;
    this.outcome.resolve(result);
    this.roomMade?.resolve(undefined);
  }
}
