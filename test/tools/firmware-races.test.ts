/** The board goes for the bus while something else happens, at every offset. The checker watches each edge. */
import { expect, test } from 'vitest';
import { INITIATOR_BOARD_NAMES } from '../../hardware/simulator/index.js';
import { asInitiator, DRIVE } from '../firmware/initiator-rig.js';
import { bytes, TEST_UNIT_READY } from '../firmware/rig.js';
import { MS, pattern, targetTable } from '../firmware/wire-host.js';

const TIMEOUT_MS = 300_000;
const READY = '00 00 00 00 00 00';
const SLOW_DRIVE = 4;
const offsets = (count: number, stepNs: number) => Array.from({ length: count }, (_, index) => index * stepNs);

/** The board, as ID 5, has been waiting to select while a computer held the bus, which has just gone free. */
async function contest() {
  const rig = await asInitiator('scsibridge-1');
  const { simulator, host, select } = rig;
  await host.configure({}, [targetTable(0)]);
  simulator.addDisk({ id: DRIVE, data: pattern(512) });
  simulator.addTarget({ id: SLOW_DRIVE, execute: (command) => command.pause(3 * MS).then(() => 0) });
  const computer = simulator.addComputer();

  async function start() {
    const holding = computer.run({ ...TEST_UNIT_READY, id: SLOW_DRIVE });
    const attempt = select(READY, {}, undefined, { initiator: 5 });
    await holding;
    return { attempt };
  }
  return { ...rig, computer, start };
}

test.each([6, 1])(
  'ID %i selects the board at any moment of its arbitration, and both get through',
  async (id) => {
    const { simulator, host, start } = await contest();
    const rival = simulator.addComputer({ id });
    const losses = new Set<number>();
    for (const offset of offsets(40, 170)) {
      const { attempt } = await start();
      await simulator.wait(offset);
      const [outcome] = await Promise.all([rival.run(TEST_UNIT_READY), host.answer()]);
      losses.add((await attempt).lostArbitrations);
      expect([outcome.status, (await host.take('followed')).status]).toEqual([0, 0]);
    }
    expect([...losses].sort()).toEqual(id > 5 ? [0, 1] : [0]);
  },
  TIMEOUT_MS,
);

test(
  'RST comes at any moment of arbitration, selection and the opening phases',
  async () => {
    const { simulator, host, computer, command, start } = await contest();
    const outcomes = new Set<string>();
    for (const offset of [...offsets(45, 290), ...offsets(30, 3100)]) {
      const { attempt } = await start();
      await simulator.wait(offset);
      await computer.reset();
      const { outcome } = await attempt;
      outcomes.add(outcome === 'connected' ? `connected, ${(await host.take('followed')).stop}` : outcome);
      await host.take('reset');
    }
    expect([...outcomes]).toEqual(expect.arrayContaining(['reset', 'connected, reset']));
    expect([(await command(READY)).status, host.inbox]).toEqual([0, []]);
  },
  TIMEOUT_MS,
);

test.each(INITIATOR_BOARD_NAMES)(
  '%s follows a drive of any speed, and lets go at RST in a write',
  async (board) => {
    const { simulator, host, command, select } = await asInitiator(board);
    const block = pattern(512);
    const speeds = [10, 400, 1900, 3300, 20_000];
    for (const [target, handshakeNs] of speeds.entries()) {
      const data = Buffer.alloc(512);
      simulator.addDisk({ id: target, data, handshakeNs, selectionNs: 400 + handshakeNs });
      await command('0a 00 00 00 01 00', {}, block, { target });
      await command('08 00 00 00 01 00', { dataLength: 512 }, undefined, { target });
      expect([data, host.written()]).toEqual([block, block]);
    }

    const computer = simulator.addComputer({ id: 6 });
    for (const offset of offsets(12, 410)) {
      await select('0a 00 00 00 01 00', { messageOut: bytes('') }, block, { target: 3, attention: false });
      await simulator.wait(offset);
      await computer.reset();
      expect((await host.take('followed')).stop).toBe('reset');
      await host.take('reset');
    }
  },
  TIMEOUT_MS,
);
