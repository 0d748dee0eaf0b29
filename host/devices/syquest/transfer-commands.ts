/** READ and WRITE with the INHDMA and LONG bits (SQ555 OEM Technical Reference Manual §6.2.6, §6.2.7, §6.2.20, §6.2.21). */
import { READ_10, READ_6, WRITE_10, WRITE_6 } from '../../scsi/block-commands.js';
import { flag, type Field } from '../../scsi/layout.js';
import { invalidField } from '../../scsi/sense.js';
import { command, refusing, type Command, type CommandIo } from '../command.js';
import { receiveParameters } from '../disk/defect-commands.js';
import type { Disk } from '../disk/disk.js';
import { readLongSector, writeLongSector, type LongSector } from '../disk/long-commands.js';
import { receiveBlocks, sendBlocks, type BlockRange } from '../disk/transfer.js';

interface Transfer extends BlockRange {
  readonly inhibitDma: boolean;
  readonly long: boolean;
}

function controlBits(byte: number): Record<'inhibitDma' | 'long', Field<boolean>> {
  return { inhibitDma: flag(byte, 7), long: flag(byte, 6) };
}

/** Data goes round the buffer from its start. With INHDMA it goes no further, or comes from there alone. */
function throughBuffer(io: CommandIo, buffer: Buffer, inhibitDma: boolean): CommandIo {
  let position = 0;
  function pass(data: Uint8Array): void {
    for (let done = 0; done < data.length;) {
      const part = data.subarray(done, done + buffer.length - position);
      buffer.set(part, position);
      done += part.length;
      position = (position + part.length) % buffer.length;
    }
  }
  return {
    ...io,
    async send(data, blockSize) {
      pass(data);
      if (!inhibitDma) await io.send(data, blockSize);
    },
    async receive(length, blockSize) {
      const data = inhibitDma
        ? Buffer.alloc(length, Buffer.concat([buffer.subarray(position), buffer.subarray(0, position)]))
        : await io.receive(length, blockSize);
      pass(data);
      return data;
    },
  };
}

/** LONG moves one sector, the first of the block. */
function longSector({ lba, blocks }: BlockRange, disk: Disk, purpose: 'read' | 'write'): LongSector {
  if (blocks > 1) throw invalidField('blocks');
  disk.access(purpose, lba, blocks);
  return { offset: lba * disk.blockSize, dataBytes: disk.geometry.sectorSize, checkBytes: 6, correctionSpan: 11 };
}

async function read(transfer: Transfer, disk: Disk, bus: CommandIo): Promise<void> {
  const io = throughBuffer(bus, disk.buffer, transfer.inhibitDma);
  if (!transfer.long || transfer.blocks === 0) return sendBlocks(transfer, disk, io);
  await io.send(await readLongSector(disk, longSector(transfer, disk, 'read')));
}

async function write(transfer: Transfer, disk: Disk, bus: CommandIo): Promise<void> {
  const io = throughBuffer(bus, disk.buffer, transfer.inhibitDma);
  if (!transfer.long || transfer.blocks === 0) return receiveBlocks(transfer, disk, io);
  const sector = longSector(transfer, disk, 'write');
  await writeLongSector(disk, sector, await receiveParameters(io, sector.dataBytes + sector.checkBytes));
}

export const TRANSFER_COMMANDS: readonly Command<Disk>[] = [
  command(READ_6.with(controlBits(5)), read),
  command(WRITE_6.with(controlBits(5)), write),
  refusing(command(READ_10.with(controlBits(9)), read), 'disablePageOut', 'forceUnitAccess'),
  refusing(command(WRITE_10.with(controlBits(9)), write), 'disablePageOut', 'forceUnitAccess'),
];
