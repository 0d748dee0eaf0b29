import { describe, expect, test } from 'vitest';
import { Clock } from '../clock.js';
import { Bus } from './bus.js';
import { Checker } from './checker.js';
import { LINE } from './lines.js';
import { describeViolation, type Rule, RULES } from './rules.js';
import { Stopwatch } from './stopwatch.js';
import { Verdicts } from './verdicts.js';

/**
 * A waveform is a list of edges such as "400 target +BSY -DB0": nanoseconds since the edge before, the device, and what
 * it asserts (+), releases (-) or drives false (!).
 */
function play(waveform: string[], blockSize = 512) {
  const clock = new Clock();
  const bus = new Bus();
  const verdicts = new Verdicts(clock);
  new Checker(clock, bus, verdicts);
  const ports = Object.fromEntries(['host', 'target', 'rival'].map((name) => [name, bus.connect(name)]));
  const timings = new Stopwatch(clock, bus, ports.target, blockSize);
  for (const edge of waveform) {
    const [delay, device, ...changes] = edge.split(' ');
    clock.advanceTo(clock.now + Number(delay));
    let { asserted, negated } = ports[device];
    for (const change of changes) {
      const name = change.slice(1);
      const line = /^DB\d$/.test(name) ? 1 << Number(name[2]) : LINE[name];
      asserted = change[0] === '+' ? asserted | line : asserted & ~line;
      negated = change[0] === '!' ? negated | line : negated & ~line;
    }
    ports[device].drive(asserted, negated);
  }
  clock.advanceTo(clock.now + 1e6);
  return { violations: verdicts.violations, timings };
}

const rulesBroken = (waveform: string[]) => [...new Set(play(waveform).violations.map(({ rule }) => rule))];

/** A whole connection with every time at the very limit that the Q200 manual allows. */
const LEGAL = {
  reset: '0 host +RST',
  resetEnd: '25000 host -RST',
  arbitrate: '1200 host +BSY +DB7',
  rivalJoins: '1800 rival +BSY +DB6',
  win: '400 host +SEL',
  rivalLeaves: '800 rival -BSY -DB6',
  ids: '400 host +DB0 +DBP +ATN',
  select: '90 host -BSY',
  answer: '400 target +BSY',
  connect: '90 host -SEL -DATA',
  messageOut: '0 target +MSG +CD',
  outRequest: '400 target +REQ',
  outData: '0 host +DB7 -ATN',
  outAck: '55 host +ACK',
  outTaken: '0 target -REQ',
  outEnd: '0 host -ACK',
  dataIn: '0 target -MSG -CD +IO',
  hostLetsGo: '400 host -DATA',
  inData: '400 target +DB1',
  inRequest: '55 target +REQ',
  inAck: '0 host +ACK',
  inTaken: '0 target -REQ',
  inEnd: '0 host -ACK',
  command: '0 target -IO +CD',
  targetLetsGo: '45 target -DATA',
  free: '0 target -BSY',
  clear: '1200 target -CD',
};

const withEdges = (edges: Partial<Record<keyof typeof LEGAL, string | string[]>>) =>
  Object.values({ ...LEGAL, ...edges }).flat();
const upTo = (last: keyof typeof LEGAL) => Object.values(LEGAL).slice(0, Object.keys(LEGAL).indexOf(last) + 1);
const lateAnswer = (ns: number) => [...upTo('select'), '1000 host -SEL -DATA -ATN', `${ns} target +BSY`];
const resetWhileSending = (ns: number) => [
  ...upTo('inRequest'),
  '0 host +RST',
  `${ns} target -BSY -IO -REQ -DATA`,
  '25000 host -RST',
];

/** Each differs from a legal waveform in one thing, by one nanosecond where it is a time. */
const WRONG: Record<Exclude<Rule, 'gpio-fight'>, string[][]> = {
  'bus-free-delay': [withEdges({ arbitrate: '1199 host +BSY +DB7' })],
  'bus-set-delay': [withEdges({ rivalJoins: '1801 rival +BSY +DB6' })],
  'arbitration-delay': [withEdges({ win: '399 host +SEL' })],
  'arbitration-priority': [[...upTo('rivalJoins'), '2200 rival +SEL', '0 host -BSY -DB7']],
  'arbitration-clear': [withEdges({ rivalLeaves: '801 rival -BSY -DB6' })],
  'arbitration-hold': [withEdges({ ids: '399 host +DB0 +DBP +ATN' })],
  'selection-deskew': [withEdges({ select: '89 host -BSY' }), ['0 host +DB0', '89 host +SEL']],
  'selection-settle': [withEdges({ answer: '399 target +BSY' })],
  'selection-abort': [lateAnswer(200_001)],
  'selection-ids': [withEdges({ ids: '400 host +DB0 +DB1 +ATN' })],
  'selection-hold': [withEdges({ connect: '89 host -SEL -DATA' })],
  'selection-overlap': [withEdges({ answer: '400 target +BSY +MSG' })],
  'signal-source': [
    withEdges({ outAck: '55 rival +ACK', outEnd: '0 rival -ACK' }),
    withEdges({ outRequest: '400 host +REQ', outTaken: '0 host -REQ' }),
    [...upTo('messageOut'), '0 target +DB3'],
    [...upTo('arbitrate'), '0 target +IO'],
    [...upTo('select'), '0 target +CD'],
  ],
  'reserved-phase': [withEdges({ messageOut: '0 target +MSG' })],
  'phase-settle': [withEdges({ outRequest: '399 target +REQ' })],
  'phase-hold': [
    withEdges({ outTaken: '0 target -REQ -MSG' }),
    withEdges({ outEnd: ['0 target -MSG', '0 host -ACK'] }),
  ],
  'handshake-order': [
    [...upTo('inRequest'), '0 target -REQ'],
    [...upTo('inAck'), '0 host -ACK'],
    [...upTo('inTaken'), '0 target +REQ'],
    [...upTo('inEnd'), '0 host +ACK'],
  ],
  'data-setup': [withEdges({ outAck: '54 host +ACK' }), withEdges({ inRequest: '54 target +REQ' })],
  'data-hold': [
    [...upTo('inRequest'), '0 target -DB1'],
    [...upTo('outAck'), '0 host -DB7'],
  ],
  'data-parity': [withEdges({ inData: '400 target +DB1 +DBP' }), withEdges({ outData: '0 host +DB7 +DB1 -ATN' })],
  'data-turnaround': [withEdges({ inData: '399 target +DB1' }), [...upTo('hostLetsGo'), '399 target !DB1']],
  'data-release': [withEdges({ hostLetsGo: '401 host -DATA' }), withEdges({ targetLetsGo: '46 target -DATA' })],
  'attention-hold': [withEdges({ outData: '0 host +DB7', outTaken: ['0 host -ATN', '0 target -REQ'] })],
  'bus-clear': [withEdges({ clear: '1201 target -CD' })],
  'free-bus': [['0 target +REQ', '8 target -REQ'], ['0 target !DB0', '8 target -DB0'], ['0 target +DB0']],
  'reset-release': [resetWhileSending(801), ['0 host +RST', '900 target +BSY', '8 target -BSY', '25000 host -RST']],
  'reset-hold': [withEdges({ resetEnd: '24999 host -RST' })],
  contention: [
    [...upTo('arbitrate'), '0 rival !DB7'],
    [...upTo('arbitrate'), '0 host !DB6', '0 rival +BSY +DB6'],
  ],
};

describe('the rule checker', () => {
  test.each([
    ['a connection at every limit', Object.values(LEGAL)],
    ['an answer to a selection that has just gone', lateAnswer(200_000)],
    ['a release just in time for RST', resetWhileSending(800)],
    ['a selection without arbitration', ['0 host +DB0', '90 host +SEL', '400 target +BSY', '90 host -SEL -DATA']],
    [
      'a reselection',
      [
        ...['0 target +BSY +DB0', '2200 target +SEL', '1200 target +IO +DB7 +DBP', '90 target -BSY', '400 host +BSY'],
        ...['0 target +BSY', '90 target -SEL', '0 host -BSY', '0 target +MSG +CD -DB0 -DBP', '400 target +REQ'],
      ],
    ],
  ])('passes %s', (_, waveform) => {
    expect(play(waveform).violations.map(describeViolation)).toEqual([]);
  });

  test.each(Object.keys(RULES).filter((rule) => rule !== 'gpio-fight'))(
    'catches a breach of %s, and that alone',
    (rule) => {
      expect(WRONG[rule].length).toBeGreaterThan(0);
      for (const waveform of WRONG[rule]) expect(rulesBroken(waveform)).toEqual([rule]);
    },
  );

  test('says when, who and by how much', () => {
    expect(play(WRONG['phase-settle'][0]).violations.map(describeViolation)).toEqual([
      '30.579 µs, target: MSG, C/D and I/O must stand for 400 ns before REQ (5.1.5); it was 399 ns.',
    ]);
  });
});

test("the stopwatch measures the target's share alone", () => {
  const byte = (releaseNs: number, requestNs: number) => [
    '5000 host +ACK',
    `${releaseNs} target -REQ`,
    '5000 host -ACK',
    `${requestNs} target +REQ`,
  ];
  const waveform = [...upTo('inRequest'), ...byte(30, 200), ...byte(40, 3000), ...byte(10, 100), '0 host +RST'];
  const { timings } = play([...waveform, '100 target -REQ -DATA', '550 target -BSY -IO'], 2);
  expect(timings).toMatchObject({ selectionNs: 400, gapInBlockNs: 230, gapBetweenBlocksNs: 3040, resetReleaseNs: 650 });
});
