import fc from 'fast-check';
import { expect, it } from 'vitest';
import { BUS_PHASES, type BusPhase, type BusRecord } from '../../../firmware-protocol/index.js';
import { fromHex, toHex } from '../../scsi/bytes.js';
import { wordCommand } from '../command-event.js';
import { EVENT_SCHEMAS } from '../events.js';
import { Eavesdropper } from './eavesdropper.js';

const seen = { time: 0, attention: false, badParity: false };
const free: BusRecord = { kind: 'busFree', time: 0 };
const select = (winner: number | null = 7): BusRecord => ({ kind: 'selection', ...seen, ids: [2, 7], winner });
const reselect: BusRecord = { kind: 'reselection', ...seen, ids: [2, 7], winner: 2 };
const phase = (name: BusPhase, hex: string, count = fromHex(hex).length, continued = false): BusRecord => ({
  kind: 'phase',
  ...seen,
  phase: name,
  bytes: fromHex(hex),
  count,
  continued,
});
const leave = (messages: string, cdb: string) => [
  select(),
  phase('messageOut', messages),
  phase('command', cdb),
  phase('messageIn', '04'),
  free,
];
const done = [phase('status', '00'), phase('messageIn', '00'), free];

/** Each event must be one that a trace can hold. */
function hear(records: BusRecord[]) {
  const log: string[] = [];
  const eavesdropper = new Eavesdropper(
    {
      command(record, bus) {
        EVENT_SCHEMAS.command.parse({
          type: 'command',
          time: 0,
          number: 1,
          via: 'bus',
          latencyUs: 0,
          bus,
          ...wordCommand(record),
        });
        const { initiator, id, cdb, status, bytesIn, data = [] } = record;
        log.push(`${initiator}>${id} ${toHex(cdb)} ${status} ${bytesIn}:${toHex(Buffer.concat(data))} ${bus.ending}`);
      },
      reset: () => log.push('reset'),
      notice: (text) => log.push(text),
    },
    4,
  );
  for (const record of records) eavesdropper.hear(record);
  eavesdropper.close();
  return log;
}

it('follows tagged commands that end out of order, or by ABORT TAG or a reset', () => {
  const queued = [1, 2, 3, 4].flatMap((tag) => leave(`c0 20 0${tag}`, `08 00 00 0${tag} 01 00`));
  const abort = [select(), phase('messageOut', 'c0 20 01 0d'), free];
  const third = [reselect, phase('messageIn', '80 20 03'), phase('dataIn', 'aabb'), ...done];
  expect(hear([...queued, ...third, ...abort, { kind: 'reset', time: 0 }])).toEqual([
    '7>2 080000030100 0 2:aabb released',
    '7>2 080000010100 null 0: released',
    '7>2  null 0: released',
    '7>2 080000020100 null 0: reset',
    '7>2 080000040100 null 0: reset',
    'reset',
  ]);
});

it('takes data that is sent again after RESTORE POINTERS, from a computer that does not arbitrate', () => {
  const data = [
    phase('dataIn', '01'),
    phase('messageIn', '02'),
    phase('dataIn', 'ee'),
    phase('messageIn', '03'),
    phase('dataIn', '0203'),
  ];
  expect(hear([select(null), phase('command', '08 00 00 00 01 00'), ...data, ...done])).toEqual([
    '7>2 080000000100 0 3:010203 released',
  ]);
});

it('counts the data that USB had no room for, and says so', () => {
  const data = [phase('dataIn', '01', 300), phase('dataIn', '', 212, true)];
  const lost: BusRecord = { kind: 'lost', time: 0, count: 5 };
  expect(
    hear([select(), phase('command', '08 00 00 00 01 00'), ...data, ...done, lost, select(), free, select(), free]),
  ).toEqual([
    '7>2 080000000100 0 512:01 released',
    'The board or USB could not keep up: 3 data bytes of READ(6) lba=0 blocks=1 to 2:0 were counted but not kept.',
    'USB could not keep up, and 5 phases or selections are missing here.',
    'ID 2 did not answer ID 7; repeats are not shown.',
  ]);
});

it('makes sound events of any records, and loses no command that follows them', () => {
  const anyPhase = fc
    .tuple(fc.constantFrom(...BUS_PHASES), fc.uint8Array({ maxLength: 20 }), fc.nat(2), fc.boolean())
    .map(([name, bytes, more, continued]) => phase(name, toHex(bytes), bytes.length + more, continued));
  const other = fc.constantFrom<BusRecord>(
    select(),
    select(null),
    reselect,
    free,
    { kind: 'reset', time: 9 },
    phase('messageIn', '04'),
  );
  fc.assert(
    fc.property(fc.array(fc.oneof(anyPhase, other), { size: 'medium' }), (records) => {
      const log = hear([...records, select(), phase('command', '00 00 00 00 00 00'), ...done]);
      expect(log).toContain('7>2 000000000000 0 0: released');
    }),
  );
});
