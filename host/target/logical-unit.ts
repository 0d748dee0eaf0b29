/** One device as its initiators share it: their sense and attentions, the reservation and the queue. */
import type { Initiator, UnitServices } from '../devices/command.js';
import type { Device } from '../devices/device.js';
import { senseOf, type Sense } from '../scsi/sense.js';
import { Status } from '../scsi/status.js';
import { InitiatorStates } from './initiator-state.js';
import { TaskQueue, type QueuedTask } from './task-queue.js';
import type { TaskRequest } from './task.js';

/** `now` passes the queue. A number is the status that turns the task away, and sense goes with CHECK CONDITION. */
export type Admission = 'queued' | 'now' | number | Sense;

export class LogicalUnit {
  readonly initiators: InitiatorStates = new InitiatorStates(() => this.device.rules.stacksAttentions);
  readonly queue: TaskQueue = new TaskQueue((task) => this.mayStart(task));
  reservation?: { readonly maker: Initiator; readonly holder: Initiator };
  /** The initiators whose sense stops the queue. */
  private readonly senseHolders = new Set<Initiator>();

  /** A LUN that is not `present` borrows a device, to answer in its drive's terms. */
  constructor(
    readonly device: Device,
    readonly present: boolean,
  ) {
    if (!present) return;
    device.on('attention', (sense) => this.initiators.attendAll(sense));
    device.on('deferredError', (sense, initiator) => (this.initiators.of(initiator).deferred = sense));
    this.announceReset();
  }

  admit(request: TaskRequest, cdb: Uint8Array, linked: boolean): Admission {
    const { initiator, tag } = request;
    const rules = this.device.rules.queue;
    const others = this.queue.tasks.flatMap((task) => (task.aborted ? [] : (task.request ?? [])));
    if (request.neverWaits && others.length > 0) return Status.BUSY;
    // A network session has its own flow control and ordering, and its sense is never held.
    if (request.autosense) return 'queued';

    const holdsSense = this.senseHolders.has(initiator);
    if (this.senseHolders.size > 0) return holdsSense && tag === undefined ? 'now' : Status.BUSY;

    const own = others.filter((other) => other.initiator === initiator);
    const sameTag = own.some((other) => tag !== undefined && other.tag?.id === tag.id);
    if (sameTag || own.some((other) => other.tag === undefined || tag === undefined)) {
      this.abort(initiator);
      return sameTag ? { ...senseOf('overlappedTag'), ascq: tag?.id ?? 0 } : senseOf('overlappedCommands');
    }

    if (tag === undefined && !linked && rules.immediate.includes(cdb[0])) return 'now';
    const onBus = others.filter((other) => !other.autosense);
    const mustHoldBus = rules.busyWithoutDisconnect && !request.canDisconnect;
    if (mustHoldBus && (tag !== undefined || onBus.length > 0)) return Status.BUSY;
    if (rules.taggedDepth > 0 && onBus.length >= rules.taggedDepth) return tag ? Status.QUEUE_FULL : Status.BUSY;
    return 'queued';
  }

  /** Keeps sense for the initiator's REQUEST SENSE. */
  holdSense(initiator: Initiator, sense: Sense): void {
    this.initiators.of(initiator).sense = sense;
    if (this.present && this.device.rules.queue.senseHold) this.senseHolders.add(initiator);
  }

  /** Forgets the initiator's held sense, and gives it. `running` is the task that does so. */
  dropSense(initiator: Initiator, running?: TaskRequest): Sense | undefined {
    const state = this.initiators.of(initiator);
    const { sense } = state;
    state.sense = undefined;
    if (this.senseHolders.delete(initiator)) {
      if (this.device.rules.queue.clearOnError) this.clearQueue(initiator, running);
      this.queue.advance();
    }
    return sense;
  }

  /** ABORT, or with a tag ABORT TAG. Says whether there was such a task. */
  abort(initiator: Initiator, tagId?: number): boolean {
    const mine = (task: TaskRequest): boolean => task.initiator === initiator;
    const aborted = this.queue.abort((task) => mine(task) && (tagId === undefined || task.tag?.id === tagId));
    if (tagId === undefined) this.dropSense(initiator);
    return aborted.length > 0;
  }

  /** CLEAR QUEUE. The other initiators that lose a task are told. */
  clearQueue(by: Initiator, spared?: TaskRequest): void {
    for (const { initiator } of this.queue.abort((task) => task !== spared)) {
      if (initiator !== by) this.initiators.attend(initiator, senseOf('commandsCleared'));
    }
  }

  /** Clears every task at once. The device resets when the one in its hands has let go. */
  reset(cause: 'bus' | 'message'): Promise<void> {
    const done = this.between(() => {
      this.reservation = undefined;
      this.senseHolders.clear();
      this.initiators.reset();
      if (!this.present) return;
      this.device.reset(cause);
      this.announceReset();
    });
    this.queue.abort(() => true);
    return done;
  }

  /** An initiator has gone for good, as when a network session ends. */
  forget(initiator: Initiator): void {
    this.abort(initiator);
    this.initiators.forget(initiator);
    this.device.preventers.delete(initiator);
    if (this.reservation?.maker === initiator) this.reservation = undefined;
  }

  /** Runs `work` ahead of the queue, while no command is running. */
  between<T>(work: () => T | Promise<T>): Promise<T> {
    return new Promise((resolve) => {
      const inTurn = async (): Promise<T> => {
        try {
          return await work();
        } finally {
          this.queue.leave(task);
        }
      };
      const task: QueuedTask = { aborted: false, start: () => resolve(inTurn()), abort: () => undefined };
      this.queue.enter(task);
    });
  }

  servicesFor(request: TaskRequest, lunPresent: boolean): UnitServices {
    const { initiator } = request;
    return {
      takeSense: () => this.device.translate(this.takeSense(request, lunPresent)),
      attendOthers: (sense) => this.initiators.attendAll(sense, initiator),
      attendAll: (sense) => this.initiators.attendAll(sense),
      reserve: (holder) => (this.reservation = { maker: initiator, holder }),
      release: (holder) => {
        if (this.reservation?.maker === initiator && this.reservation.holder === holder) this.reservation = undefined;
      },
      clearQueue: () => this.clearQueue(initiator, request),
    };
  }

  takeDeferredError(initiator: Initiator): Sense | undefined {
    const state = this.initiators.of(initiator);
    const { deferred } = state;
    state.deferred = undefined;
    return deferred;
  }

  private takeSense(request: TaskRequest, lunPresent: boolean): Sense {
    const { initiator } = request;
    const held = this.dropSense(initiator, request) ?? this.takeDeferredError(initiator);
    if (held !== undefined) return held;
    if (!lunPresent) return senseOf('invalidLun');
    const { senseReportsAttention } = this.device.rules;
    const hidden = this.device.settings.unitAttention === false;
    const attention = senseReportsAttention && !hidden ? this.initiators.of(initiator).attentions.shift() : undefined;
    return attention ?? this.device.idleSense();
  }

  private mayStart({ request }: QueuedTask): boolean {
    return this.senseHolders.size === 0 || request === undefined || request.autosense === true;
  }

  private announceReset(): void {
    if (this.device.rules.attentionAfterReset) this.initiators.attendAll(senseOf('reset'));
  }
}
