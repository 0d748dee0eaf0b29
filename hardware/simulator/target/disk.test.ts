import fc from 'fast-check';
import { expect, test } from 'vitest';
import { bareBus } from '../../../test/support/bare-bus.js';
import type { Request } from '../computer/types.js';
import type { DiskOptions } from './types.js';

const bytes = (hex: string) => Buffer.from(hex.replaceAll(' ', ''), 'hex');
const pattern = (length: number) => Buffer.from(Array.from({ length }, (_, index) => index % 251));
const [LEAVE, READY, READ] = [{ messageOut: bytes('c0') }, '00 00 00 00 00 00', '08 00 00 02 03 00'];

/** Eight blocks of 16 bytes. */
function bench(options: Partial<DiskOptions> = {}) {
  const { devices, wait } = bareBus();
  const data = pattern(128);
  const disk = devices.addDisk({ id: 2, data, blockSize: 16, ...options });
  const computer = devices.addComputer({ patienceNs: 20e6, parity: options.parity });
  const run = (cdb: string, more: Partial<Request> = {}) => computer.run({ id: 2, cdb: bytes(cdb), ...more });
  const reply = async (cdb: string) => (await run(cdb)).dataIn.toString('hex');
  /** The sense key and code after a command, or its status if that is not CHECK CONDITION. */
  const verdict = async (cdb: string, more?: Partial<Request>) => {
    const { status } = await run(cdb, more);
    if (status !== 2) return status;
    const sense = await reply('03 00 00 00 12 00');
    return `${sense[5]}/${sense.slice(24, 26)}`;
  };
  return { devices, wait, data, disk, computer, run, reply, verdict };
}

test('describes itself', async () => {
  const identity = { vendor: 'ACME', product: 'DISK', revision: '2' };
  const { reply } = bench({ identity, modePages: [bytes('01 02 aa bb')] });
  expect(bytes(await reply('12 00 00 00 ff 00')).toString('latin1')).toBe(
    `\0\0\x01\x01\x1f\0\0\0ACME    ${'DISK'.padEnd(16)}2   `,
  );
  expect(await reply('12 20 00 00 01 00')).toBe('7f');
  expect(await reply('25 00 00 00 00 00 00 00 00 00')).toBe('0000000700000010');
  expect(await reply('1a 00 3f 00 ff 00')).toBe('0f00000800000008000000100102aabb');
  expect(await reply('1a 00 41 00 ff 00')).toMatch(/01020000$/);
});

test.each<[Partial<DiskOptions>, string, string]>([
  [{ noRead10: true }, '28 00 00 00 00 00 00 00 01 00', '5/20'],
  [{ lacks: [0x1a] }, '1a 00 3f 00 ff 00', '5/20'],
  [{}, '08 00 00 07 02 00', '5/21'],
  [{}, '1a 00 04 00 ff 00', '5/24'],
  [{}, '00 20 00 00 00 00', '5/25'],
  [{ writeProtected: true }, '0a 00 00 00 01 00', '7/27'],
  [{ badBlocks: [0] }, '0a 00 00 00 01 00', '3/03'],
])('with %j, %s gives %s and changes nothing', async (options, cdb, sense) => {
  const { verdict, data } = bench(options);
  expect([await verdict(cdb, { dataOut: Buffer.alloc(16) }), data]).toEqual([sense, pattern(128)]);
});

test.each([
  [false, 'f00003000000030a00000000110000000000'],
  [true, '91000003'],
])('sends the blocks before a bad one, and names it; short sense: %s', async (shortSense, sense) => {
  const { run, reply, data, disk } = bench({ badBlocks: [3], shortSense });
  expect(await run(READ)).toMatchObject({ status: 2, dataIn: data.subarray(32, 48) });
  expect(await reply('03 00 00 00 ff 00')).toBe(sense);
  expect(disk.log).toMatchObject([
    { initiator: 7, lun: 0, cdb: bytes(READ), mayDisconnect: false, status: 2, bytesSent: 16 },
    { status: 0 },
  ]);
});

test.each<[Partial<DiskOptions>, unknown[]]>([
  [{ weakBlocks: new Map([[3, 2]]) }, ['3/11', '3/11', 0]],
  [{ noisyBlocks: [3] }, ['b/48', 0, 0]],
  [{ unitAttention: true }, ['6/29', 0, 0]],
  [{ dropsAt: [3] }, [null, null, null]],
])('with %o, three reads give %j', async (options, expected) => {
  const { verdict } = bench(options);
  expect([await verdict(READ), await verdict(READ), await verdict(READ)]).toEqual(expected);
});

test('does not write data with bad parity', async () => {
  const { verdict, data } = bench();
  const faults = [{ kind: 'parity', phase: 'dataOut', byte: 3 }] as const;
  expect(await verdict('0a 00 00 00 01 00', { dataOut: Buffer.alloc(16), faults })).toBe('b/47');
  expect(data).toEqual(pattern(128));
});

test.each([
  ['notReady', '2/04'],
  ['busy', 8],
] as const)('spins up, answering %s', async (answer, meanwhile) => {
  const { verdict, wait } = bench({ spinUp: { ns: 10e6, answer } });
  expect(await verdict(READY)).toBe(meanwhile);
  await wait(10e6);
  expect(await verdict(READY)).toBe(0);
});

test('can need START UNIT', async () => {
  const { verdict, wait } = bench({ spinUp: { ns: 5e6, answer: 'notReady', needsStart: true } });
  await wait(10e6);
  expect([await verdict(READY), await verdict('1b 00 00 00 01 00'), await verdict(READY)]).toEqual(['2/04', 0, 0]);
});

test('hangs until a reset, which it then reports', async () => {
  const { run, verdict } = bench({ hangsAt: [3], unitAttention: true });
  await run(READY);
  expect(await run(READ)).toMatchObject({ ending: 'stalled', status: null });
  expect(await verdict(READY)).toBe('6/29');
});

test.each<[Partial<DiskOptions>, Partial<Request>, string]>([
  [{}, LEAVE, '04 80 02 04 80 00'],
  [{}, { messageOut: bytes('80') }, '00'],
  [{}, { messageOut: bytes('80 01 03 01 19 0f') }, '07 00'],
  [{}, { ...LEAVE, rejects: [{ message: 'disconnect' }, { message: 'saveDataPointer' }] }, '04 02 00'],
  [{ messages: false, parity: false }, LEAVE, '00'],
])('with %j and %o, a read that pauses twice has the messages %s', async (options, request, messages) => {
  const { run, data } = bench({ disconnects: { awayNs: 1e5, everyBlocks: 2 }, ...options });
  expect(await run(READ, request)).toMatchObject({ dataIn: data.subarray(32, 80), messagesIn: bytes(messages) });
});

test('a computer that contends beats its reselection, and gets BUSY', async () => {
  const { devices, run, wait } = bench({ disconnects: { awayNs: 2e6 } });
  const reading = run(READ, LEAVE);
  await wait(1e6);
  const rival = await devices.addComputer({ id: 6 }).run({ id: 2, cdb: bytes(READY), contend: true });
  expect([rival.status, rival.endNs > 2e6, (await reading).status]).toEqual([8, true, 0]);
});

test("a caller's handler runs in no simulated time, hears of an abort, and its bugs surface", async () => {
  const { devices, wait, clock } = bareBus();
  const signals: AbortSignal[] = [];
  devices.addTarget({
    id: 1,
    async execute(command) {
      signals.push(command.signal);
      await new Promise((resolve) => setTimeout(resolve, 5));
      if (command.lun === 1) throw new Error('a bug');
      await command.pause(1e9);
      return 0;
    },
  });
  const computer = devices.addComputer();
  const run = (messages: string) => computer.run({ id: 1, cdb: bytes(READY), messageOut: bytes(messages) });
  const first = run('c0');
  await wait(1e5);
  await run('80 06');
  expect([(await first).clearedBy, signals[0].aborted, clock.now < 2e5]).toEqual(['abort', true, true]);
  await expect(run('81')).rejects.toThrow('a bug');
});

test('two computers and three disks share the bus, and every byte matches a plain model', async () => {
  const step = fc.record({
    id: fc.constantFrom(0, 3, 5),
    block: fc.nat(5),
    count: fc.integer({ min: 1, max: 3 }),
    fill: fc.option(fc.nat(255), { freq: 2 }),
    leave: fc.boolean(),
  });
  const { devices, wait } = bareBus();
  const models = new Map([0, 3, 5].map((id) => [id, pattern(256)]));
  for (const id of models.keys()) {
    devices.addDisk({ id, data: pattern(256), blockSize: 16, disconnects: { awayNs: 4000 * id, everyBlocks: 1 } });
  }
  // Each has its own half of every disk. ID 4 loses arbitration to one of them.
  const computers = [7, 4].map((id) => devices.addComputer({ id, handshakeNs: id === 4 ? 3000 : 60 }));
  let disconnects = 0;
  const play = async (steps, half: number) => {
    for (const { id, block, count, fill, leave } of steps) {
      const first = block + 8 * half;
      const expected = models.get(id)!.subarray(first * 16, (first + count) * 16);
      const cdb = Buffer.of(fill === null ? 0x08 : 0x0a, 0, 0, first, count, 0);
      const dataOut = fill === null ? undefined : Buffer.from(expected.map((_, index) => fill + index));
      const request = { id, cdb, dataOut, messageOut: Buffer.of(leave ? 0xc0 : 0x80) };
      let outcome = await computers[half].run(request);
      // A computer that retried at once would keep a disk with a lower ID off the bus for ever.
      while (outcome.status === 8) outcome = await wait(5e4).then(() => computers[half].run(request));
      expect(outcome.status).toBe(0);
      if (dataOut) expected.set(dataOut);
      else expect(outcome.dataIn).toEqual(expected);
      disconnects += outcome.disconnects;
    }
  };
  await fc.assert(
    fc.asyncProperty(fc.array(step), fc.array(step), async (...lists) => void (await Promise.all(lists.map(play)))),
    { numRuns: 12 },
  );
  expect(disconnects).toBeGreaterThan(20);
  expect(computers.flatMap(({ strays }) => strays)).toEqual([]);
});
