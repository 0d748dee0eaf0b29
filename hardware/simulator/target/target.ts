import type { Bus } from '../bus/bus.js';
import { LINE } from '../bus/lines.js';
import type { Clock, Script } from '../clock.js';
import { IDENTIFY, MESSAGE } from '../computer/messages.js';
import { Pins } from '../computer/pins.js';
import { Connection, Parting } from './connection.js';
import { Job, type Scheduler } from './job.js';
import { type LoggedCommand, STATUS, type Target, type TargetOptions } from './types.js';
import { PHASES, TargetWires } from './wires.js';

const { RST, SEL } = LINE;
const RESELECTION_TRIES = 3;
const CDB_LENGTHS = [6, 10, 10, 6, 6, 12, 6, 6];

interface Running {
  job: Job;
  connection: Connection;
  /** While it is disconnected: when it wants the bus again. */
  backAt: number;
}

/** A target at the level of its pins, with one command at a time. It shares no code with the host. */
export class PinTarget implements Target {
  readonly log: LoggedCommand[] = [];
  /** It waits for nothing but the clock. */
  pausing = false;
  private readonly pins: Pins;
  private readonly wires: TargetWires;
  private running: Running | null = null;

  constructor(
    clock: Clock,
    bus: Bus,
    private readonly scheduler: Scheduler,
    private readonly options: TargetOptions,
  ) {
    const pins = (this.pins = new Pins(clock, bus, options.name ?? `target ${options.id}`));
    const wires = (this.wires = new TargetWires(pins, options));
    let wasReset = false;
    let wasSelected = false;
    bus.listen(() => {
      const reset = (bus.lines & RST) !== 0;
      const selected = (bus.lines & SEL) !== 0 && wires.selected;
      if (selected && !wasSelected) pins.process.start(this.work());
      wasSelected = selected;
      const began = reset && !wasReset;
      wasReset = reset;
      if (!began) return;
      pins.process.stop();
      this.reset();
      pins.port.drive(0);
    });
  }

  private reset(): void {
    this.clear();
    this.scheduler.defer(() => this.options.onReset?.());
  }

  private clear(): void {
    this.running?.job.clear();
    this.running = null;
    this.pausing = false;
  }

  /** Answers a selection, then sees any disconnected command through. A further selection starts it afresh. */
  private *work(): Script {
    const initiator = yield* this.wires.answer();
    if (initiator !== false) {
      const connection = new Connection(this.wires, initiator);
      yield* this.connected(connection, this.takeCommand(connection));
    }
    for (let { running } = this; running; { running } = this) {
      yield* this.pause(running.backAt - this.pins.clock.now);
      let answered = false;
      for (let tries = 0; tries < RESELECTION_TRIES && !answered; tries++) {
        answered = yield* this.wires.reselect(running.connection.initiator ?? 0);
      }
      if (answered) yield* this.connected(running.connection, this.resume(running));
      else this.clear();
    }
  }

  private *connected(connection: Connection, phases: Script): Script {
    try {
      yield* phases;
    } catch (error) {
      if (!(error instanceof Parting)) throw error;
      const other = this.running?.connection;
      if (error.why === 'busDeviceReset') this.reset();
      else if (other === connection || (error.why === 'abort' && other && this.aborts(connection))) this.clear();
    }
    this.pins.port.drive(0);
  }

  /** Whether an ABORT over a new connection reaches the disconnected command. */
  private aborts({ initiator, identify }: Connection): boolean {
    const entry = this.running?.job.entry;
    return entry?.initiator === initiator && (identify === 0 || (identify & IDENTIFY.lun) === entry.lun);
  }

  private *takeCommand(connection: Connection): Script {
    const { options, pins } = this;
    const cdb = yield* connection.receiveCommand(options.cdbLength ?? ((opcode) => CDB_LENGTHS[opcode >> 5]));
    const { initiator, identify, mayDisconnect } = connection;
    const lun = identify ? identify & IDENTIFY.lun : cdb[1] >> 5;
    const entry = {
      initiator,
      lun,
      cdb,
      atNs: pins.clock.now,
      mayDisconnect,
      status: null,
      bytesSent: 0,
      bytesReceived: 0,
    };
    this.log.push(entry);
    yield* connection.heedAttention();
    if (this.running) return yield* this.complete(connection, entry, STATUS.busy);
    if (connection.error) return yield* this.complete(connection, entry, STATUS.checkCondition);
    const job = new Job(entry, (command) => options.execute(command), pins, this.scheduler);
    this.running = { job, connection, backAt: NaN };
    yield* this.perform(this.running);
  }

  private *resume(running: Running): Script {
    if (!(yield* running.connection.sendMessage(IDENTIFY.flag | running.job.entry.lun))) throw new Parting('failure');
    yield* this.perform(running);
  }

  /** Takes the handler's steps, until it ends or disconnects. */
  private *perform(running: Running): Script {
    const { job, connection } = running;
    const { entry } = job;
    for (;;) {
      const { error } = connection;
      connection.error = null;
      const step = yield* job.next(error);
      switch (step.kind) {
        case 'send':
          yield* connection.moveData(PHASES.dataIn, step.data, (bytes) => (entry.bytesSent += bytes), step.badParityAt);
          break;
        case 'receive':
          yield* connection.moveData(PHASES.dataOut, step.data, (bytes) => (entry.bytesReceived += bytes));
          break;
        case 'pause':
          running.backAt = this.pins.clock.now + step.ns;
          if (yield* this.disconnect(connection, entry)) return;
          yield* this.pause(step.ns);
          break;
        case 'hang':
          return yield this.pins.sleep(Infinity);
        case 'drop':
          throw new Parting('failure');
        case 'status':
          yield* this.complete(connection, entry, step.status);
          this.running = null;
          return;
      }
    }
  }

  private *disconnect(connection: Connection, { bytesSent, bytesReceived }: LoggedCommand): Script<boolean> {
    if (!connection.mayDisconnect) return false;
    if (bytesSent + bytesReceived > 0 && !(yield* connection.sendMessage(MESSAGE.saveDataPointer))) return false;
    return yield* connection.sendMessage(MESSAGE.disconnect);
  }

  private *pause(ns: number): Script {
    this.pausing = true;
    yield this.pins.sleep(Math.max(0, ns));
    this.pausing = false;
  }

  private *complete(connection: Connection, entry: LoggedCommand, status: number): Script {
    yield* connection.sendStatus(status);
    entry.status = status;
    yield* connection.heedAttention();
    yield* connection.sendMessage(MESSAGE.commandComplete);
  }
}
