/** The initiator role, through the real firmware, against the simulator's pin-level drives. */
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough, Readable } from 'node:stream';
import { describe, expect, it } from 'vitest';
import { runProgram } from '../host/cli/program.js';
import { Terminal } from '../host/cli/terminal.js';
import { fromHex } from '../host/scsi/bytes.js';
import { runCli } from './support/cli.js';
import { DRIVE_0, idleBoard } from './support/real-drives.js';
import { pattern, scratchFolder } from './support/rig.js';

const DATA = pattern(24 * 512);
const blocks = (lba: number, count: number) => DATA.subarray(lba * 512, (lba + count) * 512);

function file(name: string, contents: Buffer) {
  const path = join(scratchFolder(), name);
  writeFileSync(path, contents);
  return path;
}

it('rejects DISCONNECT, drains too much data, and makes up no byte for a write', async () => {
  const { simulator, bus } = await idleBoard();
  const data = Buffer.from(DATA);
  const { log } = simulator.addDisk({ id: 0, data, disconnects: { awayNs: 1000, everyBlocks: 1 } });
  const run = (cdb: string, rest: object) => bus.run({ ...DRIVE_0, cdb: fromHex(cdb), mostDataIn: 1024, ...rest });
  const stayed = await run('08 00 00 02 02 00', { messageOut: Buffer.of(0xc0) });
  expect(stayed).toMatchObject({ status: 0, dataIn: blocks(2, 2), messagesIn: fromHex('04 02 04 00') });
  expect(await run('08 00 00 00 03 00', {})).toMatchObject({ status: 0, dataIn: blocks(0, 2), overrun: true });
  expect(await run('0a 00 00 00 01 00', { dataOut: Buffer.alloc(500) })).toMatchObject({ shortfall: 'dataOut' });
  expect(await bus.reset()).toBe(true);
  expect([log.at(-1)?.status, data.equals(DATA)]).toEqual([null, true]);
});

describe('the command line', () => {
  it('scan lists the sample drive', async () => {
    const { status, stdout } = await runCli(['scan', '--simulate', '--drive', 'q280', '--json']);
    expect([status, JSON.parse(stdout)]).toMatchObject([0, { id: 0, vendor: 'QUANTUM', blocks: 128, scsiVersion: 1 }]);
  });

  it('flash shows the drive, and writes only what fits, after a yes', async () => {
    const drive = file('drive.img', Buffer.alloc(DATA.length));
    const flash = (image: Buffer) => ['flash', file('new.img', image), '--simulate', '--attach', drive, '--id', '3'];
    const tooLarge = await runCli([...flash(Buffer.concat([DATA, DATA])), '--yes']);
    expect(tooLarge).toMatchObject({ status: 1, stderr: expect.stringMatching(/24576 bytes.*only 12 KiB/) });
    const answering = async (answer: string) => {
      const screen = new PassThrough();
      const keyboard = Object.assign(Readable.from([answer]), { isTTY: true });
      await runProgram(flash(DATA), new Terminal(keyboard, screen, screen, () => new AbortController().signal));
      return String(screen.read());
    };
    expect(await answering('no\n')).toMatch(
      /ID 3 is SCSIBRDG GENERIC DISK 1.0, 12 KiB.*Type yes.*Nothing was changed/s,
    );
    expect(readFileSync(drive).some(Boolean)).toBe(false);
    expect(await answering('yes\n')).toContain('and verified it');
    expect(readFileSync(drive).equals(DATA)).toBe(true);
  });

  it('exec with no source sends raw steps, linked ones too, and never fetches sense', async () => {
    const steps = [
      { cdb: '00 00 00 00 00 00', lun: 0 },
      { cdb: '0a 00 00 01 01 01', lun: 0, dataOut: 'ab'.repeat(512) },
      { cdb: '08 00 00 01 01 00' },
      { reset: true },
      { cdb: '00 00 00 00 00 00' },
    ];
    const input = steps.map((step) => JSON.stringify(step)).join('\n');
    const { stdout, stderr } = await runCli(['exec', '--simulate', '--json'], input);
    expect(stderr).toBe('');
    expect(
      stdout
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line)),
    ).toEqual([
      { status: 2, dataIn: '', messagesIn: '00' },
      { status: 0x10, dataIn: '', messagesIn: '00' },
      { status: 0, dataIn: 'ab'.repeat(512), messagesIn: '00' },
      { reset: true },
      { status: 2, dataIn: '', messagesIn: '00' },
    ]);
  });

  it.each([
    [
      ['scan', '--simulate', '--board', 'bluescsi-v2-old'],
      1,
      /cannot command real drives, which scan needs; the scsibridge-1/,
    ],
    [['monitor', '--listen', '--simulate', '--board', 'bluescsi-v2'], 1, /cannot listen.*scsibridge-1/],
    [['dump', 'a.img', '--map', 'a.map'], 2, /--map is for a real drive; add --real/],
    [['dump', 'a.vhd', '--simulate'], 2, /not a raw image/],
    [['dump', 'a.img', '--simulate', '--map', 'a.img'], 2, /cannot be the map/],
    [['dump', 'a.img', '--simulate', '--id', '3', '--initiator', '3'], 2, /cannot both be ID 3/],
    [['scan', '--attach', 'a.img'], 2, /--attach needs --simulate/],
    [['exec', 'a.img', '--real'], 2, /leave SOURCE out/],
    [['monitor', '--simulate'], 2, /needs --listen/],
  ])('refuses %j', async (args, status, message) => {
    expect(await runCli(args)).toMatchObject({ status, stderr: expect.stringMatching(message) });
  });
});
