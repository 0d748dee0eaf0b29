/** No sequence of CDBs and parameter lists crashes or hangs any model, and a refused CDB changes nothing. */
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import type { DataChannel } from '../host/devices/command.js';
import type { UnitSetup } from '../host/devices/drive.js';
import { DRIVE_MODELS } from '../host/devices/models.js';
import { memoryImage, type ImageKind } from '../host/media/image.js';
import type { MemoryMedium } from '../host/media/memory-medium.js';
import { resized, toHex } from '../host/scsi/bytes.js';
import { writeField } from '../host/scsi/layout.js';
import { TaskAborted } from '../host/target/task.js';
import { pattern, Rig } from './support/rig.js';

const DISK = pattern(360 * 1024);
const ILLEGAL_REQUEST = 5;
/** Invalid opcode, address out of range, invalid field in CDB, invalid LUN. */
const CDB_REFUSALS = [0x20, 0x21, 0x24, 0x25];
const MOST_DATA = 1024 * 1024;

const unit = (kind: ImageKind, settings = {}): UnitSetup => ({
  image: memoryImage(kind === 'tape' ? Buffer.alloc(0) : Buffer.from(DISK), kind),
  settings,
});
const flawed = { correctableBlocks: [1], unreadableBlocks: [3] };

const SPECIAL: Record<string, () => UnitSetup[]> = {
  generic: () => [unit('disk', flawed), unit('floppy'), unit('disk', { type: 'optical' }), unit('tape')],
  cdrom: () => [unit('cd')],
  'omti-7000': () => [unit('floppy')],
  'omti-7200': () => [unit('disk', { ...flawed, type: 'disk' }), unit('floppy')],
  'omti-7400': () => [unit('disk', { ...flawed, type: 'disk' }), unit('floppy'), unit('tape')],
};

// Uniform bytes would nearly all stop at the reserved-bit check, so most are zero or small.
const mostlySmall = fc.oneof(
  { weight: 6, arbitrary: fc.constant(0) },
  { weight: 3, arbitrary: fc.nat(12) },
  { weight: 1, arbitrary: fc.nat(255) },
);
const fieldValue = fc.oneof(
  { weight: 3, arbitrary: fc.constant(0) },
  { weight: 5, arbitrary: fc.nat(40) },
  { weight: 1, arbitrary: fc.nat(2 ** 32 - 1) },
);

const step = fc.record({
  choice: fc.nat(1000),
  shape: fc.constantFrom('fields', 'fields', 'fields', 'fields', 'bytes', 'modes', 'anything', 'reset'),
  values: fc.array(fieldValue, { minLength: 12, maxLength: 12 }),
  bytes: fc.array(mostlySmall, { minLength: 16, maxLength: 60 }),
  lun: fc.nat(15),
  initiator: fc.constantFrom(7, 7, 7, 7, 7, 7, 6),
});
type Step = typeof step extends fc.Arbitrary<infer Value> ? Value : never;

/** Gives `list` and then zeros, and hangs up on a transfer too large for a quick test. */
function channel(list: Uint8Array): DataChannel & { taken: number } {
  let sent = 0;
  return {
    taken: 0,
    async send(data) {
      if ((sent += data.length) > MOST_DATA) throw new TaskAborted();
    },
    async receive(length) {
      if ((this.taken += length) > MOST_DATA) throw new TaskAborted();
      return resized(list.subarray(this.taken - length), length);
    },
  };
}

async function commandFor(rig: Rig, lun: number, { choice, shape, values, bytes }: Step) {
  const target = rig.chain.at(0)!;
  const { commands } = (target.deviceAt(lun) ?? target.drives[0].devices[0]).profile;
  const layout = commands[choice % commands.length].cdb;
  const list = Buffer.from(bytes);
  if (shape === 'anything') return { cdb: Buffer.of(choice, ...bytes), list };
  if (shape === 'bytes') return { cdb: Buffer.of(layout.opcode, ...bytes), list };
  if (shape === 'modes') {
    // One of the drive's own pages, sent back with a byte changed, gets past the checks that stop random lists.
    const { data } = await rig.run(
      `1a 00 ${toHex(Buffer.of([1, 2, 3, 4, 5, 8, 0x0a, 0x20, 0x22, 0x39, 0][choice % 11]))} 00 ff 00`,
      { lun },
    );
    if (data.length > 12) [data[0], data[2], data[12]] = [0, 0, data[12] & 0x3f];
    data[values[0] % data.length] = values[1];
    return { cdb: Buffer.of(0x15, 0x10 | (choice & 1), 0, 0, data.length, 0), list: data };
  }
  const cdb = layout.encode();
  Object.values(layout.fields).forEach((field, index) =>
    writeField(cdb, field, field.width === 1 ? values[index] % 4 === 3 : values[index]),
  );
  return { cdb, list };
}

describe.each(DRIVE_MODELS.map(({ name }) => name))('%s', (name) => {
  it('survives random commands, and a refused CDB leaves its images alone', async () => {
    const seen = { good: 0, refused: 0, changed: 0 };
    await fc.assert(
      fc.asyncProperty(fc.array(step, { minLength: 20, maxLength: 40 }), async (steps) => {
        const units = SPECIAL[name]?.() ?? [unit('disk', { ...flawed, type: 'disk' })];
        const media = units.map(({ image }) => image!.medium as MemoryMedium);
        const rig = new Rig().add(name, units);
        let before = media.map(({ bytes }) => Buffer.from(bytes));
        for (const next of steps) {
          if (next.shape === 'reset' && next.choice % 4 === 0) await rig.chain.reset();
          const [target] = rig.chain.targets;
          if (target.id !== 0) break;
          const lun = next.lun === 15 ? 7 : (target.luns[next.lun % target.luns.length] ?? 0);
          const { cdb, list } = await commandFor(rig, lun, next);
          const whole = resized(cdb, target.cdbLength(cdb[0]));
          const io = channel(list);
          const { status, sense } = await target.execute(
            { initiator: next.initiator, lun, takesMessages: true, canDisconnect: true },
            whole,
            io,
          );
          if (status === 2) await rig.run('03 00 00 00 ff 00', { initiator: next.initiator, lun });

          const changed = media.some(({ bytes }, index) => !bytes.equals(before[index]));
          const refused = sense?.key === ILLEGAL_REQUEST && CDB_REFUSALS.includes(sense.asc);
          if (refused && changed) throw new Error(`${toHex(whole, ' ')} was refused, but changed the image`);
          if (rig.problems.length > 0) throw new Error(`${toHex(whole, ' ')}: ${rig.problems[0]}`);
          if (changed) before = media.map(({ bytes }) => Buffer.from(bytes));
          seen.good += Number(status === 0);
          seen.refused += Number(refused);
          seen.changed += Number(changed);
        }
        await rig.chain.close();
      }),
      { numRuns: Number(process.env.TEST_RUNS ?? 40), timeout: 20_000 },
    );
    // The commands must reach the handlers, or the property says nothing.
    expect(seen.good).toBeGreaterThan(100);
    expect(seen.refused).toBeGreaterThan(20);
    expect(seen.changed > 0).toBe(name !== 'cdrom');
  });
});
