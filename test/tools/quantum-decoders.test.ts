import { describe, expect, it } from 'vitest';
import { driveModel } from '../../host/devices/models.js';
import { sdparm, sgDecodeSense, sgInq } from '../support/decoders.js';
import { selectBlocks, selectPages } from '../support/disk-steps.js';
import { memoryRig } from '../support/rig.js';

describe.each([
  { name: 'q250', heads: 4 },
  { name: 'q280', heads: 6 },
])('$name', ({ name, heads }) => {
  const drive = () => memoryRig(name, Buffer.alloc(driveModel(name).capacity!), { unreadableBlocks: [0x1234] });

  it('§6.5.9: sg_inq reads a SCSI-1 disk of the Common Command Set', async () => {
    const text = sgInq(await (await drive()).good('12 00 00 00 ff 00'));
    expect(text).toMatch(/PDT=0 +RMB=0 .*version=0x01 +\[SCSI-1\]/);
    expect(text).toContain('Resp_data_format=1');
    expect(text).toContain('length=98 (0x62)');
    expect(text).toContain('Vendor identification: QUANTUM');
    expect(text).toContain(`Product identification: ${name.toUpperCase()}  76-`);
  });

  it('§6.5.3: sg_decode_sense reads the address and the field pointer', async () => {
    const rig = await drive();
    expect(sgDecodeSense(await rig.sense('08 00 12 34 01 00'))).toMatch(
      /Medium Error.*Unrecovered read error.*Info fld=0x1234/s,
    );
    expect(sgDecodeSense(await rig.sense('00 00 00 01 00 00'))).toMatch(
      /Illegal Request.*Invalid field in cdb.*Error in Command: byte 3\b/s,
    );
    expect(sgDecodeSense(await rig.sense(...selectBlocks(256)))).toMatch(
      /Invalid field in parameter list.*Error in Data parameters: byte 9\b/s,
    );
  });

  it('§6.5.14: sdparm reads pages 1 to 4', async () => {
    const rig = await drive();
    await rig.good(...selectPages('01 06 66 03 00000000 02 0a 80 40 0000000000000000'));
    expect(sdparm(await rig.good('1a 00 3f 00 ff 00'))).toMatchObject({
      ...{ AWRE: 0, ARRE: 1, TB: 1, RC: 0, EER: 0, PER: 1, DTE: 1, DCR: 0, RRC: 3 },
      ...{ BFR: 128, BER: 64 },
      ...{ TPZ: heads, ASPZ: 2, SPT: 32, DBPPS: 512, INTLV: 1, TSF: 10, CSF: 18, SSEC: 0, HSEC: 1, RMB: 0, SURF: 0 },
      ...{ NOC: 823, NOH: heads, SCRWC: 590 },
    });
  });
});
