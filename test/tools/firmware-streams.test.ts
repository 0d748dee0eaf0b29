/** Transfers that outgrow the board's buffer, which take too long for `npm test`. */
import { expect, test } from 'vitest';
import { dataMessages } from '../../firmware-protocol/index.js';
import { INITIATOR_BOARD_NAMES } from '../../hardware/simulator/index.js';
import { asInitiator, DRIVE } from '../firmware/initiator-rig.js';
import { dataOf, listening, summary } from '../firmware/listener-rig.js';
import { bytes } from '../firmware/rig.js';
import { pattern } from '../firmware/wire-host.js';

const BUFFER_SIZE = 128 * 1024;
const TIMEOUT_MS = 300_000;
const medium = pattern(0x180 * 512);
const READ_ALL = '28 00 00 00 00 00 00 01 80 00';
const WRITE_ALL = '2a 00 00 00 00 00 00 01 80 00';

test.each(INITIATOR_BOARD_NAMES)(
  '%s streams both ways as initiator, at over 0.7 MB/s in simulated time',
  async (board) => {
    const { simulator, host, select, command } = await asInitiator(board);
    const data = Buffer.alloc(medium.length);
    simulator.addDisk({ id: DRIVE, data });
    const startNs = simulator.nowNs;
    const { turn } = await select(WRITE_ALL, { dataLength: medium.length }, medium.subarray(0, BUFFER_SIZE));
    for (let sent = BUFFER_SIZE; sent < medium.length;) {
      const more = medium.subarray(sent, (await host.take('credit')).consumed + BUFFER_SIZE);
      host.send(...dataMessages(turn, more));
      sent += more.length;
    }
    expect(await host.take('followed')).toMatchObject({ status: 0, dataCount: medium.length });
    expect(data.equals(medium)).toBe(true);
    const writtenNs = simulator.nowNs;
    expect(await command(READ_ALL, { dataLength: medium.length })).toMatchObject({ status: 0 });
    expect(host.written().equals(medium)).toBe(true);

    const rates = [writtenNs - startNs, simulator.nowNs - writtenNs].map((ns) => (medium.length / ns) * 1000);
    console.info(`${board}, simulated MB/s writing and reading: ${rates.map((rate) => rate.toFixed(2)).join(', ')}`);
    expect(Math.min(...rates)).toBeGreaterThan(0.7);
  },
  TIMEOUT_MS,
);

test.each([
  { handshakeNs: 80, leastRate: 3, leastKept: BUFFER_SIZE / 2 },
  { handshakeNs: 20, leastRate: 6, leastKept: 0 },
])(
  'a listener that falls behind a bus of $leastRate MB/s counts the data, and keeps the rest',
  async ({ handshakeNs, leastRate, leastKept }) => {
    const { simulator, stop } = await listening();
    simulator.addDisk({ id: 0, data: medium, handshakeNs });
    const computer = simulator.addComputer({ handshakeNs });
    const { phases } = await computer.run({ id: 0, cdb: bytes(READ_ALL) });
    await computer.run({ id: 0, cdb: bytes('00 00 00 00 00 00') });
    const rate = (medium.length / (phases[1].endNs - phases[1].startNs)) * 1000;
    expect(rate).toBeGreaterThan(leastRate);

    const records = await stop();
    const ending = ['status 00', 'messageIn 00', 'busFree'];
    expect(records.map(summary)).toEqual([
      ...['selection 0,7 by 7', 'command 28000000000000018000', `dataIn ${medium.length}`, ...ending],
      ...['selection 0,7 by 7', 'command 000000000000', ...ending],
    ]);
    const [kept] = dataOf(records);
    console.info(`At ${rate.toFixed(2)} MB/s, simulated, the listener kept ${kept.length} bytes`);
    expect(kept.length).toBeLessThan(medium.length);
    expect(kept.length).toBeGreaterThanOrEqual(leastKept);
    expect(kept.equals(medium.subarray(0, kept.length))).toBe(true);
  },
  TIMEOUT_MS,
);
