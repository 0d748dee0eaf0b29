/** Which data is a command's parameters and which is the user's, and the parameters in words. */
import { CAPACITY_DATA } from '../scsi/block-commands.js';
import { asBuffer, hexByte, toHex } from '../scsi/bytes.js';
import { SenseKey } from '../scsi/conditions.js';
import { DeviceType, INQUIRY_HEADER } from '../scsi/inquiry.js';
import type { Layout } from '../scsi/layout.js';
import { BLOCK_DESCRIPTOR, MODE_HEADER_10, MODE_HEADER_6, PAGE_HEADER } from '../scsi/mode-parameters.js';
import { FIXED_SENSE } from '../scsi/sense.js';
import { nameIn } from '../scsi/status.js';
import { BLOCK_LIMITS } from '../scsi/tape-commands.js';
import type { CommandEvent } from './events.js';

type Row = [name: string, value: string];
type Decoder = (bytes: Buffer, fields: CommandEvent['fields']) => Row[];

const MOST_PAGES = 64;
const EXTENDED_SENSE_CLASS = 0x70;

/** The fields that are set, of those that came whole. */
function rowsOf(layout: Layout, bytes: Buffer): Row[] {
  return Object.entries(layout.decode(bytes))
    .filter(([name, value]) => value && layout.fields[name].byte + layout.fields[name].width / 8 <= bytes.length)
    .map(([name, value]) => [name, String(value)]);
}

export function inquiryTexts(bytes: Uint8Array): Row[] {
  const text = (start: number, end: number): string => asBuffer(bytes).toString('latin1', start, end).trim();
  const rows: Row[] = [
    ['vendor', text(8, 16)],
    ['product', text(16, 32)],
    ['revision', text(32, 36)],
  ];
  return rows.filter(([, value]) => value !== '');
}

const inquiry: Decoder = (bytes, { vitalProductData }) => {
  if (vitalProductData) return [];
  const type: Row = ['deviceType', nameIn(DeviceType, bytes[0]) ?? hexByte(bytes[0])];
  return [type, ...rowsOf(INQUIRY_HEADER, bytes).filter(([name]) => name !== type[0]), ...inquiryTexts(bytes)];
};

const senseData: Decoder = (bytes) => {
  if ((bytes[0] & EXTENDED_SENSE_CLASS) !== EXTENDED_SENSE_CLASS) return [['errorCode', hexByte(bytes[0] & 0x7f)]];
  const worded = ([name, value]: Row): Row => {
    if (name === 'key') return [name, nameIn(SenseKey, Number(value)) ?? value];
    return [name, ['errorCode', 'asc', 'ascq'].includes(name) ? hexByte(Number(value)) : value];
  };
  return rowsOf(FIXED_SENSE, bytes).map(worded);
};

function modeData(header: typeof MODE_HEADER_6): Decoder {
  return (bytes) => {
    const { descriptorLength } = header.decode(bytes);
    const descriptor = bytes.subarray(header.length, header.length + descriptorLength);
    const rows = [...rowsOf(header, bytes), ...rowsOf(BLOCK_DESCRIPTOR, descriptor)];
    let rest = bytes.subarray(header.length + descriptorLength);
    while (rest.length >= PAGE_HEADER.length && rows.length < MOST_PAGES) {
      const { code, length } = PAGE_HEADER.decode(rest);
      const end = PAGE_HEADER.length + length;
      rows.push([`page ${hexByte(code)}`, toHex(rest.subarray(PAGE_HEADER.length, end), ' ')]);
      rest = rest.subarray(end);
    }
    return rows;
  };
}

const undecoded: Decoder = () => [];

/** By name, since one opcode means different things to a disk and a tape. Whatever is not here counts as contents. */
const PARAMETERS: ReadonlyMap<string, Decoder> = new Map(
  Object.entries({
    INQUIRY: inquiry,
    'REQUEST SENSE': senseData,
    'MODE SENSE(6)': modeData(MODE_HEADER_6),
    'MODE SELECT(6)': modeData(MODE_HEADER_6),
    'MODE SENSE(10)': modeData(MODE_HEADER_10),
    'MODE SELECT(10)': modeData(MODE_HEADER_10),
    'READ CAPACITY': (bytes) => rowsOf(CAPACITY_DATA, bytes),
    'READ BLOCK LIMITS': (bytes) => rowsOf(BLOCK_LIMITS, bytes),
    'ASSIGN DISK PARAMETERS': undecoded,
    'CHANGE DEFINITION': undecoded,
    COPY: undecoded,
    'FORMAT UNIT': undecoded,
    'INITIALIZE DRIVE CHARACTERISTICS': undecoded,
    'LOG SENSE': undecoded,
    'READ DEFECT DATA': undecoded,
    'READ HEADER': undecoded,
    'READ TOC': undecoded,
    'READ USAGE COUNTERS': undecoded,
    'REASSIGN BLOCKS': undecoded,
    'RECEIVE DIAGNOSTIC RESULTS': undecoded,
    RESERVE: undecoded,
    'SEND DIAGNOSTIC': undecoded,
    'WRITE PRIMARY DEFECT LIST': undecoded,
  } satisfies Record<string, Decoder>),
);

/** Left out for a command whose data is, or may be, what the user has stored. */
export function parameterDecoder(commandName: string): Decoder | undefined {
  return PARAMETERS.get(commandName);
}
