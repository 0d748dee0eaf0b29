import { execFileSync } from 'node:child_process';
import { describe, expect, it } from 'vitest';
import { openImage } from '../../host/media/open-image.js';
import { sdparm, sgDecodeSense, sgInq } from '../support/decoders.js';
import {
  FILEMARK,
  modeData,
  omti,
  record,
  smallWinchester,
  tapeUnit,
  unit,
  WINCHESTER_BYTES,
} from '../support/omti.js';
import { pattern, scratchImage } from '../support/rig.js';

const INQUIRY = '12 00 00 00 ff 00';

describe('OMTI bytes in other tools', () => {
  it.each(['3520', '3527', '7000', '7100', '7200', '7400'])('sg_inq names the %s', async (number) => {
    const rig = await omti(`omti-${number}`, smallWinchester());
    const text = sgInq(await rig.good(INQUIRY, { lun: rig.chain.at(0)!.luns[0] }));
    expect(text).toMatch(/version=0x01/);
    expect(text).toMatch(/Resp_data_format=1/);
    expect(text).toMatch(/Peripheral device type: disk/);
    expect(text).toMatch(new RegExp(`Vendor identification: SMS +\n Product identification: OMTI ${number}`));
  });

  it('sg_inq and sg_decode_sense read the tape', async () => {
    const rig = await omti('omti-7400', tapeUnit([record(pattern(512)), FILEMARK]));
    expect(sgInq(await rig.good(INQUIRY, { lun: 3 }))).toMatch(/RMB=1[^]*Peripheral device type: tape/);
    const text = sgDecodeSense(await rig.sense('08 01 00 00 05 00', { lun: 3 }));
    expect(text).toMatch(/Sense key: No Sense/);
    expect(text).toMatch(/Info fld=0x1 \[1\] +FMK/);
  });

  it('sg_decode_sense reads a bad block and a refusal', async () => {
    const rig = await omti('omti-7100', smallWinchester({ unreadableBlocks: [9] }));
    const bad = sgDecodeSense(await rig.sense('08 00 00 09 01 00'));
    expect(bad).toMatch(/Medium Error[^]*Unrecovered read error[^]*Info fld=0x9/);
    expect(sgDecodeSense(await rig.sense('35'))).toMatch(/Illegal Request[^]*Invalid command operation code/);
  });

  it('sdparm reads the pages of a Winchester and a floppy', async () => {
    const rig = await omti('omti-7200', unit(WINCHESTER_BYTES), unit(655360));
    const fields = async (page: number, lun: number) => sdparm(await modeData(rig, page, lun));
    expect(await fields(1, 0)).toMatchObject({ TB: 1, PER: 0, DTE: 0, DCR: 0, RRC: 8 });
    expect(await fields(3, 0)).toMatchObject({ TPZ: 1, ASPZ: 1, ATPLU: 2, SPT: 17, DBPPS: 512, SSEC: 1, HSEC: 0 });
    expect(await fields(4, 0)).toMatchObject({ NOC: 306, NOH: 4, SCWP: 128, DSR: 107 });
    expect(await fields(5, 2)).toMatchObject({ XRATE: 250, NUM_HD: 2, SECT_TR: 8, BYTE_SECT: 512, NUM_CYL: 80 });
  });

  it("SIMH's mtdump reads a tape that the 7400 wrote", async () => {
    const path = await scratchImage(0, 'backup.tap');
    const rig = await omti('omti-7400', { image: await openImage(path) });
    await rig.good('0a 01 00 00 02 00', { lun: 3, out: pattern(1024) });
    await rig.good('10 00 00 00 01 00', { lun: 3 });
    await rig.good('0a 01 00 00 01 00', { lun: 3, out: pattern(512) });
    await rig.good('10 00 00 00 02 00', { lun: 3 });
    await rig.chain.close();
    expect(execFileSync('mtdump', [path], { encoding: 'utf8' }).match(/^Obj .*/gm)).toEqual([
      'Obj 1, position 0, record 1, length = 512 (0x200)',
      'Obj 2, position 520, record 2, length = 512 (0x200)',
      'Obj 3, position 1040, end of tape file 1',
      'Obj 4, position 1044, record 1, length = 512 (0x200)',
      'Obj 5, position 1564, end of tape file 2',
      'Obj 6, position 1568, end of logical tape',
    ]);
  });
});
