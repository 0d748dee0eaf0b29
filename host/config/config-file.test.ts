import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { scratchFolder } from '../../test/support/rig.js';
import { UserError } from '../errors.js';
import { parseConfig, readConfigFile } from './config-file.js';
import { describeSources } from './describe-sources.js';

const CLEAN = `# The studio's disks
version = 1
computer = "akai"
parity = true

[[drive]]
id = 2
image = "disks/new café.hda"
vendor = "SONY"
read-only = true
unreadable-blocks = [5, 6]
`;

function save(contents: string | Buffer) {
  const folder = scratchFolder();
  mkdirSync(join(folder, 'disks'));
  writeFileSync(join(folder, 'disks', 'new café.hda'), Buffer.alloc(4096));
  writeFileSync(join(folder, 'bus.toml'), contents);
  return { folder, path: join(folder, 'bus.toml') };
}

const utf16 = (text: string) => Buffer.from(text, 'utf16le');

describe('a config file', () => {
  it.each<[string, string | Buffer]>([
    ['clean', CLEAN],
    ['a byte-order mark', `\ufeff${CLEAN}`],
    ['UTF-16, little-endian', utf16(`\ufeff${CLEAN}`)],
    ['UTF-16, big-endian', utf16(`\ufeff${CLEAN}`).swap16()],
    ['UTF-16 with no mark', utf16(CLEAN)],
    ['Windows-1252', Buffer.from(CLEAN.replace('"SONY"', '\x93SONY\x94'), 'latin1')],
    ['one line in Windows-1252', Buffer.concat([Buffer.from('# \xe9\n', 'latin1'), Buffer.from(CLEAN)])],
    ['the fence of a code block', `\`\`\`toml\n${CLEAN}\`\`\``],
    ['numbers and switches in quotes', CLEAN.replace(/= (\d|true)$/gm, '= "$1"')],
    ['full-width letters', CLEAN.replace('akai', 'ａｋａｉ')],
    ['CRLF', CLEAN.replaceAll('\n', '\r\n')],
    ['CR', CLEAN.replaceAll('\n', '\r')],
    ['capitals', CLEAN.toUpperCase()],
    ['underscores', CLEAN.replaceAll('-', '_')],
    ['stray spaces', CLEAN.replace(/^|$/gm, ' \u00a0\t').replace('"akai"', '" akai "').replace('hda"', 'hda "')],
    ['decomposed accents', CLEAN.normalize('NFD')],
    ['a backslash', CLEAN.replace('/', '\\')],
    ['an escaped backslash', CLEAN.replace('/', '\\\\')],
    ['a literal string', CLEAN.replace(/"(disks)\/(.*)"/, "'$1\\$2'")],
    ['curly quotes', CLEAN.replace(/"(.*)"/g, '“$1”')],
  ])('reads the same with %s', async (_, contents) => {
    const { folder, path } = save(contents);
    expect(await readConfigFile(path)).toEqual({
      computer: 'akai',
      settings: { parity: true },
      units: [
        {
          id: 2,
          images: [join(folder, 'disks', 'new café.hda')],
          settings: { vendor: 'SONY', readOnly: true, unreadableBlocks: [5, 6] },
        },
      ],
      notices: [],
    });
  });

  it.each([
    ['vendor =', 'vender =', 'line 9: there is no key "vender"; the nearest is vendor.'],
    ['parity =', 'selction-delay =', 'line 4: there is no key "selction-delay"; the nearest is selection-delay-us.'],
    ['id = 2', 'id = 9', 'line 7: id has a value that it cannot take; give a whole number from 0 to 7.'],
    ['"akai"', '"akia"', 'line 3: computer has a value that it cannot take; give one of mac-plus, mac,'],
    ['vendor = "SONY"', 'parity = true', 'line 9: parity holds for the whole bus; move it above'],
    ['parity = true', 'id = 1', 'line 4: id belongs to one drive'],
    ['"SONY"', 'SONY', 'line 9: this is not TOML'],
    ['version = 1', 'version = 2', 'line 2: version has a value that it cannot take; give 1, unless you upgrade'],
    ['[[drive]]', '[drive]', 'line 6: drive has a value that it cannot take; give a table that starts with [[drive]]'],
    ['# The', '{\\rtf1', 'is rich text'],
  ])('with %s as %s says where and why', async (good, bad, message) => {
    const { path } = save(CLEAN.replace(good, bad));
    await expect(readConfigFile(path)).rejects.toThrow(message);
    await expect(readConfigFile(path)).rejects.toThrow(path);
  });

  it('finds the line of a key in a later table', async () => {
    const { path } = save(`${CLEAN}\n[[drive]]\nid = "three"\n`);
    await expect(readConfigFile(path)).rejects.toThrow('line 14: id has');
  });

  it('lies over the preset, and under the flags', async () => {
    const { path } = save(CLEAN);
    expect((await describeSources([path])).bus).toEqual({ checkParity: true, commandToDataDelayUs: 400 });
    const { bus, units } = await describeSources([path], {
      set: ['Command_To_Data_Delay_Us=50', 'parity=off', 'vendor=123'],
    });
    expect(bus).toEqual({ checkParity: false, commandToDataDelayUs: 50 });
    expect(units[0].settings.vendor).toBe('123');
  });

  it('names both images of a doubled ID', async () => {
    const { path } = save(`${CLEAN}[[drive]]\nid = 2\nimage = "other.hda"`);
    await expect(describeSources([path])).rejects.toThrow(/café\.hda and .*other\.hda are both on ID 2;/);
  });

  it('of version 1 still opens', async () => {
    const { units, computer } = await readConfigFile('test/fixtures/config-v1.toml');
    expect([computer, units.map(({ id, images }) => [id, images.length])]).toEqual([
      'mac-plus',
      [
        [0, 1],
        [3, 2],
        [4, 0],
      ],
    ]);
  });

  it('gives a result or a clear error for any lines', () => {
    const line = fc.oneof(fc.constantFrom(...CLEAN.split('\n'), '__proto__ = 1', 'image = []', 'a.b = 1'), fc.string());
    fc.assert(
      fc.property(fc.array(line), (lines) => {
        try {
          expect(parseConfig('x.toml', lines).units).not.toEqual([]);
        } catch (error) {
          expect(error).toBeInstanceOf(UserError);
        }
      }),
      { numRuns: 400 },
    );
  });
});
