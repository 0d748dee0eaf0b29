/** Hands our bytes to the decoders of sg3_utils and sdparm. A tool that is missing or fails throws. */
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { toHex } from '../../host/scsi/bytes.js';
import { scratchFolder } from './rig.js';

function decode(tool: string, fileOption: string, bytes: Uint8Array, options: string[]) {
  const path = join(scratchFolder(), 'bytes.hex');
  writeFileSync(path, `${toHex(bytes, '\n')}\n`);
  return execFileSync(tool, [`${fileOption}=${path}`, ...options], { encoding: 'utf8', stdio: 'pipe' });
}

/** What sg_inq prints for standard INQUIRY data, or for a VPD page such as `sn`. */
export const sgInq = (data: Uint8Array, page = 'sinq') => decode('sg_inq', '--inhex', data, [`--page=${page}`]);

export const sgDecodeSense = (sense: Uint8Array) => decode('sg_decode_sense', '--file', sense, []);

/** The fields of MODE SENSE(6) data by sdparm's acronyms, such as `{ PER: 1, NOC: 823 }`. All ones reads as -1. */
export function sdparm(data: Uint8Array, options = ['--six', '--pdt=0']): Record<string, number> {
  const text = decode('sdparm', '--inhex', data, ['--all', ...options]);
  const fields = text.matchAll(/^ +(\S+) +(-?\d+|0x[0-9a-f]+)\b/gm);
  return Object.fromEntries([...fields].map(([, name, value]) => [name, Number(value)]));
}
