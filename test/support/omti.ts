/** OMTI controllers with images in memory, and SIMH tapes spelled out from the format's definition. */
import type { UnitSetup } from '../../host/devices/drive.js';
import type { UnitSettings } from '../../host/devices/settings.js';
import { memoryImage, type ImageKind } from '../../host/media/image.js';
import type { MemoryMedium } from '../../host/media/memory-medium.js';
import { fromHex, toHex } from '../../host/scsi/bytes.js';
import { Rig, type RunOptions } from './rig.js';

/** 4BBFh is the last block. */
export const WINCHESTER_BYTES = 0x4bc0 * 512;
export const TEST_UNIT_READY = '00 00 00 00 00 00';
export const READ_CAPACITY = '25 00 00 00 00 00 00 00 00 00';

/** A unit, with the image's bytes as they are now and the reasons given for each loss of data. */
export function unit(
  content: number | Buffer,
  settings: UnitSettings = {},
  kind: ImageKind = 'disk',
  readOnly = false,
) {
  const plain = memoryImage(typeof content === 'number' ? Buffer.alloc(content) : content, kind, readOnly);
  const losses: string[] = [];
  const image = { ...plain, beforeDataLoss: async (reason: string) => void losses.push(reason) };
  return { image, settings, losses, bytes: () => (plain.medium as MemoryMedium).bytes };
}

/** Twenty cylinders of the default geometry: 1,088 blocks. */
export const smallWinchester = (settings: UnitSettings = {}) => unit((20 * 4 - 12) * 16 * 512, settings);

export const word = (value: number) => Buffer.from(Uint32Array.of(value).buffer);
export const FILEMARK = word(0);
export const record = (data: Buffer, wordClass = 0) => {
  const length = word(wordClass * 2 ** 28 + data.length);
  return Buffer.concat([length, data, Buffer.alloc(data.length % 2), length]);
};

export const tapeUnit = (objects: Buffer[] = [], settings: UnitSettings = {}, readOnly = false) =>
  unit(Buffer.concat(objects), settings, 'tape', readOnly);

/** A controller at ID 0, with the unit attention of power-on cleared on every LUN. */
export async function omti(model: string, ...units: Partial<UnitSetup>[]) {
  const rig = new Rig().add(model, units);
  for (const lun of rig.chain.at(0)!.luns) await rig.settle({ lun });
  return rig;
}

/** The CDB and the options of a MODE SELECT with PF set. */
export function select(list: string, options: RunOptions = {}, byte1 = 0x10): [Buffer, RunOptions] {
  return [Buffer.of(0x15, byte1, 0, 0, fromHex(list).length, 0), { ...options, out: list }];
}

export const [CURRENT, CHANGEABLE, DEFAULT, SAVED] = [0x00, 0x40, 0x80, 0xc0];

export const modeData = (rig: Rig, byte2: number, lun = 0) => rig.good(Buffer.of(0x1a, 0, byte2, 0, 0xff, 0), { lun });

/** A page in hex, without the header and block descriptor. */
export const page = async (rig: Rig, byte2: number, lun = 0) => toHex((await modeData(rig, byte2, lun)).subarray(12));

export const capacity = async (rig: Rig, lun = 0) => {
  const data = await rig.good(READ_CAPACITY, { lun });
  return [data.readUInt32BE(0) + 1, data.readUInt32BE(4)];
};
