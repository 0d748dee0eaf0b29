import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { scriptMessages } from '../../firmware-protocol/index.js';
import { BOARD_NAMES } from '../../hardware/simulator/index.js';
import { configured, powerOn, READ } from './rig.js';
import { COMPLETE, dataStep, MS, pattern, WireHost } from './wire-host.js';

describe.each(BOARD_NAMES)('%s', (board) => {
  test('says nothing to a modem manager, and then opens a session', async () => {
    const simulator = await powerOn(board);
    const host = new WireHost(simulator);
    host.serial.write('AT\r\nAT+GCAP\r\n');
    await simulator.wait(10 * MS);
    expect(simulator.usbCounts.packetsIn).toBe(0);
    expect((await host.hello()).version).toBe(1);
  });

  test('gets back in step after any garbage', async () => {
    const { host, expectWorking } = await configured(board);
    const property = fc.asyncProperty(fc.uint8Array({ minLength: 1, maxLength: 300, size: 'max' }), async (garbage) => {
      host.serial.write(garbage);
      await host.hello();
      host.inbox.length = 0;
      await host.configure();
      await expectWorking();
    });
    await fc.assert(property, { numRuns: 8 });
  });

  test('sends no damaged byte to the computer, and no GOOD', async () => {
    const { host, computer } = await configured(board);
    const damages = {
      flipped: (sent: Buffer, at: number) => Buffer.from(sent).fill(sent[at] ^ 0x10, at, at + 1),
      dropped: (sent: Buffer, at: number) => Buffer.concat([sent.subarray(0, at), sent.subarray(at + 1)]),
      doubled: (sent: Buffer, at: number) => Buffer.concat([sent.subarray(0, at + 1), sent.subarray(at)]),
    };
    const anyDamage = fc.tuple(fc.constantFrom(...Object.values(damages)), fc.nat(64 + 500));
    const property = fc.asyncProperty(anyDamage, async ([damage, at]) => {
      const running = computer.run(READ);
      const { nextTurn: turn } = await host.take('selected');
      const [script] = scriptMessages({
        turn,
        more: false,
        steps: [dataStep('dataIn', 512), ...COMPLETE],
        data: pattern(512),
      });
      host.serial.write(damage(host.end.encode(script), at));
      host.send({ type: 'ping', token: 1, ballast: 0 });
      expect((await host.take('fault')).cause).toBe('corrupt');
      expect(await running).toMatchObject({ status: 8, dataIn: Buffer.alloc(0) });
      await host.hello();
      await host.configure();
    });
    await fc.assert(property, { numRuns: 10 });
  });
});

test('the link never beats 19 packets a frame, and a write waits for the next frame', async () => {
  const { simulator, host } = await configured(BOARD_NAMES[0]);
  const timeOf = async (ballastOut: number, ballastIn: number) => {
    const from = simulator.nowNs;
    for (let left = ballastOut; left > 0; left -= 4096) host.send({ type: 'ballast', data: pattern(4096) });
    host.send({ type: 'ping', token: 7, ballast: ballastIn });
    expect((await host.take('pong')).token).toBe(7);
    return (simulator.nowNs - from) / MS;
  };
  expect(await timeOf(0, 0)).toBeCloseTo(2, 1);
  expect(await timeOf(16384, 0)).toBeGreaterThan(16384 / (19 * 64));
  expect(await timeOf(0, 16384)).toBeGreaterThan(16384 / (19 * 64));
});
