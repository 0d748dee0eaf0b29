/** A small direct-access command set, with the layouts of the Q200 manual's chapter 6. */
import { DiskMedium } from './disk-medium.js';
import { Sense } from './disk-sense.js';
import { type DiskOptions, STATUS, type TargetCommand, TransferError } from './types.js';

const OPCODE = {
  testUnitReady: 0x00,
  requestSense: 0x03,
  read6: 0x08,
  write6: 0x0a,
  inquiry: 0x12,
  modeSense: 0x1a,
  startStopUnit: 0x1b,
  readCapacity: 0x25,
  read10: 0x28,
  write10: 0x2a,
} as const;
const ALL_PAGES = 0x3f;
const CHANGEABLE_VALUES = 1;
const NO_SUCH_LUN = 0x7f;

type Handler = (command: TargetCommand) => Promise<void> | void;

const range6 = (cdb: Buffer): [number, number] => [cdb.readUIntBE(1, 3) & 0x1fffff, cdb[4] || 256];
const range10 = (cdb: Buffer): [number, number] => [cdb.readUInt32BE(2), cdb.readUInt16BE(7)];
const reply = (command: TargetCommand, data: Buffer): Promise<void> => command.send(data.subarray(0, command.cdb[4]));

export class PlainDisk {
  private readonly medium: DiskMedium;
  private readonly handlers: Map<number, Handler>;
  private readonly sense = new Map<number | null, Sense>();
  private readonly toldOfReset = new Set<number | null>();
  private readyAt: number;

  constructor(
    private readonly options: DiskOptions,
    addedAtNs: number,
  ) {
    const { spinUp, lacks = [], noRead10 } = options;
    const medium = (this.medium = new DiskMedium(options));
    this.readyAt = spinUp?.needsStart ? Infinity : addedAtNs + (spinUp?.ns ?? 0);
    this.handlers = new Map<number, Handler>([
      [OPCODE.testUnitReady, () => {}],
      [OPCODE.requestSense, (command) => this.requestSense(command)],
      [OPCODE.read6, (command) => medium.read(command, ...range6(command.cdb))],
      [OPCODE.write6, (command) => medium.write(command, ...range6(command.cdb))],
      [OPCODE.inquiry, (command) => this.inquiry(command)],
      [OPCODE.modeSense, (command) => this.modeSense(command)],
      [OPCODE.startStopUnit, (command) => this.startStopUnit(command)],
      [OPCODE.readCapacity, (command) => this.readCapacity(command)],
      [OPCODE.read10, (command) => medium.read(command, ...range10(command.cdb))],
      [OPCODE.write10, (command) => medium.write(command, ...range10(command.cdb))],
    ]);
    for (const opcode of [...lacks, ...(noRead10 ? [OPCODE.read10, OPCODE.write10] : [])]) this.handlers.delete(opcode);
  }

  reset(): void {
    this.sense.clear();
    this.toldOfReset.clear();
  }

  async execute(command: TargetCommand): Promise<number> {
    const { initiator, cdb, atNs } = command;
    if (this.options.spinUp?.answer === 'busy' && atNs < this.readyAt && this.readyAt < Infinity) return STATUS.busy;
    if (cdb[0] !== OPCODE.requestSense) this.sense.delete(initiator);
    try {
      await this.admit(command)(command);
      return STATUS.good;
    } catch (error) {
      this.sense.set(initiator, senseOf(error));
      return STATUS.checkCondition;
    }
  }

  private admit({ initiator, lun, cdb: [opcode], atNs }: TargetCommand): Handler {
    if (opcode !== OPCODE.inquiry && opcode !== OPCODE.requestSense) {
      if (lun !== 0) throw new Sense('invalidLun');
      if (this.takeAttention(initiator)) throw new Sense('reset');
      if (atNs < this.readyAt && opcode !== OPCODE.startStopUnit) throw new Sense('notReady');
    }
    const handler = this.handlers.get(opcode);
    if (!handler) throw new Sense('invalidOpcode');
    return handler;
  }

  private takeAttention(initiator: number | null): boolean {
    if (!this.options.unitAttention || this.toldOfReset.has(initiator)) return false;
    this.toldOfReset.add(initiator);
    return true;
  }

  private requestSense(command: TargetCommand): Promise<void> {
    const { initiator, cdb } = command;
    const sense = this.sense.get(initiator) ?? new Sense(this.takeAttention(initiator) ? 'reset' : 'none');
    this.sense.delete(initiator);
    return command.send((this.options.shortSense ? sense.short() : sense.extended()).subarray(0, cdb[4] || 4));
  }

  private inquiry(command: TargetCommand): Promise<void> {
    const { vendor, product, revision } = this.options.identity ?? {
      vendor: 'SIMULATE',
      product: 'PLAIN DISK',
      revision: '1.0',
    };
    const data = Buffer.alloc(36, ' ');
    data.set([command.lun === 0 ? 0 : NO_SUCH_LUN, 0, 1, this.options.shortSense ? 0 : 1, data.length - 5, 0, 0, 0]);
    data.write(vendor, 8, 8, 'latin1');
    data.write(product, 16, 16, 'latin1');
    data.write(revision, 32, 4, 'latin1');
    return reply(command, data);
  }

  private modeSense(command: TargetCommand): Promise<void> {
    const { modePages = [], writeProtected } = this.options;
    const code = command.cdb[2] & ALL_PAGES;
    const pages = modePages.filter(([first]) => code === ALL_PAGES || (first & ALL_PAGES) === code);
    if (pages.length === 0 && code !== 0 && code !== ALL_PAGES) throw new Sense('invalidField');
    // It has no MODE SELECT, so nothing is changeable.
    const masks = command.cdb[2] >> 6 === CHANGEABLE_VALUES;
    const data = Buffer.concat([
      Buffer.alloc(12),
      ...pages.map((page) => (masks ? Buffer.from(page).fill(0, 2) : page)),
    ]);
    data.set([data.length - 1, 0, writeProtected ? 0x80 : 0, 8]);
    data.writeUIntBE(Math.min(this.medium.blocks, 0xffffff), 5, 3);
    data.writeUIntBE(this.medium.blockSize, 9, 3);
    return reply(command, data);
  }

  private async startStopUnit(command: TargetCommand): Promise<void> {
    const { cdb, atNs } = command;
    const [start, immediate] = [cdb[4] & 1, cdb[1] & 1];
    this.readyAt = start ? Math.min(this.readyAt, atNs + (this.options.spinUp?.ns ?? 0)) : Infinity;
    if (start && !immediate && this.readyAt > atNs) await command.pause(this.readyAt - atNs);
  }

  private readCapacity(command: TargetCommand): Promise<void> {
    const data = Buffer.alloc(8);
    data.writeUInt32BE(Math.max(0, this.medium.blocks - 1));
    data.writeUInt32BE(this.medium.blockSize, 4);
    return command.send(data);
  }
}

function senseOf(error: unknown): Sense {
  if (error instanceof Sense) return error;
  if (!(error instanceof TransferError)) throw error;
  return new Sense(error.foundBy === 'target' ? 'parityError' : 'initiatorDetectedError');
}
