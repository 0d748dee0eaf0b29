import { expect, test } from 'vitest';
import { bareBus } from '../../../test/support/bare-bus.js';
import { LINE } from '../bus/lines.js';
import { PHASES, TargetWires } from '../target/wires.js';
import { Pins } from './pins.js';
import type { Request } from './types.js';

const bytes = (hex: string) => Buffer.from(hex.replaceAll(' ', ''), 'hex');
const command = (messages: string, more: Partial<Request> = {}): Request => ({
  id: 0,
  messageOut: bytes(messages),
  cdb: bytes('080000000100'),
  ...more,
});

/**
 * Target 0 plays a list of connections. Each starts with "selected" or "reselect N", and goes on with phases: the hex
 * bytes to send, or how many to take. `taken` gets what came in MESSAGE OUT and DATA OUT.
 */
function scene(...connections: string[]) {
  const { clock, bus, devices, wait } = bareBus();
  const pins = new Pins(clock, bus, 'target');
  const wires = new TargetWires(pins, { id: 0, reselectionTimeoutNs: 1e6 });
  const taken: string[] = [];
  function* play() {
    for (const connection of connections) {
      const [[how, initiator], ...phases] = connection.split(', ').map((act) => act.split(' '));
      if (how === 'selected') {
        yield* pins.until(LINE.SEL | LINE.BSY | 1, LINE.SEL | 1, Infinity);
        yield* wires.answer();
      } else if (!(yield* wires.reselect(Number(initiator)))) continue;
      for (const [phase, what] of phases) {
        const data = PHASES[phase] & LINE.IO ? bytes(what) : Buffer.alloc(Number(what));
        yield* wires.enter(PHASES[phase]);
        yield* wires.move(data, 0, data.length);
        if (phase.endsWith('Out')) taken.push(data.toString('hex'));
      }
      pins.port.drive(0);
    }
  }
  pins.process.start(play());
  return { devices, taken, wait };
}

const UNTAGGED = 'selected, messageOut 1, command 6, messageIn 04';
const TAGGED = 'selected, messageOut 3, command 6, messageIn 04';
const END = 'status 00, messageIn 00';

test('reconnection restores the saved data pointer, in both directions', async () => {
  const { devices, taken } = scene(
    'selected, messageOut 1, command 6, dataIn 1122, messageIn 02, dataIn eeee, messageIn 04',
    `reselect 7, messageIn 80, dataIn 3344, ${END}`,
    'selected, messageOut 1, command 6, dataOut 1, messageIn 02, dataOut 1, messageIn 04',
    `reselect 7, messageIn 80, dataOut 2, ${END}`,
  );
  const computer = devices.addComputer();
  const [read] = await Promise.all([
    computer.run(command('c0')),
    computer.run(command('c0', { dataOut: bytes('aabbcc') })),
  ]);
  expect(read).toMatchObject({
    dataIn: bytes('11223344'),
    messagesIn: bytes('02 04 80 00'),
    status: 0,
    disconnects: 1,
  });
  expect(taken).toEqual(['c0', 'c0', 'aa', 'bb', 'bbcc']);
});

test('without leave, DISCONNECT and bus free end the command', async () => {
  const outcome = await scene(UNTAGGED).devices.addComputer().run(command('80'));
  expect(outcome).toMatchObject({ ending: 'busFree', status: null, disconnects: 0 });
});

test('tags and LUNs tell commands apart, whatever the order of their return', async () => {
  const { devices } = scene(
    TAGGED,
    TAGGED,
    UNTAGGED,
    UNTAGGED,
    `reselect 7, messageIn 81, dataIn 03, ${END}`,
    `reselect 7, messageIn 802004, dataIn 02, ${END}`,
    `reselect 7, messageIn 80, dataIn 04, ${END}`,
    `reselect 7, messageIn 802003, dataIn 01, ${END}`,
  );
  const computer = devices.addComputer();
  const requests = [command('c02003'), command('c02204'), command('c1'), command('c0', { cdb: bytes('030000000400') })];
  const outcomes = await Promise.all(requests.map((request) => computer.run(request)));
  expect(outcomes.map(({ dataIn }) => [...dataIn])).toEqual([[1], [2], [3], [4]]);
  expect(outcomes[1].messagesIn).toEqual(bytes('04 80 2004 00'));
});

test.each([
  ['the tag', 'c0 2205', 'messageIn 80'],
  ['a later message', 'c0 2205 1f', 'messageIn 802005'],
])('a target that rejects %s after %s comes back with %s', async (_, opening, identify) => {
  const { devices } = scene(
    `selected, messageOut ${bytes(opening).length}, messageIn 07, command 6, messageIn 04`,
    `reselect 7, ${identify}, ${END}`,
  );
  const computer = devices.addComputer({ patienceNs: 5e6 });
  expect([(await computer.run(command(opening))).status, computer.strays]).toEqual([0, []]);
});

test('a linked command keeps the leave and the tag of its chain', async () => {
  const { devices } = scene(
    'selected, messageOut 3, command 6, status 10, messageIn 0a, command 6, messageIn 04',
    `reselect 7, messageIn 802009, ${END}`,
  );
  const computer = devices.addComputer();
  expect(await computer.run(command('c02009'))).toMatchObject({ ending: 'linked' });
  expect(await computer.run(command(''))).toMatchObject({ status: 0, disconnects: 1 });
});

test.each([
  ['80 06', 'abort', [0, 1]],
  ['06', 'abort', [0, 1, 2]],
  ['80 2002 0d', 'abortTag', [1]],
  ['80 0e', 'clearQueue', [0, 1, 3]],
  ['0c', 'busDeviceReset', [0, 1, 2, 3]],
])('the messages %s clear by %s the commands %j', async (messages, clearedBy, cleared) => {
  const { devices, wait } = scene(TAGGED, TAGGED, UNTAGGED, TAGGED, `selected, messageOut ${bytes(messages).length}`);
  const [first, second] = [devices.addComputer(), devices.addComputer({ id: 6 })];
  const requests = ['c02001', 'c02002', 'c1', 'c02002'].map((opening) => command(opening));
  const runs = requests.map((request, index) => (index < 3 ? first : second).run(request));
  await wait(1e6);
  const clearing = await first.run(command(messages));
  expect(clearing.cleared.map((request) => requests.indexOf(request))).toEqual(cleared);
  await second.reset();
  expect((await Promise.all(runs)).map((outcome) => [outcome.ending, outcome.clearedBy])).toEqual(
    requests.map((_, index) => (cleared.includes(index) ? ['cleared', clearedBy] : ['reset', 'reset'])),
  );
});

test('a rejected CLEAR QUEUE clears nothing', async () => {
  const { devices } = scene(UNTAGGED, 'selected, messageOut 2, messageIn 07', `reselect 7, messageIn 80, ${END}`);
  const computer = devices.addComputer();
  const [read, clearing] = await Promise.all([computer.run(command('c0')), computer.run(command('800e'))]);
  expect([read.status, clearing.cleared]).toEqual([0, []]);
});

test('aborts a reselection for a command that it does not have', async () => {
  const { devices, taken } = scene(
    TAGGED,
    'reselect 7, messageIn 83, messageOut 1',
    'reselect 7, messageIn 802005, messageOut 1',
    `reselect 7, messageIn 802001, ${END}`,
  );
  const computer = devices.addComputer();
  expect(await computer.run(command('c02001'))).toMatchObject({ status: 0 });
  expect(taken.slice(1)).toEqual(['06', '0d']);
  expect(computer.strays).toMatchObject([
    { id: 0, lun: 3, tag: null },
    { id: 0, lun: 0, tag: 5 },
  ]);
});

test('a rejected SAVE DATA POINTER saves nothing, and a rejected IDENTIFY ends the command', async () => {
  const { devices, taken } = scene(
    'selected, messageOut 1, command 6, dataIn ee, messageIn 02, messageOut 1, messageIn 03, dataIn 11, messageIn 04',
    'reselect 7, messageIn 80, messageOut 1, messageIn 80, messageOut 1',
  );
  const rejects = [{ message: 'saveDataPointer' }, { message: 'identify', times: 2 }] as const;
  const outcome = await devices.addComputer().run(command('c0', { rejects }));
  expect(outcome).toMatchObject({ dataIn: bytes('11'), status: null, ending: 'busFree' });
  expect(taken).toEqual(['c0', '07', '07', '07']);
});

test('ignores as many reselections as it is told to', async () => {
  const back = (data: string) => `reselect 7, messageIn 80, dataIn ${data}, ${END}`;
  const computer = scene(UNTAGGED, back('01'), back('02'), back('03')).devices.addComputer();
  computer.ignoreReselections(2);
  expect((await computer.run(command('c0'))).dataIn).toEqual(bytes('03'));
  expect(computer.reselectionsIgnored).toBe(2);
});

test('gives up a command that never comes back, or that it is told to forget', async () => {
  const { devices, wait } = scene(UNTAGGED, UNTAGGED);
  const computer = devices.addComputer({ patienceNs: 5e6 });
  const forgotten = command('c0');
  const runs = [computer.run(forgotten), computer.run(command('c0'))];
  await wait(1e6);
  computer.forget(forgotten);
  expect(await Promise.all(runs)).toMatchObject([{ ending: 'cleared', clearedBy: 'computer' }, { ending: 'stalled' }]);
});
