/** The two ends of a COPY segment: this drive's own blocks, and another device that it commands as an initiator. */
import { CAPACITY_DATA, READ_10, READ_CAPACITY, WRITE_10 } from '../../scsi/block-commands.js';
import { INQUIRY, REQUEST_SENSE, TEST_UNIT_READY } from '../../scsi/common-commands.js';
import { CONDITIONS, SenseKey } from '../../scsi/conditions.js';
import { readSense } from '../../scsi/foreign-sense.js';
import { INQUIRY_HEADER } from '../../scsi/inquiry.js';
import { check, CheckCondition, FIXED_SENSE } from '../../scsi/sense.js';
import { Status } from '../../scsi/status.js';
import { BLOCK_LIMITS, READ_BLOCK_LIMITS, TAPE_READ, TAPE_WRITE } from '../../scsi/tape-commands.js';
import type { CommandIo } from '../command.js';
import type { Disk } from '../disk/disk.js';
import { scanBlocks } from '../disk/transfer.js';
import { COPY_SELECTION_FAILED, COPY_TARGET_ERROR, copyReport, encodeQ200Sense, type CopySide } from './sense.js';

/** `done` is the bytes of the segment that went before. A read that fails has first put what it got into `into`. */
export interface CopyEnd {
  readonly blockSize: number;
  read(done: number, length: number, into: Buffer[]): Promise<void>;
  write(done: number, data: Buffer): Promise<void>;
}

/** What is left of the longest sense after our own 18 bytes and the other's status. */
const PEER_SENSE_BYTES = 0xff - FIXED_SENSE.length - 1;

const ANY_LENGTH = { least: 1, most: 0 };
const LARGEST_BLOCK = 0x10000;

function targetError(side: CopySide, status: number, sense: Uint8Array): CheckCondition {
  return check(COPY_TARGET_ERROR, copyReport(side, Buffer.of(status, ...sense)));
}

export function ownEnd(disk: Disk, lba: number, side: CopySide, io: CommandIo): CopyEnd {
  const { blockSize } = disk;
  const reported = (error: unknown): never => {
    if (!(error instanceof CheckCondition)) throw error;
    throw targetError(side, Status.CHECK_CONDITION, encodeQ200Sense(disk.translate(error.sense)));
  };
  return {
    blockSize,
    async read(done, length, into) {
      const range = { lba: lba + done / blockSize, blocks: length / blockSize };
      await scanBlocks(disk, range, 'read', io, async (data) => void into.push(data)).catch(reported);
    },
    async write(done, data) {
      await disk.writeBlocks(lba + done / blockSize, data).catch(reported);
      await disk.commit(io.initiator);
    },
  };
}

export class Peer {
  private lastSense: Buffer = Buffer.alloc(0);

  constructor(
    private readonly address: { readonly id: number; readonly lun: number },
    private readonly side: CopySide,
    private readonly io: CommandIo,
  ) {}

  /** Takes the unit attention that power-on left for this drive's ID, and gives the device's type. */
  async open(): Promise<number> {
    try {
      await this.ask(TEST_UNIT_READY.encode());
    } catch (error) {
      const { key, asc } = readSense(this.lastSense);
      if (key !== SenseKey.UNIT_ATTENTION || asc === CONDITIONS.mediumChanged.asc) throw error;
    }
    const data = await this.ask(INQUIRY.encode({ allocationLength: INQUIRY_HEADER.length }));
    return INQUIRY_HEADER.decode(data).deviceType;
  }

  async asDisk(firstLba: number): Promise<CopyEnd> {
    const { blockSize } = CAPACITY_DATA.decode(await this.ask(READ_CAPACITY.encode()));
    if (blockSize === 0 || blockSize > LARGEST_BLOCK) throw this.misbehaved();
    const range = (done: number, length: number): { lba: number; blocks: number } => ({
      lba: firstLba + done / blockSize,
      blocks: length / blockSize,
    });
    return {
      blockSize,
      read: (done, length, into) => this.read(READ_10.encode(range(done, length)), length, into),
      write: async (done, data) => void (await this.ask(WRITE_10.encode(range(done, data.length)), data)),
    };
  }

  /** Gives nothing where it takes no blocks of this size. PRINT, SEND and RECEIVE have the CDBs of a tape's records. */
  async asSequential(blockSize: number, isTape: boolean): Promise<CopyEnd | undefined> {
    const { least, most } = isTape ? BLOCK_LIMITS.decode(await this.ask(READ_BLOCK_LIMITS.encode())) : ANY_LENGTH;
    if (blockSize < Math.max(least, 1) || (most !== 0 && blockSize > most)) return undefined;
    // A drive with one block size counts blocks. Any other moves one record a command.
    const fixed = least === most;
    const transfers = (bytes: number): { fixed: boolean; length: number }[] =>
      fixed ? [{ fixed, length: bytes / blockSize }] : Array(bytes / blockSize).fill({ fixed, length: blockSize });
    return {
      blockSize,
      read: async (_, length, into) => {
        for (const transfer of transfers(length))
          await this.read(TAPE_READ.encode(transfer), fixed ? length : blockSize, into);
      },
      write: async (_, data) => {
        for (const [index, transfer] of transfers(data.length).entries()) {
          await this.ask(TAPE_WRITE.encode(transfer), data.subarray(index * blockSize));
        }
      },
    };
  }

  private async read(cdb: Buffer, length: number, into: Buffer[]): Promise<void> {
    const data = await this.ask(cdb, undefined, into);
    if (data.length === length) return;
    into.pop();
    throw this.misbehaved();
  }

  /** It said GOOD, with data that cannot be right. */
  private misbehaved(): CheckCondition {
    return targetError(this.side, Status.GOOD, Buffer.alloc(0));
  }

  private async ask(cdb: Buffer, dataOut?: Buffer, into?: Buffer[]): Promise<Buffer> {
    const { status, dataIn } = await this.io.askPeer({ ...this.address, cdb, dataOut });
    into?.push(dataIn);
    if (status === Status.GOOD) return dataIn;
    if (status === null) throw check(COPY_SELECTION_FAILED);
    if (status !== Status.CHECK_CONDITION) throw targetError(this.side, status, Buffer.alloc(0));
    const request = REQUEST_SENSE.encode({ allocationLength: PEER_SENSE_BYTES });
    this.lastSense = (await this.io.askPeer({ ...this.address, cdb: request })).dataIn;
    throw targetError(this.side, status, this.lastSense);
  }
}
