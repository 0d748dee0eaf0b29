/** Short ways to write the commands that tests of disks send most. Each gives the arguments for a method of `Rig`. */
import { expect } from 'vitest';
import { bigEndian, fromHex, toHex } from '../../host/scsi/bytes.js';
import { hex, type Rig, type RunOptions } from './rig.js';

type Step = [cdb: string, options: RunOptions];

export const TEST_UNIT_READY = '00 00 00 00 00 00';
export const START = '1b 00 00 00 01 00';
export const STOP = '1b 00 00 00 00 00';
export const READ_CAPACITY = '25 00 00000000 00 00 00 00';
export const GROWN_DEFECTS = '37 00 0d 00000000 ffff 00';

export const hexNumber = (value: number, length: number) => toHex(bigEndian(value, length));

export const expectHex = (bytes: Uint8Array, expected: string) =>
  expect(toHex(bytes, ' ')).toBe(toHex(fromHex(expected), ' '));

/** MODE SELECT(6) with a whole parameter list. `flags` is byte 1 of the CDB. */
export const selectList = (list: string, flags = '00'): Step => [
  `15 ${flags} 00 00 ${hexNumber(hex(list).length / 2, 1)} 00`,
  { out: list },
];

export const selectPages = (pages: string, flags?: string) => selectList(`00 00 00 00 ${pages}`, flags);

export const selectBlocks = (blockSize: number, blocks = 0, flags?: string) =>
  selectList(`00 00 00 08 ${hexNumber(blocks, 4)} ${hexNumber(blockSize, 4)}`, flags);

/** A defect list in block format. `options` is byte 1 of its header. */
export const blockList = (lbas: number[], options = '00'): RunOptions => ({
  out: `00 ${options} ${hexNumber(lbas.length * 4, 2)} ${lbas.map((lba) => hexNumber(lba, 4)).join('')}`,
});

export const reassign = (...lbas: number[]): Step => ['07 00 00 00 00 00', blockList(lbas)];

export const range = (first: number, length: number, step = 1) =>
  Array.from({ length }, (_, index) => first + index * step);

/** What follows the header and block descriptor. `form` is the page control field. */
export async function sensePage(rig: Rig, code: number, form = 0) {
  return (await rig.good(`1a 00 ${hexNumber((form << 6) | code, 1)} 00 ff 00`)).subarray(12);
}

/** The descriptors of READ DEFECT DATA in physical sector format, each as `cylinder/head/sector`. */
export async function defectsOf(rig: Rig, cdb = GROWN_DEFECTS) {
  const data = await rig.good(cdb);
  expect(data.readUInt16BE(2)).toBe(data.length - 4);
  return range(4, (data.length - 4) / 8, 8).map(
    (at) => `${data.readUIntBE(at, 3)}/${data[at + 3]}/${data.readInt32BE(at + 4)}`,
  );
}

/** How a read of blocks 4 to 7 ends: how many arrive, and `key/code@block` or `good`. */
export async function readOutcome(rig: Rig) {
  const { status, data } = await rig.run('08 00 00 04 04 00');
  const sense = await rig.good('03 00 00 00 12 00');
  const ending = status === 0 ? 'good' : `${sense[2]}/${toHex(sense.subarray(12, 13))}@${sense.readUInt32BE(3)}`;
  return `${data.length / 512} ${ending}`;
}

/** The opcodes that are not refused as unknown. Each is sent with a reserved bit of its control byte set. */
export async function knownOpcodes(rig: Rig) {
  const known = [];
  for (const opcode of range(0, 256)) {
    const cdb = Buffer.alloc(rig.chain.targets[0].cdbLength(opcode));
    cdb[0] = opcode;
    cdb[cdb.length - 1] = 0x04;
    const refusal = await rig.refusal(cdb);
    expect(['5/20', '5/24']).toContain(refusal);
    if (refusal === '5/24') known.push(opcode);
  }
  return Buffer.from(known);
}

/** The bits of a CDB, after its opcode and LUN, that are each refused as an invalid field when set alone. */
export async function refusedBits(rig: Rig, base: string) {
  const cdb = fromHex(base);
  const refused = Buffer.alloc(cdb.length);
  for (const index of range(11, cdb.length * 8 - 11)) {
    const [byte, bit] = [index >> 3, 0x80 >> (index & 7)];
    const { sense } = await rig.run(cdb.with(byte, cdb[byte] | bit));
    if (sense?.key === 5 && sense.asc === 0x24) refused[byte] |= bit;
  }
  return refused;
}
