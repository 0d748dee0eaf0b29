import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { runCli } from '../../test/support/cli.js';
import { scratchFolder } from '../../test/support/rig.js';

describe('create', () => {
  it.each([
    [['--size', '40M'], 40 * 1024 * 1024],
    [['--size', '800k'], 819_200],
    [['--size', '1.5 GiB'], 1_610_612_736],
    [['--drive', 'Q280'], 156_370 * 512],
    [['--drive', 'q250'], 103_698 * 512],
    [['--drive', 'sq555'], 173_400 * 256],
    [['--drive', 'mab3091'], 17_824_700 * 512],
    [['--drive', 'maa3182'], 35_378_533 * 512],
  ])('with %j makes %i bytes', async (flags, size) => {
    const path = join(scratchFolder(), 'disk.hda');
    expect((await runCli(['create', path, ...flags])).status).toBe(0);
    expect(statSync(path).size).toBe(size);
  });

  it.each([
    [[], 'needs a size'],
    [['--size', 'big'], 'Give a size such as'],
    [['--size', '1000'], 'no whole number of blocks'],
    [['--size', '3T'], 'up to 2T'],
    [['--drive', 'generic'], 'no size of its own'],
    [['--drive', 'st225'], 'choose one of generic'],
    [['--drive', 'q280', '--size', '1M'], 'cannot be used with'],
  ])('with %j is wrong usage', async (flags, message) => {
    const { status, stderr } = await runCli(['create', join(scratchFolder(), 'disk.hda'), ...flags]);
    expect({ status, stderr }).toEqual({ status: 2, stderr: expect.stringContaining(message) });
  });

  it('never replaces a file, and shows its name as text', async () => {
    const path = join(scratchFolder(), 'disk\u202e.hda');
    writeFileSync(path, 'precious');
    const { status, stderr } = await runCli(['create', path, '--size', '1M']);
    expect([status, readFileSync(path, 'utf8')]).toEqual([1, 'precious']);
    expect(stderr).toMatch(/disk\\u202e\.hda: it already exists/);
  });
});
