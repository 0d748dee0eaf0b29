import { describe, expect, test } from 'vitest';
import { CDB_PREFIX } from '../../firmware-protocol/index.js';
import { BOARD_NAMES } from '../../hardware/simulator/index.js';
import { bytes, configured, hexOf, READ } from './rig.js';
import { COMPLETE, targetTable } from './wire-host.js';

describe.each(BOARD_NAMES)('%s', (board) => {
  test('answers for several IDs, and no others', async () => {
    const { host, computer } = await configured(board);
    await host.configure({}, [1, 4, 6].map(targetTable));
    for (let id = 0; id < 7; id++) {
      const running = computer.run({ ...READ, id });
      if ([1, 4, 6].includes(id)) {
        const selected = await host.take('selected');
        expect(selected).toMatchObject({ target: id, initiator: 7 });
        await host.play(selected.nextTurn, COMPLETE);
        expect((await running).status).toBe(0);
      } else expect((await running).ending).toBe('noAnswer');
    }
  });

  test('is selected with or without arbitration, ATN, an initiator ID and parity', async () => {
    const { simulator, host } = await configured(board);
    for (let kind = 0; kind < 16; kind++) {
      const [arbitration, attention, ownId, parity] = [1, 2, 4, 8].map((bit) => (kind & bit) !== 0);
      const computer = simulator.addComputer({ arbitration, attention, ownId, parity });
      const running = computer.run({ ...READ, initiator: 6, messageOut: bytes('80') });
      const selected = await host.take('selected');
      expect(selected).toMatchObject({ stop: 'done', attentionAtSelection: attention, initiator: ownId ? 6 : null });
      expect(hexOf(selected.messages)).toBe(attention ? '80' : '');
      expect(hexOf(selected.cdb)).toBe('080000000100');
      await host.play(selected.nextTurn, COMPLETE);
      expect(await running).toMatchObject({ status: 0, messagesIn: bytes('00'), ending: 'busFree' });
    }
  });

  test('serves two computers that arbitrate at once, the higher ID first', async () => {
    const { simulator, host } = await configured(board);
    const runs = [5, 6].map((initiator) => simulator.addComputer().run({ ...READ, initiator }));
    for (const initiator of [6, 5]) {
      const selected = await host.take('selected');
      expect(selected.initiator).toBe(initiator);
      await host.play(selected.nextTurn, COMPLETE);
    }
    expect((await Promise.all(runs)).map(({ status }) => status)).toEqual([0, 0]);
  });

  test('latches a SEL of 600 ns only when told to', async () => {
    const { host, computer, expectWorking } = await configured(board, {}, { selPulseNs: 600, arbitration: false });
    await host.configure({ selectionDelayUs: 5 });
    expect((await computer.run(READ)).selected).toBe(false);
    await host.configure({ selLatch: true });
    await expectWorking();
  });

  test('takes a command from a computer that holds SEL', async () => {
    const { expectWorking } = await configured(board, { selHeld: true }, { selHeld: true, arbitration: false });
    await expectWorking();
    await expectWorking();
  });

  test('refuses three IDs, and bad parity only where parity is checked', async () => {
    const { host, computer, expectWorking } = await configured(board, { checkParity: true });
    const badParity = { ...READ, selectionFault: { badParity: true } };
    expect((await computer.run({ ...READ, selectionFault: { extraIds: [3] } })).selected).toBe(false);
    expect((await computer.run(badParity)).selected).toBe(false);
    await expectWorking();
    await host.configure({ checkParity: false });
    expect((await Promise.all([computer.run(badParity), host.answer()]))[0].status).toBe(0);
  });

  test('does not answer a selection that was given up during its delay', async () => {
    const { simulator, computer } = await configured(
      board,
      { selectionDelayUs: 1000 },
      { selectionTimeoutNs: 300_000 },
    );
    expect((await computer.run(READ)).selected).toBe(false);
    await simulator.wait(3e6);
    expect(simulator.timings.selectionNs).toBeNull();
  });

  test('takes as many CDB bytes as its table says', async () => {
    const { host, computer } = await configured(board);
    const table = targetTable(0);
    await host.configure({}, [{ ...table, cdbLengths: table.cdbLengths.with(0x1f, CDB_PREFIX).with(0xc1, 16) }]);
    for (const cdb of ['28'.padEnd(20, '1'), 'a8'.padEnd(24, '2'), 'c1'.padEnd(32, '3'), '1f25'.padEnd(22, '4')]) {
      const running = computer.run({ id: 0, cdb: bytes(cdb) });
      const selected = await host.take('selected');
      expect(hexOf(selected.cdb)).toBe(cdb);
      await host.play(selected.nextTurn, COMPLETE);
      expect(await running).toMatchObject({ status: 0, shortfall: null });
    }
  });

  test.each([
    ['c0 20 07', 'done', 'c02007'],
    ['c0 01 03 01 19 0f', 'message', 'c0010301190f'],
    ['0c', 'message', '0c'],
  ])('after the opening messages %s stops with "%s"', async (messages, stop, taken) => {
    const { host, computer } = await configured(board);
    const running = computer.run({ ...READ, messageOut: bytes(messages) });
    const selected = await host.take('selected');
    expect([selected.stop, hexOf(selected.messages), selected.cdb.length]).toEqual([
      stop,
      taken,
      stop === 'done' ? 6 : 0,
    ]);
    await host.play(selected.nextTurn, [{ type: 'busFree' }]);
    expect(await running).toMatchObject({ status: null, ending: 'busFree' });
  });
});
