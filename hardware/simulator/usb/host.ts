import type { Duplex } from 'node:stream';
import { pipeOf, type UsbController } from '../chip/usb-controller.js';
import { type Alarm, type Clock, Process, type Script } from '../clock.js';
import { Enumeration, UsbFailure, type UsbIdentity } from './enumeration.js';
import { type EventLoop, PACKET_SIZE, Serial } from './serial.js';

export type { UsbIdentity } from './enumeration.js';

const FRAME_NS = 1e6;
/** USB 2.0, table 5-9: a frame is 1,500 byte times, and a bulk transaction takes 13 more than its data. */
const BYTE_NS = FRAME_NS / 1500;
const OVERHEAD_BYTES = 13;
/** The part of the overhead between the end of one packet and the device's answer to the next token. */
const TURNAROUND_NS = 6 * BYTE_NS;
/** The start-of-frame packet and the first token. */
const FRAME_START_NS = 12 * BYTE_NS;
const ATTACH_LIMIT_MS = 500;

export interface UsbCounts {
  readonly packetsIn: number;
  readonly packetsOut: number;
  /** OUT packets that were sent whole and met no buffer. */
  readonly refusedOut: number;
  /** The least time for which the OUT endpoint had been armed when a packet came. */
  readonly outMarginNs: number;
}

export interface UsbOptions {
  /** How often in a frame the USB host hands over what it has read, and starts writes. Default 1. */
  usbTurnsPerFrame?: number;
  /** Every OUT packet is refused once, as by a board that is slow to re-arm its endpoint. */
  refuseEverySecondOut?: boolean;
}

interface Pipe {
  number: number;
  toggle: number;
}

/** A full-speed host with one device, a serial port. */
export class UsbHost {
  identity: UsbIdentity | null = null;
  readonly counts = { packetsIn: 0, packetsOut: 0, refusedOut: 0, outMarginNs: Infinity };
  onAttached = (): void => {};
  onEnumerated = (): void => {};
  private serial: Serial | null = null;
  private readonly process: Process;
  private frames: Alarm | null = null;
  private turns: Alarm | null = null;
  private dozing = false;

  constructor(
    private readonly clock: Clock,
    private readonly loop: EventLoop,
    private readonly options: UsbOptions,
  ) {
    this.process = new Process(clock);
  }

  plug(device: UsbController): void {
    this.unplug();
    this.process.start(this.serve(device));
  }

  unplug(): void {
    this.process.stop();
    this.frames?.cancel();
    this.turns?.cancel();
    this.identity = null;
    this.dozing = false;
    this.closeSerial();
  }

  openSerial(): Duplex {
    this.closeSerial();
    this.serial = new Serial(this.loop);
    return this.serial.stream;
  }

  private closeSerial(): void {
    const { serial } = this;
    this.serial = null;
    if (serial) this.loop.defer(() => serial.stream.destroy());
  }

  private *serve(device: UsbController): Script {
    for (let waitedMs = 0; !device.attached; waitedMs++) {
      if (waitedMs === ATTACH_LIMIT_MS) throw new UsbFailure(`it did not appear on USB within ${ATTACH_LIMIT_MS} ms`);
      yield FRAME_NS;
    }
    this.onAttached();
    this.startFrames(device);
    const { identity, inEndpoint, outEndpoint } = yield* new Enumeration(device).run();
    this.identity = identity;
    this.onEnumerated();
    yield* this.moveData(device, { number: pipeOf(inEndpoint), toggle: 0 }, { number: pipeOf(outEndpoint), toggle: 0 });
  }

  private startFrames(device: UsbController): void {
    const { clock } = this;
    const turnNs = Math.ceil(FRAME_NS / (this.options.usbTurnsPerFrame ?? 1));
    const awaitTurn = (): void => {
      if (clock.now + turnNs < frames.at) turns.set(turnNs);
    };
    const turns = clock.alarm(() => {
      awaitTurn();
      this.serial?.turnFrame(clock.now);
      this.rouse(0);
    });
    const frames = clock.alarm(() => {
      frames.set(FRAME_NS);
      awaitTurn();
      device.startFrame(Math.round(clock.now / FRAME_NS));
      this.serial?.turnFrame(clock.now);
      this.rouse(FRAME_START_NS);
    });
    frames.set(FRAME_NS - (clock.now % FRAME_NS));
    this.frames = frames;
    this.turns = turns;
  }

  private rouse(delayNs: number): void {
    if (this.dozing) this.process.wake(delayNs);
    this.dozing = false;
  }

  /** The two directions take turns. Polling an empty IN endpoint is taken to cost nothing. */
  private *moveData(device: UsbController, input: Pipe, output: Pipe): Script {
    let armedAt = -Infinity;
    let tookLast = false;
    device.onChange = () => {
      if (armedAt === Infinity && device.poll(output.number) === 'ready') armedAt = this.clock.now;
      if (this.dozing && device.poll(input.number) === 'ready') this.rouse(0);
    };
    for (let lastWasIn = false; ;) {
      const serial = this.serial?.stream.destroyed === false ? this.serial : null;
      const packet = serial?.outgoing;
      const canSend = packet && this.fitsFrame(packet.length);
      const canReceive = serial?.wantsData && this.fitsFrame(PACKET_SIZE) && device.poll(input.number) === 'ready';
      if (serial && canReceive && !(canSend && lastWasIn)) {
        lastWasIn = true;
        const incoming = device.peek(input.number);
        yield packetTime(incoming.length);
        serial.received(incoming);
        complete(device, input);
        this.counts.packetsIn++;
      } else if (canSend) {
        lastWasIn = false;
        const accepted: boolean =
          device.poll(output.number) === 'ready' && !(tookLast && this.options.refuseEverySecondOut);
        tookLast = accepted;
        if (accepted) this.counts.outMarginNs = Math.min(this.counts.outMarginNs, this.clock.now - armedAt);
        yield packetTime(packet.length);
        if (accepted) {
          complete(device, output, packet);
          if (device.poll(output.number) !== 'ready') armedAt = Infinity;
          serial.sent(packet.length);
        }
        this.counts[accepted ? 'packetsOut' : 'refusedOut']++;
      } else {
        this.dozing = true;
        yield Infinity;
        continue;
      }
      yield TURNAROUND_NS;
    }
  }

  private fitsFrame(length: number): boolean {
    return this.frames !== null && this.clock.now + packetTime(length) + TURNAROUND_NS < this.frames.at;
  }
}

function packetTime(length: number): number {
  return (OVERHEAD_BYTES + length) * BYTE_NS - TURNAROUND_NS;
}

function complete(device: UsbController, pipe: Pipe, packet?: Uint8Array): void {
  device.complete(pipe.number, pipe.toggle, packet);
  pipe.toggle ^= 1;
}
