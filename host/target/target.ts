/** Everything that answers at one SCSI ID. Each door (the bus, iSCSI) brings its commands here. */
import type { BusRules } from '../devices/bus-rules.js';
import { ANONYMOUS_INITIATOR, type DataChannel, type Initiator } from '../devices/command.js';
import type { Device } from '../devices/device.js';
import type { DisconnectRules } from '../devices/disconnect-rules.js';
import { LUNS_PER_ID, type Drive } from '../devices/drive.js';
import { UserError } from '../errors.js';
import { groupOf } from '../scsi/cdb.js';
import { IoProcess, type ProcessHost } from './io-process.js';
import type { Lease } from './lease.js';
import { LogicalUnit } from './logical-unit.js';
import type { Outcome, TaskRequest } from './task.js';

/** What a target needs of the chain that it is on. */
export interface TargetHost extends Pick<ProcessHost, 'askPeer' | 'record' | 'problem'> {
  readonly lease: Lease;
  /** A reset is over, so IDs and CDB lengths may have changed. */
  afterReset(): void;
}

export class Target {
  private readonly units = new Map<Device, LogicalUnit>();
  /** One for each absent LUN, and a last one for all LUNs beyond the bus's reach. */
  private readonly absentUnits: LogicalUnit[];
  private readonly processHost: ProcessHost;

  /** Several drives share an ID when each has LUNs of its own. The first sets the bus rules. */
  constructor(
    readonly jumperedId: number,
    readonly drives: readonly Drive[],
    private readonly host: TargetHost,
  ) {
    const { devices } = this;
    for (const device of devices) {
      this.units.set(device, new LogicalUnit(device, true, host.lease));
      device.on('problem', (message) => host.problem(message));
    }
    this.absentUnits = Array.from({ length: LUNS_PER_ID + 1 }, () => new LogicalUnit(devices[0], false, host.lease));
    this.processHost = {
      id: () => this.id,
      askPeer: (command) => host.askPeer({ ...command, initiator: command.initiator ?? this.id }),
      otherUnits: (unit) => [...this.units.values()].filter((other) => other !== unit),
      record: (record) => host.record(record),
      problem: (message) => host.problem(message),
    };
  }

  get id(): number {
    return this.drives[0].softwareId ?? this.jumperedId;
  }

  get busRules(): BusRules {
    return this.drives[0].busRules;
  }

  get devices(): Device[] {
    return this.drives.flatMap((drive) => drive.devices);
  }

  get luns(): number[] {
    return [...Array(LUNS_PER_ID).keys()].filter((lun) => this.deviceAt(lun) !== undefined);
  }

  get idle(): boolean {
    return this.allUnits.every(({ queue }) => queue.tasks.length === 0);
  }

  deviceAt(lun: number): Device | undefined {
    for (const drive of this.drives) {
      const device = drive.deviceAt(lun);
      if (device !== undefined) return device;
    }
    return undefined;
  }

  cdbLength(opcode: number): number {
    const known = [...this.units.keys()].map((device) => device.command(opcode)).find(Boolean);
    return known?.cdb.length ?? this.busRules.cdbLengths[groupOf(opcode)];
  }

  takesTags(lun: number): boolean {
    return this.unitAt(lun).device.rules.queue.taggedDepth > 0;
  }

  /** On every LUN: one that is absent answers as the first device does. */
  get alwaysTakesTags(): boolean {
    return this.devices.every(({ rules }) => rules.queue.taggedDepth > 0);
  }

  /** Null where the drive never disconnects. */
  disconnectRules(lun: number): DisconnectRules | null {
    const { disconnection } = this.busRules;
    return disconnection && { ...disconnection, ...this.unitAt(lun).device.rules.disconnection?.() };
  }

  /** The caller must `end` the process. Where the unit takes no tags, a bus command's tag is dropped. */
  begin(request: TaskRequest): IoProcess {
    const { initiator, lun } = request;
    const tag = request.autosense || this.takesTags(lun) ? request.tag : undefined;
    // A spread that adds a key is slow in V8, and this runs for every command.
    const known = Object.assign({}, request, { tag, initiator: this.identify(initiator, lun) });
    const unit = this.unitAt(lun);
    const standIn = !unit.present && unit.device.rules.oneSenseForAllLuns ? this.units.get(unit.device) : undefined;
    return new IoProcess(this.processHost, standIn ?? unit, known, unit.present);
  }

  /** Runs one unlinked command. */
  async execute(request: TaskRequest, cdb: Uint8Array, channel: DataChannel): Promise<Outcome> {
    const process = this.begin(request);
    const outcome = await process.run(cdb, channel);
    process.end();
    return outcome;
  }

  /** ABORT, or with a tag ABORT TAG. Says whether there was such a task. */
  abort(initiator: Initiator, lun: number, tagId?: number): boolean {
    return this.unitAt(lun).abort(this.identify(initiator, lun), tagId);
  }

  clearQueue(initiator: Initiator, lun: number): void {
    this.unitAt(lun).clearQueue(this.identify(initiator, lun));
  }

  /** Commands that arrive before this resolves wait for it. */
  async reset(cause: 'bus' | 'message'): Promise<void> {
    const { lease } = this.host;
    // A controller's own reset may move the LUN that a prepared reply was for.
    if (lease.held) await new Promise<void>((resolve) => lease.whenFree(resolve));
    for (const drive of this.drives) drive.reset?.();
    await Promise.all(this.allUnits.map((unit) => unit.reset(cause)));
    this.host.afterReset();
  }

  resetLun(lun: number): Promise<void> {
    return this.unitAt(lun).reset('message');
  }

  /** An initiator has gone for good, as when a network session ends. */
  forget(initiator: Initiator): void {
    for (const unit of this.allUnits) unit.forget(initiator);
  }

  /** Runs `work` on a LUN's device while no command is running there. Changes of medium go through here. */
  async betweenCommands<T>(lun: number, work: (device: Device) => T | Promise<T>): Promise<T> {
    const unit = this.unitAt(lun);
    if (!unit.present) throw new UserError(`ID ${this.id} has no LUN ${lun}; it has ${this.luns.join(', ')}.`);
    return unit.between(() => work(unit.device));
  }

  /** Every device is synced and closed, even if one fails. */
  async close(): Promise<void> {
    const closing = [...this.units.values()].map((unit) => {
      unit.queue.abort(() => true);
      return unit.between(() => unit.device.close());
    });
    await Promise.allSettled(closing);
    await Promise.all(closing);
  }

  private get allUnits(): LogicalUnit[] {
    return [...this.units.values(), ...this.absentUnits];
  }

  private unitAt(lun: number): LogicalUnit {
    const device = lun < LUNS_PER_ID ? this.deviceAt(lun) : undefined;
    return (device && this.units.get(device)) ?? this.absentUnits[Math.min(lun, LUNS_PER_ID)];
  }

  private identify(initiator: Initiator, lun: number): Initiator {
    if (initiator !== ANONYMOUS_INITIATOR) return initiator;
    return this.unitAt(lun).device.rules.anonymousInitiator ?? initiator;
  }
}
