/** The routines that every boot ROM has. CDBs are written out in hex, as the reports show them. */
import { fromHex, toHex } from '../../../host/scsi/bytes.js';
import type { Computer, Outcome, Request } from '../computer/types.js';
import type { Simulator } from '../types.js';
import { BusProbe } from './bus-probe.js';
import { insist, type Traits } from './machine.js';

export const GOOD = 0x00;
export const CHECK_CONDITION = 0x02;
export const TEST_UNIT_READY = '00 00 00 00 00 00';
export const READ_CAPACITY = '25 00 00 00 00 00 00 00 00 00';
export const INQUIRY = '12 00 00 00 24 00';
const COMMAND_COMPLETE = 0x00;
const TRIES = 3;

type Extras = Pick<Request, 'dataOut' | 'faults' | 'polled'>;

export interface Machine extends Traits {
  /** What it does after power-on. It throws BootFailure where the real one would stop. */
  start(driver: Driver): Promise<void>;
}

/** Blocks that a machine read or wrote. */
export interface Extent {
  readonly offset: number;
  readonly data: Buffer;
}

export interface ModeData {
  readonly blocks: number;
  /** The pages that came whole, by code. */
  readonly pages: ReadonlyMap<number, Buffer>;
}

function transferCdb(opcode: number, lba: number, blocks: number): string {
  return toHex(Buffer.of(opcode, lba >> 16, lba >> 8, lba, blocks, 0), ' ');
}

export class Driver {
  readonly extents: Extent[] = [];
  private readonly computer: Computer;
  private readonly probe: BusProbe;
  private readonly blockSize: number;

  constructor(
    private readonly simulator: Simulator,
    private readonly machine: Traits,
    private readonly id: number,
  ) {
    this.computer = simulator.addComputer({ name: machine.name, patienceNs: 250e6, ...machine.wiring });
    this.probe = new BusProbe(simulator, machine.limits ?? {});
    this.blockSize = machine.blockSize ?? 512;
  }

  /** Real ROMs wait far longer before their next selection, so this asks more of the drive than they do. */
  async reset(): Promise<void> {
    await this.computer.reset();
    await this.simulator.wait(1e6);
  }

  /** Any status will do, but the bus must behave. */
  async run(cdb: string, extras: Extras = {}): Promise<Outcome> {
    const { ownId: initiator, opening = [], onlyCommandComplete } = this.machine;
    const request = { id: this.id, initiator, messageOut: Uint8Array.from(opening), cdb: fromHex(cdb), ...extras };
    const outcome = await this.computer.run(request);
    const { selected, ending, missedBeats, messagesIn } = outcome;
    insist(selected, `no drive answered the selection for ${cdb}`);
    insist(this.probe.complaint === undefined, `${this.probe.complaint}, in ${cdb}`);
    insist(ending === 'busFree', `the drive ${ending} in ${cdb}`);
    insist(missedBeats === 0, `a blind transfer lost ${missedBeats} bytes in ${cdb}`);
    if (onlyCommandComplete && messagesIn.some((message) => message !== COMMAND_COMPLETE)) {
      await this.reset();
      insist(false, `it reset the bus on the messages ${toHex(messagesIn, ' ')}`);
    }
    return outcome;
  }

  async good(cdb: string, extras?: Extras): Promise<Buffer> {
    const { status, dataIn } = await this.run(cdb, extras);
    insist(status === GOOD, `status ${status} for ${cdb}`);
    return dataIn;
  }

  /** Tries a command until it succeeds, with `between` after each failure. */
  async retry(cdb: string, between?: () => Promise<unknown>): Promise<void> {
    for (let tries = 1; tries < TRIES; tries++) {
      if ((await this.run(cdb)).status === GOOD) return;
      await between?.();
    }
    await this.good(cdb);
  }

  awaitReady(): Promise<void> {
    return this.retry(TEST_UNIT_READY, () => this.good('03 00 00 00 12 00'));
  }

  /** READ(6), or the given CDB for the same blocks. */
  async read(lba: number, blocks: number, cdb: string = transferCdb(0x08, lba, blocks)): Promise<Buffer> {
    const data = await this.good(cdb);
    insist(data.length === blocks * this.blockSize, `${data.length} bytes came for ${blocks} of ${this.blockSize}`);
    this.extents.push({ offset: lba * this.blockSize, data });
    return data;
  }

  async write(lba: number, blocks: number): Promise<void> {
    const data = Buffer.alloc(blocks * this.blockSize, `saved by the ${this.machine.name}. `);
    await this.good(transferCdb(0x0a, lba, blocks), { dataOut: data });
    this.extents.push({ offset: lba * this.blockSize, data });
  }

  async modeSense(cdb: string): Promise<ModeData> {
    const data = await this.good(cdb, { polled: true });
    const pages = new Map<number, Buffer>();
    for (let at = 4 + data[3]; at + 2 + data[at + 1] <= data.length; at += 2 + data[at + 1]) {
      pages.set(data[at] & 0x3f, data.subarray(at, at + 2 + data[at + 1]));
    }
    return { blocks: data[3] === 0 ? 0 : data.readUIntBE(5, 3), pages };
  }
}

export function insistOnSignature(block: Buffer, at: number, signature: string, what: string): void {
  insist(block.toString('latin1', at, at + signature.length) === signature, `there is no ${what}`);
}

/** From pages 3 and 4. Gives the number of blocks that they multiply out to. */
export function insistOnGeometry({ pages }: ModeData, sectors: number, heads: number): number {
  const [format, rigid] = [pages.get(3), pages.get(4)];
  insist(format !== undefined && rigid !== undefined, 'pages 3 and 4 did not both come whole');
  insist(format.readUInt16BE(10) === sectors, `a track has ${format.readUInt16BE(10)} sectors`);
  insist(rigid[5] === heads, `the disk has ${rigid[5]} heads`);
  return rigid.readUIntBE(2, 3) * heads * sectors;
}
