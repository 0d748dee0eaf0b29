/** BlueSCSI v2, from the nets of the KiCad boards under hardware/ in github.com/BlueSCSI/BlueSCSI-v2. */
import { LINE } from '../bus/lines.js';
import type { Pads } from '../chip/gpio.js';
import type { Alarm } from '../clock.js';
import type { Circuit, Surroundings } from './circuit.js';

const { ACK, ATN, BSY, CD, DATA, IO, MSG, REQ, RST, SEL } = LINE;

/** GPIO 0 to 8 reach the data lines through 1 kΩ and a pair of LVT245s, which drive the bus while this pin is high. */
const DATA_DIRECTION = 1 << 9;
/** Low asserts BSY, and turns round the LVT125 gates marked 'busy' and 'idle' below. */
const BSY_OUT = 1 << 27;
const BUSY_ENABLE_NS = 100;
/**
 * Where one pin both reads a line and feeds another's driver, reading it copies it: SEL to C/D once BSY is ours, and on
 * the new layout RST to SEL. BSY would be copied to MSG too, but nothing needs to read BSY then.
 */
const UNAVOIDABLE_ECHOES = CD | SEL;

/** An LVT125 gate from the bus to a pin. One that is on 'whileAsserted' has its input tied to its enable. */
interface Receiver {
  line: number;
  pin: number;
  on: 'always' | 'idle' | 'busy' | 'whileAsserted';
  /** No resistor in series. */
  direct?: boolean;
}

/** An LVT125 gate from a pin to the bus: push-pull while 'busy' or 'idle', or low only. */
interface Driver {
  line: number;
  pin: number;
  on: 'busy' | 'idle' | 'whileAsserted';
}

export interface Layout {
  /** Resistors on the board, which overcome the chip's own. */
  pullUps: readonly number[];
  receivers: readonly Receiver[];
  drivers: readonly Driver[];
}

const SHARED_RECEIVERS: readonly Receiver[] = [
  { line: SEL, pin: 18, on: 'always' },
  { line: BSY, pin: 20, on: 'always' },
];
const SHARED_DRIVERS: readonly Driver[] = [
  { line: BSY, pin: 27, on: 'whileAsserted' },
  { line: CD, pin: 18, on: 'busy' },
  { line: MSG, pin: 20, on: 'busy' },
];

/** Desktop_50_Pin, with its jumpers set for a target: J10 on SEL, and J11 open. */
export const NEW_LAYOUT: Layout = {
  pullUps: [16, 17, 21, 27],
  receivers: [
    ...SHARED_RECEIVERS,
    { line: RST, pin: 21, on: 'whileAsserted' },
    { line: ACK, pin: 26, on: 'busy' },
    { line: ATN, pin: 28, on: 'busy' },
    { line: REQ, pin: 19, on: 'idle' },
    { line: IO, pin: 22, on: 'idle' },
    { line: MSG, pin: 28, on: 'idle' },
  ],
  drivers: [
    ...SHARED_DRIVERS,
    { line: REQ, pin: 19, on: 'busy' },
    { line: IO, pin: 22, on: 'busy' },
    { line: SEL, pin: 21, on: 'whileAsserted' },
  ],
};

/** Desktop_50_Pin, with J10 on C/D and J11 closed. It cannot read SEL, and has no driver for ATN or RST. */
export const INITIATOR_LAYOUT: Layout = {
  pullUps: NEW_LAYOUT.pullUps,
  receivers: [...NEW_LAYOUT.receivers.filter(({ line }) => line !== SEL), { line: CD, pin: 18, on: 'idle' }],
  drivers: [...NEW_LAYOUT.drivers, { line: ACK, pin: 26, on: 'idle' }],
};

/** Centronics_50Pin. */
export const OLD_LAYOUT: Layout = {
  pullUps: [19, 27],
  receivers: [
    ...SHARED_RECEIVERS,
    { line: RST, pin: 21, on: 'whileAsserted', direct: true },
    { line: ACK, pin: 26, on: 'busy', direct: true },
    { line: ATN, pin: 28, on: 'busy', direct: true },
  ],
  drivers: [
    ...SHARED_DRIVERS,
    { line: REQ, pin: 17, on: 'whileAsserted' },
    { line: IO, pin: 22, on: 'whileAsserted' },
    { line: SEL, pin: 19, on: 'whileAsserted' },
  ],
};

/** DB25 after a restart: it pulls GPIO 27 down, and its buffers' bus-hold keeps 17 and 19 high. */
export const DB25_LAYOUT: Layout = { ...OLD_LAYOUT, pullUps: [17, 19] };

/** One arrangement of the gates, flattened so that each bus edge costs little. */
class Gates {
  /** A line's bit, then its pin's bit, for each gate that is on. */
  readonly receivers: Int32Array;
  readonly drivers: Int32Array;
  readonly lowOnlyPins: number;
  readonly directPins: number;
  readonly feedingPins: number;
  readonly pushPullLines: number;
  readonly receivedLines: number;

  constructor(layout: Layout, receiving: 'idle' | 'busy' | 'turning') {
    const receivers = layout.receivers.filter(({ on }) => on === receiving || (on !== 'idle' && on !== 'busy'));
    const drivers = layout.drivers.filter(({ on }) => on !== (receiving === 'idle' ? 'busy' : 'idle'));
    this.receivers = Int32Array.from(receivers.flatMap(({ line, pin }) => [line, 1 << pin]));
    this.drivers = Int32Array.from(drivers.flatMap(({ line, pin }) => [line, 1 << pin]));
    this.lowOnlyPins = maskOf(receivers.filter(({ on }) => on === 'whileAsserted').map(({ pin }) => pin));
    this.directPins = maskOf(receivers.filter(({ direct }) => direct).map(({ pin }) => pin));
    this.receivedLines = receivers.reduce((lines, { line }) => lines | line, 0);
    this.pushPullLines = drivers.reduce((lines, { line, on }) => (on === 'whileAsserted' ? lines : lines | line), 0);
    this.feedingPins = maskOf(drivers.map(({ pin }) => pin));
  }
}

function maskOf(pins: readonly number[]): number {
  return pins.reduce((mask, pin) => mask | (1 << pin), 0);
}

export class BlueScsiV2 implements Circuit {
  levels = 0;
  readonly drive = { asserted: 0, negated: 0 };
  undriven = 0;
  echoed = 0;
  fights = 0;
  floating = 0;
  readonly uncertain = 0;
  readonly restsFalse: number;
  heard = 0;
  private readonly pullUps: number;
  private readonly idle: Gates;
  private readonly turning: Gates;
  private readonly busy: Gates;
  private gates: Gates;
  private readonly enableDelay: Alarm;

  constructor(layout: Layout, { clock, refresh }: Surroundings) {
    this.pullUps = maskOf(layout.pullUps);
    this.gates = this.idle = new Gates(layout, 'idle');
    this.restsFalse = this.idle.pushPullLines;
    this.turning = new Gates(layout, 'turning');
    this.busy = new Gates(layout, 'busy');
    this.enableDelay = clock.alarm(() => {
      this.gates = this.busy;
      refresh();
    });
  }

  evaluate(pads: Pads, lines: number): void {
    this.followBusy((pads.enabled & ~pads.high & BSY_OUT) !== 0);
    const { receivers, drivers, lowOnlyPins, directPins, feedingPins, pushPullLines } = this.gates;
    const sending = (pads.high & DATA_DIRECTION) !== 0;

    let received = sending ? 0 : DATA;
    let receivedLow = lines & received;
    this.heard = received | this.gates.receivedLines;
    for (let i = 0; i < receivers.length; i += 2) {
      received |= receivers[i + 1];
      if (lines & receivers[i]) receivedLow |= receivers[i + 1];
    }
    received &= ~lowOnlyPins | receivedLow;

    // From weakest to strongest: a pin's last level, the chip's pulls, the board's, a buffer, the chip's driver.
    let levels = (this.levels | (pads.pullUp & ~pads.pullDown)) & ~(pads.pullDown & ~pads.pullUp);
    levels = (levels | this.pullUps) & ~DATA_DIRECTION;
    levels = (levels | received) & ~receivedLow;
    this.fights = (levels ^ pads.high) & pads.enabled & received & directPins;
    levels = (levels & ~pads.enabled) | pads.high;
    this.levels = levels;
    const held = pads.enabled | pads.pullUp | pads.pullDown | this.pullUps | received;
    this.floating = (feedingPins | (sending ? DATA : 0)) & ~held;

    let asserted = sending ? ~levels & DATA : 0;
    this.undriven = this.echoed = 0;
    for (let i = 0; i < drivers.length; i += 2) {
      const pin = drivers[i + 1];
      if (levels & pin) continue;
      asserted |= drivers[i];
      if (pin & ~pads.enabled) this.undriven |= drivers[i];
      if (pin & ~pads.enabled & receivedLow) this.echoed |= drivers[i] & UNAVOIDABLE_ECHOES;
    }
    this.drive.asserted = asserted;
    this.drive.negated = (pushPullLines | (sending ? DATA : 0)) & ~asserted;
  }

  private followBusy(busy: boolean): void {
    if (busy === (this.gates !== this.idle)) return;
    this.gates = busy ? this.turning : this.idle;
    this.enableDelay.set(busy ? BUSY_ENABLE_NS : Infinity);
  }
}
