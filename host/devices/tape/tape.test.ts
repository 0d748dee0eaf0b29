import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { FILEMARK, record, select, tapeUnit } from '../../../test/support/omti.js';
import { hex, pattern, Rig } from '../../../test/support/rig.js';
import { fromHex, toHex } from '../../scsi/bytes.js';
import { DeviceType, encodeInquiry } from '../../scsi/inquiry.js';
import { encodeFixedSense } from '../../scsi/sense.js';
import { SPACE, TAPE_READ, TAPE_WRITE } from '../../scsi/tape-commands.js';
import { SCSI2_BUS_RULES } from '../bus-rules.js';
import { requestSense, testUnitReady } from '../common-commands.js';
import { plainDrive, type DriveModel } from '../drive.js';
import { FORGIVING_SELECT, modeSelect6 } from '../modes/mode-select.js';
import { SCSI2_RULES } from '../unit-rules.js';
import { erase, read, readBlockLimits, rewind, space, write } from './tape-commands.js';
import { Tape, type TapeProfile } from './tape.js';

/** A SCSI-2 tape takes nothing but data. */
const profile: TapeProfile = {
  name: 'test-tape',
  removable: true,
  blockLimits: { least: 1, most: 0x40000 },
  defaultBlockSize: 0,
  bufferBytes: 0x10000,
  pages: [],
  rules: () => SCSI2_RULES,
  inquiry: () => encodeInquiry({ deviceType: DeviceType.TAPE }, { vendor: '', product: '', revision: '' }),
  encodeSense: (sense) => encodeFixedSense(sense),
  commands: [
    testUnitReady,
    requestSense,
    modeSelect6(FORGIVING_SELECT),
    erase,
    read,
    readBlockLimits,
    rewind,
    space,
    write,
  ],
};

const model: DriveModel = {
  name: profile.name,
  description: '',
  assemble: (units) => plainDrive(profile.name, SCSI2_BUS_RULES, units, (unit) => new Tape(profile, unit)),
};

async function drive(...objects: (string | Buffer)[]) {
  const tape = tapeUnit(objects.map((each) => (typeof each === 'string' ? record(fromHex(each)) : each)));
  return { tape, rig: await new Rig().add(model, [tape]).settle() };
}

/** Byte 2, the information bytes, and the code with its qualifier. */
const gist = (sense: Buffer) => [sense[2], sense.readInt32BE(3), toHex(sense.subarray(12, 14))];

describe('SCSI-2 sequential access', () => {
  it('§10.2.4 READ reports a record of another length, with the difference', async () => {
    const { rig } = await drive('010203', '0405060708', '09', FILEMARK);
    expect(gist(await rig.sense('08 00 00 00 04 00'))).toEqual([0x20, 1, '0000']);
    expect(await rig.run('08 00 00 00 02 00')).toMatchObject({ hex: '0405', sense: { information: -3 } });
    expect(toHex(await rig.good('08 02 00 00 04 00'))).toBe('09');
    expect(gist(await rig.sense('08 00 00 00 04 00'))).toEqual([0x80, 4, '0001']);
    expect(gist(await rig.sense('08 00 00 00 04 00'))).toEqual([0x08, 4, '0005']);
  });

  it('§10.2.4 READ of fixed blocks needs a block size, and stops at a block of another', async () => {
    const { rig } = await drive('0102', '0304', '05');
    expect(await rig.refusal('08 01 00 00 01 00')).toBe('5/24');
    await rig.good(...select('00 00 00 08 00 000000 00 000002'));
    const sense = { incorrectLength: true, information: 3 };
    expect(await rig.run('08 01 00 00 05 00')).toMatchObject({ hex: '01020304', sense });
  });

  it('§10.2.5 READ BLOCK LIMITS bounds WRITE', async () => {
    const { rig } = await drive();
    expect(toHex(await rig.good('05 00 00 00 00 00'))).toBe(hex('00 040000 0001'));
    expect(await rig.refusal('0a 00 04 00 01 00')).toBe('5/24');
    await rig.good('0a 00 04 00 00 00', { out: pattern(0x40000) });
    await rig.good('01 00 00 00 00 00');
    expect((await rig.good('08 00 04 00 00 00')).equals(pattern(0x40000))).toBe(true);
  });

  it('§10.2.12 SPACE goes backward to a filemark and to the beginning', async () => {
    const { rig } = await drive('01', FILEMARK, '02', '03');
    await rig.good('11 03 00 00 00 00');
    expect(gist(await rig.sense('11 00 ff ff fb 00'))).toEqual([0x80, 3, '0001']);
    expect(gist(await rig.sense('11 01 ff ff ff 00'))).toEqual([0x40, 1, '0004']);
    expect(toHex(await rig.good('08 00 00 00 01 00'))).toBe('01');
  });

  it('§10.2.1 ERASE ends the tape at the position, after the warning of data loss', async () => {
    const { rig, tape } = await drive('01', '02');
    await rig.good('11 00 00 00 01 00');
    await rig.good('19 01 00 00 00 00');
    expect([tape.bytes(), tape.losses]).toEqual([record(fromHex('01')), ['ERASE']]);
  });

  it('acts as a list with a cursor under any writes, reads and moves', () =>
    fc.assert(
      fc.asyncProperty(
        fc.array(fc.oneof(fc.uint8Array({ minLength: 1 }), fc.integer({ min: -3, max: 3 })), { size: 'medium' }),
        async (steps) => {
          const { rig, tape } = await drive();
          let list: Buffer[] = [];
          let at = 0;
          for (const step of steps) {
            if (typeof step !== 'number') {
              await rig.good(TAPE_WRITE.encode({ length: step.length }), { out: step });
              list = [...list.slice(0, at++), Buffer.from(step)];
            } else if (step === 0) {
              const { hex: data } = await rig.run(TAPE_READ.encode({ length: 100, suppressLength: true }));
              expect(data).toBe(at < list.length ? toHex(list[at++]) : '');
            } else {
              await rig.run(SPACE.encode({ count: step }));
              at = Math.min(Math.max(at + step, 0), list.length);
            }
          }
          expect(toHex(tape.bytes())).toBe(toHex(Buffer.concat(list.map((data) => record(data)))));
        },
      ),
      { numRuns: 25 },
    ));
});
