/** Mode pages and requests for tests of OMTI Winchesters. */
import type { UnitSettings } from '../../host/devices/settings.js';
import { toHex } from '../../host/scsi/bytes.js';
import { omti, select, smallWinchester } from './omti.js';
import type { Rig } from './rig.js';

export const FORMAT = '04 00 00 00 00 00';
export const page3 = (zone: string, sectors: string, size = '0200', flags = '80') =>
  `03 16 ${zone} 0000 0000 ${sectors} ${size} 0000 0000 0000 ${flags} 000000`;
export const page4 = (cylinders: string, heads: string) =>
  `04 12 ${cylinders} ${heads} 000080 000000 006b 000000 000000`;
export const geometry = (...pages: string[]) => select(`00000000 ${pages.join(' ')}`);
export const defects = async (rig: Rig, byte2: string) => toHex(await rig.good(`37 00 ${byte2} 00 00 00 00 ff ff 00`));
export const notices = (rig: Rig) => rig.chain.at(0)!.deviceAt(0)!.notices;
export const small = (settings?: UnitSettings) => omti('omti-7100', smallWinchester(settings));
