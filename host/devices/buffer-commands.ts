/** WRITE BUFFER and READ BUFFER (SCSI-2 §8.2.17 and §8.2.12), with which computers test the cable. */
import { bigEndian } from '../scsi/bytes.js';
import { READ_BUFFER, WRITE_BUFFER } from '../scsi/common-commands.js';
import { invalidField } from '../scsi/sense.js';
import { command, type Command } from './command.js';

export interface HasBuffer {
  readonly buffer: Buffer;
}

const BufferMode = { HEADER_AND_DATA: 0, DATA: 2, DESCRIPTOR: 3 } as const;
export const BUFFER_HEADER_BYTES = 4;

function checkPlace(mode: number, bufferId: number, offset: number, size: number): void {
  if (mode !== BufferMode.HEADER_AND_DATA && mode !== BufferMode.DATA) throw invalidField('mode');
  if (bufferId !== 0) throw invalidField('bufferId');
  if (offset > (mode === BufferMode.DATA ? size : 0)) throw invalidField('offset');
}

export const writeBuffer: Command<HasBuffer> = command(WRITE_BUFFER, async (fields, { buffer }: HasBuffer, io) => {
  const { mode, bufferId, offset, length } = fields;
  checkPlace(mode, bufferId, offset, buffer.length);
  const header = mode === BufferMode.HEADER_AND_DATA ? BUFFER_HEADER_BYTES : 0;
  if (offset + length - header > buffer.length) throw invalidField('length');
  buffer.set((await io.receive(length)).subarray(header), offset);
});

export const readBuffer: Command<HasBuffer> = command(READ_BUFFER, async (fields, { buffer }: HasBuffer, io) => {
  const { mode, bufferId, offset, allocationLength } = fields;
  if (mode === BufferMode.DESCRIPTOR) {
    return io.reply(bigEndian(bufferId === 0 ? buffer.length : 0, BUFFER_HEADER_BYTES), allocationLength);
  }
  checkPlace(mode, bufferId, offset, buffer.length);
  const header = mode === BufferMode.HEADER_AND_DATA ? [bigEndian(buffer.length, BUFFER_HEADER_BYTES)] : [];
  await io.reply(Buffer.concat([...header, buffer.subarray(offset, offset + allocationLength)]), allocationLength);
});
