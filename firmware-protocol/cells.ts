/** Header cells and checksums: README.md, "Cells". */
import { crc32 } from 'node:zlib';

export const CELL_SIZE = 64;
export const MAX_BODY = 44;
export const MAX_PAYLOAD = 4096;
export const MAGIC = Buffer.of(0xa5, 0x5c);

const AT = {
  code: 2,
  sequence: 3,
  session: 4,
  payloadLength: 8,
  bodyLength: 10,
  encoding: 11,
  payloadCrc: 12,
  body: 16,
  headerCrc: 60,
} as const;

interface Envelope {
  code: number;
  sequence: number;
  session: number;
  body: Uint8Array;
  /** The payload is in encoding 1. */
  packed?: boolean;
}

export interface Frame extends Envelope {
  payload: Uint8Array;
}

export interface Header extends Envelope {
  payloadLength: number;
  payloadCrc: number;
}

/** The bytes that a message with this much payload takes on the wire. */
export function frameSize(payloadLength: number): number {
  return CELL_SIZE * (1 + Math.ceil(payloadLength / CELL_SIZE));
}

export function encodeFrame({ code, sequence, session, body, packed, payload }: Frame): Buffer {
  if (body.length > MAX_BODY) throw new RangeError(`a body of ${body.length} bytes is over ${MAX_BODY}`);
  if (payload.length > MAX_PAYLOAD) throw new RangeError(`a payload of ${payload.length} bytes is over ${MAX_PAYLOAD}`);
  const cells = Buffer.allocUnsafe(frameSize(payload.length)).fill(0);
  cells.set(MAGIC);
  cells[AT.code] = code;
  cells[AT.sequence] = sequence;
  cells.writeUInt32LE(session, AT.session);
  cells.writeUInt16LE(payload.length, AT.payloadLength);
  cells[AT.bodyLength] = body.length;
  cells[AT.encoding] = packed ? 1 : 0;
  cells.writeUInt32LE(crc32(payload), AT.payloadCrc);
  cells.set(body, AT.body);
  cells.writeUInt32LE(crc32(cells.subarray(0, AT.headerCrc)), AT.headerCrc);
  cells.set(payload, CELL_SIZE);
  return cells;
}

/** Reads the first cell of `cells`. Null if it is not a sound header. */
export function decodeHeader(cells: Buffer): Header | null {
  const payloadLength = cells.readUInt16LE(AT.payloadLength);
  const bodyLength = cells.readUInt8(AT.bodyLength);
  const sound =
    cells[0] === MAGIC[0] &&
    cells[1] === MAGIC[1] &&
    cells.readUInt32LE(AT.headerCrc) === crc32(cells.subarray(0, AT.headerCrc)) &&
    payloadLength <= MAX_PAYLOAD &&
    bodyLength <= MAX_BODY &&
    cells[AT.encoding] <= 1;
  if (!sound) return null;
  return {
    code: cells.readUInt8(AT.code),
    sequence: cells.readUInt8(AT.sequence),
    session: cells.readUInt32LE(AT.session),
    body: cells.subarray(AT.body, AT.body + bodyLength),
    packed: cells[AT.encoding] === 1,
    payloadLength,
    payloadCrc: cells.readUInt32LE(AT.payloadCrc),
  };
}
