import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Bus } from '../bus/bus.js';
import { Checker } from '../bus/checker.js';
import { LINE, WITH_PARITY } from '../bus/lines.js';
import { describeViolation } from '../bus/rules.js';
import { Verdicts } from '../bus/verdicts.js';
import { Clock } from '../clock.js';
import { PHASES } from '../target/wires.js';
import { PinComputer } from './computer.js';
import { Pins } from './pins.js';
import type { ComputerOptions, Phase, Request } from './types.js';

const { ACK, ATN, BSY, IO, REQ, SEL } = LINE;
const bytes = (hex: string) => Buffer.from(hex, 'hex');
const CDB = bytes('0a0000000100');

/** A phase with the hex bytes to send or the number to take, and a pause before each REQ. */
type Act = [Phase, string | number, number?];

/** Plays a fixed list of phases as target 0. `taken` gets the bytes of each out phase, with ! where ATN stood at ACK. */
function* target(pins: Pins, acts: Act[], taken: string[]) {
  const { bus, port } = pins;
  yield* pins.until(SEL | BSY | 1, SEL | 1, Infinity);
  yield pins.sleep(400);
  port.drive(BSY);
  yield* pins.until(SEL, 0, Infinity);
  for (const [phase, what, pauseNs = 60] of acts) {
    const lines = BSY | PHASES[phase];
    let seen = '';
    port.drive(lines);
    yield pins.sleep(800);
    for (const byte of typeof what === 'string' ? bytes(what) : Buffer.alloc(what)) {
      if (lines & IO) port.drive(lines | WITH_PARITY[byte]);
      yield pins.sleep(pauseNs);
      port.assert(REQ);
      yield* pins.until(ACK, ACK, Infinity);
      seen += Buffer.of(bus.lines & 0xff).toString('hex') + (bus.lines & ATN ? '!' : '');
      port.release(REQ);
      yield* pins.until(ACK, 0, Infinity);
    }
    if (!(lines & IO)) taken.push(seen);
  }
  port.drive(0);
}

async function converse(acts: Act[], request: Partial<Request> = {}, options: ComputerOptions = {}) {
  const clock = new Clock();
  const bus = new Bus();
  const verdicts = new Verdicts(clock);
  new Checker(clock, bus, verdicts);
  const pins = new Pins(clock, bus, 'target');
  const taken: string[] = [];
  pins.process.start(target(pins, acts, taken));
  const runToTheEnd = (start) =>
    new Promise<never>((resolve) => {
      start(resolve);
      while (clock.nextAt < Infinity) clock.advanceTo(clock.nextAt);
    });
  const outcome = await new PinComputer(clock, bus, runToTheEnd, options).run({ id: 0, cdb: CDB, ...request });
  return { ...outcome, taken, violations: verdicts.violations.map(describeViolation) };
}

test('moves any data both ways within the rules, however it selects and however fast it is', async () => {
  const options = fc.record({
    arbitration: fc.boolean(),
    ownId: fc.boolean(),
    handshakeNs: fc.integer({ min: 1, max: 3000 }),
  });
  const data = fc.uint8Array({ minLength: 1 }).map((each) => Buffer.from(each));
  await fc.assert(
    fc.asyncProperty(options, data, data, async (computer, dataIn, dataOut) => {
      const acts: Act[] = [
        ['command', 6],
        ['dataIn', dataIn.toString('hex')],
        ['status', '02'],
        ['messageIn', '00'],
      ];
      expect(await converse(acts, {}, computer)).toMatchObject({
        dataIn,
        status: 2,
        messagesIn: bytes('00'),
        violations: [],
      });
      const writing = await converse([['dataOut', dataOut.length]], { dataOut }, computer);
      expect(writing).toMatchObject({ taken: [dataOut.toString('hex')], status: null, violations: [] });
    }),
    { numRuns: 30 },
  );
});

test('drops ATN before the last byte, repeats a phase when asked, and otherwise sends NO OPERATION', async () => {
  const acts: Act[] = [
    ['messageOut', 6],
    ['command', 1],
    ['messageOut', 1],
  ];
  const { taken, violations } = await converse(acts, { messageOut: bytes('c02001') });
  expect([taken, violations]).toEqual([['c0!20!01c0!20!01', '0a', '08'], []]);
});

test('keeps the rest of its messages when the target breaks in', async () => {
  const acts: Act[] = [
    ['messageOut', 1],
    ['messageIn', '07'],
    ['messageOut', 1],
  ];
  expect((await converse(acts, { messageOut: bytes('1f80') })).taken).toEqual(['1f!', '80']);
});

test('saves and restores its pointers, but not for bytes inside an extended message', async () => {
  const read = await converse([
    ['dataIn', '1122'],
    ['messageIn', '02'],
    ['dataIn', 'eeee'],
    ['messageIn', '03'],
    ['dataIn', '3344'],
    ['messageIn', '01020303'],
    ['dataIn', '55'],
  ]);
  expect(read.dataIn).toEqual(bytes('1122334455'));
  const acts: Act[] = [
    ['command', 2],
    ['dataOut', 2],
    ['messageIn', '03'],
    ['command', 1],
    ['dataOut', 3],
  ];
  expect((await converse(acts, { dataOut: bytes('aabbcc') })).taken).toEqual(['0a00', 'aabb', '0a', 'aabbcc']);
});

test.each([
  ['cdb', ['command', 8], '0a000000010000!00!'],
  ['dataOut', ['dataOut', 3], 'aa00!00!'],
])('with too little %s it pads under ATN, then aborts', async (shortfall, act, padded) => {
  const outcome = await converse([act as Act, ['messageOut', 1]], { dataOut: bytes('aa') });
  expect(outcome).toMatchObject({ shortfall, taken: [padded, '06'], status: null });
});

test.each([
  ['dataIn', '05'],
  ['messageIn', '09'],
] as const)('answers a parity error in %s with message %s', async (phase, message) => {
  const { taken } = await converse(
    [
      [phase, '03'],
      ['messageOut', 1],
    ],
    { faults: [{ kind: 'parity', phase, byte: 0 }] },
  );
  expect(taken).toEqual([message]);
});

test('a blind read is corrupted by a slow target, and a polled one is not', async () => {
  const options = { blind: { periodNs: 2000, bytes: 4 } };
  const dataIn = bytes('01020304');
  expect(await converse([['dataIn', '01020304', 1500]], {}, options)).toMatchObject({ missedBeats: 0, dataIn });
  expect(await converse([['dataIn', '01020304', 2500]], { polled: true }, options)).toMatchObject({
    missedBeats: 0,
    dataIn,
  });
  const late = await converse([['dataIn', '01020304', 2500]], {}, options);
  expect(late.missedBeats).toBeGreaterThan(0);
  expect(late.dataIn).not.toEqual(dataIn);
});

test('gives up on an absent ID after 250 ms and the abort time', async () => {
  const outcome = await converse([], { id: 3 });
  expect(outcome).toMatchObject({ selected: false, ending: 'noAnswer', violations: [] });
  expect(outcome.endNs / 1e6).toBeCloseTo(250.2, 1);
});

test('resets the bus when a target falls silent', async () => {
  const { ending, endNs } = await converse([['command', 1, 9e6]], {}, { patienceNs: 1e6 });
  expect([ending, Math.round(endNs / 1e6)]).toEqual(['stalled', 1]);
});
