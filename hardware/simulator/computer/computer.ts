import type { Bus } from '../bus/bus.js';
import { DELAY, LINE } from '../bus/lines.js';
import type { Rule } from '../bus/rules.js';
import type { Clock, Script } from '../clock.js';
import { Conversation } from './conversation.js';
import { Pins } from './pins.js';
import { select } from './selection.js';
import { type Settings, withDefaults } from './settings.js';
import { Transfer } from './transfer.js';
import type { Computer, ComputerOptions, Ending, Outcome, Request } from './types.js';

const { BSY, RST } = LINE;

/** Turns work in simulated time into a promise. The work calls `done` from inside the simulation. */
export type Launcher = <T>(start: (done: (result: T) => void) => void) => Promise<T>;

/** An initiator at the level of its pins. It shares no code with the target. */
export class PinComputer implements Computer {
  private readonly pins: Pins;
  private readonly settings: Settings;
  private queue: Promise<unknown> = Promise.resolve();
  /** A target holds the bus for this computer. */
  private connected = false;
  /** Ends the current command, when another device resets the bus. */
  private abandon: (() => void) | null = null;

  constructor(
    clock: Clock,
    bus: Bus,
    private readonly launch: Launcher,
    options: ComputerOptions = {},
  ) {
    this.settings = withDefaults(options);
    this.pins = new Pins(clock, bus, this.settings.name);
    let wasReset = false;
    bus.listen(() => {
      const began = !wasReset && (bus.lines & ~this.pins.port.asserted & RST) !== 0;
      wasReset = (bus.lines & RST) !== 0;
      if (!(bus.lines & BSY) || wasReset) this.connected = false;
      if (began) this.abandon?.();
    });
  }

  /** It drives the bus with no target connected, so it waits for nothing but the clock. */
  get alone(): boolean {
    return !this.connected && this.pins.port.asserted !== 0;
  }

  run(request: Request): Promise<Outcome> {
    return this.enqueue((done) => this.command(request, done));
  }

  reset(holdNs: number = DELAY.RESET_HOLD): Promise<void> {
    return this.enqueue((done) => this.pulseReset(holdNs, done));
  }

  private enqueue<T>(script: (done: (result: T) => void) => Script): Promise<T> {
    const result = this.queue.then(() => this.launch<T>((done) => this.pins.process.start(script(done))));
    this.queue = result.catch(() => {});
    return result;
  }

  private *command(request: Request, done: (outcome: Outcome) => void): Script {
    const { pins, settings } = this;
    const startNs = pins.clock.now;
    const opening = this.connected || !settings.attention ? [] : (request.messageOut ?? []);
    const conversation = new Conversation(request, opening);
    const transfer = new Transfer(pins, settings, request, conversation);
    let selected = this.connected;
    const finish = (ending: Ending): void => {
      const { phases, missedBeats } = transfer;
      this.abandon = null;
      this.connected = ending === 'linked';
      pins.port.drive(0);
      done({ selected, ...conversation.transcript(), ending, missedBeats, phases, startNs, endNs: pins.clock.now });
    };
    this.abandon = () => {
      pins.process.stop();
      finish('reset');
    };
    this.waiveRules(request);

    const answer = selected ? 'selected' : yield* select(pins, settings, request, conversation.wantsAttention);
    selected = this.connected = answer === 'selected';
    const ending = answer === 'selected' ? yield* transfer.run() : answer;
    if (ending === 'reset' || ending === 'stalled') yield* this.pulseReset(DELAY.RESET_HOLD, () => finish(ending));
    else finish(ending);
  }

  private *pulseReset(holdNs: number, done: () => void): Script {
    this.pins.port.drive(RST);
    yield this.pins.sleep(holdNs);
    this.pins.port.drive(0);
    done();
  }

  /** The checker judges the computer too, but for what it has been told to get wrong. */
  private waiveRules({ faults = [], selectionFault }: Request): void {
    const { ownId, parity, selHeld, selPulseNs } = this.settings;
    const waivers: [Rule, boolean][] = [
      ['data-parity', !parity || faults.some(({ kind }) => kind === 'parity')],
      ['selection-overlap', selHeld || selPulseNs !== undefined],
      ['selection-data', !parity || !ownId || selectionFault !== undefined],
      ['selection-timeout', selPulseNs !== undefined],
      ['selection-hold', selPulseNs !== undefined],
    ];
    const { waived } = this.pins.port;
    for (const [rule, applies] of waivers) {
      if (applies) waived.add(rule);
      else waived.delete(rule);
    }
  }
}
