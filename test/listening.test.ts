/** `monitor --listen`, through the real firmware. */
import { join } from 'node:path';
import { expect, it } from 'vitest';
import type { Request } from '../hardware/simulator/index.js';
import { fromHex, toHex } from '../host/scsi/bytes.js';
import { runCli } from './support/cli.js';
import { listening } from './support/real-drives.js';
import { pattern, scratchFolder } from './support/rig.js';

const request = (id: number, messages: string, cdb: string, dataOut?: Buffer): Request => ({
  id,
  messageOut: fromHex(messages),
  cdb: fromHex(cdb),
  dataOut,
});

it('logs what the computer sent and got, across interleaved disconnections', async () => {
  const { simulator, computer, hear } = await listening(512);
  simulator.addDisk({ id: 1, data: pattern(8192), badBlocks: [9], disconnects: { awayNs: 300_000, everyBlocks: 1 } });
  simulator.addDisk({ id: 4, data: pattern(8192, 2), disconnects: { awayNs: 200_000, everyBlocks: 2 } });
  const rounds = [
    [request(1, '', '12 00 00 00 24 00')],
    [request(1, 'c0', '08 00 00 02 03 00'), request(4, 'c0', '2a 00 00000001 00 0004 00', pattern(2048, 3))],
    [request(4, 'c0', '28 00 00000001 00 0002 00'), request(1, 'c0', '08 00 00 08 02 00')],
    [request(1, '80', '03 00 00 00 12 00')],
    [request(4, '82', '00 00 00 00 00 00')],
  ];
  const sent: object[] = [];
  const { commands, events, notices } = await hear(async () => {
    for (const round of rounds) {
      const runs = round.map(async (step) => {
        const { status, dataIn, dataOutTaken, messagesIn, messagesOut, disconnects } = await computer.run(step);
        const [cdb, data] = [toHex(step.cdb), toHex((step.dataOut ?? dataIn).subarray(0, 512))];
        const messages = [toHex(messagesOut), toHex(messagesIn)];
        const lun = (step.messageOut?.[0] ?? 0) & 7;
        sent.push([7, step.id, lun, cdb, status, dataIn.length, dataOutTaken, data, messages, disconnects]);
      });
      await Promise.all(runs);
    }
    await computer.reset();
    await simulator.wait(100_000);
  });
  const heard = commands.map(({ initiator, id, lun, cdb, status, bytesIn, bytesOut, data, bus }) => {
    const of = (name: string) => bus!.phases.filter(({ phase }) => phase === name);
    const messages = ['messageOut', 'messageIn'].map((name) =>
      of(name)
        .map(({ hex }) => hex)
        .join(''),
    );
    return [initiator, id, lun, cdb, status, bytesIn, bytesOut, data?.hex ?? '', messages, of('reselection').length];
  });
  expect(heard).toEqual(sent);
  expect(heard.filter((command) => command.at(-1)).length).toBe(4);
  expect([events.at(-1)?.type, notices]).toEqual(['reset', []]);
});

it('filters, and records a trace that monitor reads back', async () => {
  const trace = join(scratchFolder(), 'bus.trace');
  const live = await runCli(['monitor', '--listen', '--simulate', '--command', 'read(6)', '--json', '--trace', trace]);
  const events = live.stdout
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect([live.status, ...events]).toMatchObject([
    0,
    { type: 'start', listening: true },
    { range: { lba: 0, blocks: 1 }, status: 0, bytesIn: 512 },
    { range: { lba: 1, blocks: 8 }, status: 0, bytesIn: 4096 },
  ]);
  const { stdout } = await runCli(['monitor', trace]);
  expect(stdout).toMatch(/listening since.*INQUIRY.*CHECK CONDITION.*READ CAPACITY.*disconnected.*reselection/s);
});
