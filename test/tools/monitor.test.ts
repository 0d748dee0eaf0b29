import { execFileSync, spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { expect, it, onTestFinished } from 'vitest';
import { fromHex, toHex } from '../../host/scsi/bytes.js';
import { runCli } from '../support/cli.js';
import { scratchFile } from '../support/images.js';
import { Initiator } from '../support/iscsi.js';
import { watchSimulated } from '../support/monitor.js';
import { memoryRig, pattern } from '../support/rig.js';
import { commandsIn, record, TRACE_FIXTURE } from '../support/traces.js';

/** MSG, C/D and I/O, as SCSI-2 table 8 has them. */
const PHASES = {
  '000': 'dataOut',
  '001': 'dataIn',
  '010': 'command',
  '011': 'status',
  110: 'messageOut',
  111: 'messageIn',
};

/** sigrok's parallel decoder drops the last byte, so its samples are read instead. */
function samplesOf(vcd: string) {
  const output = ['-O', 'csv:label=channel:header=false'];
  const csv = execFileSync('sigrok-cli', ['-I', 'vcd', '-i', scratchFile(vcd, 'bus.vcd'), ...output], {
    maxBuffer: 2 ** 28,
  });
  const [names, ...rows] = csv
    .toString()
    .split('\n')
    .filter((line) => line.includes(','));
  const columns = names.split(',');
  const level = (tick: number, wire: string) => Number(rows[tick][2 * columns.indexOf(wire)]);
  const rises = (wire: string) =>
    [...rows.keys()].filter((tick) => tick > 0 && level(tick, wire) > level(tick - 1, wire));
  return { level, rises };
}

it('sigrok-cli finds in the VCD the bytes that the computer moved, at the times that the board measured', async () => {
  const disk = pattern(4096);
  const { monitor, run, reset } = await watchSimulated((await memoryRig('generic', Buffer.from(disk))).chain);
  const trace = await record(monitor, { contents: true });
  await run('08 00 00 01 01 00', { messageOut: fromHex('80') });
  await run('0a 00 00 02 01 00', { dataOut: pattern(512, 2) });
  await reset();
  const [read, write] = commandsIn(await trace.finish()).map(({ bus }) => bus!);
  const { stdout } = await runCli(['monitor', trace.path, '--export', 'vcd']);
  expect(stdout).toMatch(/Measured by the board[^$]*Rebuilt from the phases/);

  const { level, rises } = samplesOf(stdout);
  const moved = rises('ACK').map((tick) => {
    const bits = [7, 6, 5, 4, 3, 2, 1, 0].map((bit) => level(tick, `DB${bit}`));
    expect(bits.reduce((sum, bit) => sum + bit, level(tick, 'DBP')) % 2).toBe(1);
    const phase = PHASES[['MSG', 'CD', 'IO'].map((wire) => level(tick, wire)).join('') as keyof typeof PHASES];
    return `${phase} ${parseInt(bits.join(''), 2)}`;
  });
  const ending = { status: '00', messageIn: '00' };
  const expected = [
    { messageOut: '80', command: '080000010100', dataIn: toHex(disk.subarray(512, 1024)), ...ending },
    { command: '0a0000020100', dataOut: toHex(pattern(512, 2)), ...ending },
  ].flatMap(Object.entries);
  expect(moved).toEqual(expected.flatMap(([phase, hex]) => [...fromHex(hex)].map((byte) => `${phase} ${byte}`)));
  const [first, second] = rises('SEL');
  expect(second - first).toBe(10 * (write.startUs - read.startUs));
  expect(rises('IO')[0] - first).toBe(10 * (read.phases[2].startUs - read.startUs));
  expect(rises('RST')).toHaveLength(1);
});

it('draws a command that ran while another was disconnected between its two connections', async () => {
  const phase = (name: string, startUs: number, hex?: string) => ({
    phase: name,
    startUs,
    endUs: startUs + 5,
    bytes: hex ? 1 : 0,
    hex,
  });
  const command = (startUs: number, endUs: number, ...phases: object[]) => {
    const bus = { startUs, endUs, attention: false, ending: 'released', phases };
    return JSON.stringify({ ...commandsIn(fixture)[0], bus });
  };
  const fixture = readFileSync(TRACE_FIXTURE, 'utf8');
  const away = [phase('disconnected', 110), phase('reselection', 300)];
  const trace = [
    fixture.split('\n')[0],
    command(200, 210, phase('status', 202, '08')),
    command(100, 310, phase('messageIn', 102, '04'), ...away, phase('messageIn', 302, '80')),
  ];
  const { level, rises } = samplesOf((await runCli(['monitor', '-', '--export', 'vcd'], trace.join('\n'))).stdout);
  const calls = rises('SEL');
  expect(calls.map((tick) => [(tick - calls[0]) / 10, level(tick, 'IO'), level(tick, 'BSY')])).toEqual([
    [0, 0, 0],
    [100, 0, 0],
    [200, 1, 0],
  ]);
  expect(rises('ACK').map((tick) => [2, 3, 7].find((bit) => level(tick, `DB${bit}`)))).toEqual([2, 3, 7]);
});

it('serve goes on answering while its terminal is paused with Ctrl-S', async () => {
  const main = fileURLToPath(new URL('../../host/cli/main.ts', import.meta.url));
  const line = `exec "$NODE" --import tsx "$MAIN" serve "$IMAGE" --no-board --iscsi 0`;
  const env = {
    ...process.env,
    SHELL: '/bin/sh',
    NODE: process.execPath,
    MAIN: main,
    IMAGE: scratchFile(pattern(4096)),
  };
  const terminal = spawn('script', ['--quiet', '--command', line, '/dev/null'], { env });
  onTestFinished(() => void terminal.kill('SIGKILL'));
  let screen = '';
  terminal.stdout.on('data', (text) => (screen += text));
  const shown = () => expect.poll(() => screen, { timeout: 120_000 });
  await shown().toMatch(/Serving/);
  const initiator = await Initiator.ready(Number(/listens on 127.0.0.1:(\d+)/.exec(screen)![1]));
  terminal.stdin.write('\x13');
  for (let count = 0; count < 2000; count++) expect((await initiator.run('00')).status).toBe(0);
  await initiator.run('12 00 00 00 24 00', 36);
  for (let count = 0; count < 200; count++) await initiator.run('00');
  expect(screen).not.toMatch(/INQUIRY/);
  terminal.stdin.write('\x11');
  await shown().toMatch(/INQUIRY/);
  terminal.stdin.write('\x03');
  await expect.poll(() => terminal.exitCode, { timeout: 60_000 }).toBe(0);
});
