import { expect, it, onTestFinished, vi } from 'vitest';
import { pattern } from '../../../../test/support/rig.js';
import { Codecs } from './codecs.js';

it('prints nothing of its own for a damaged FLAC hunk', async () => {
  const printed = vi.spyOn(console, 'error');
  onTestFinished(() => printed.mockRestore());
  const data = await new Codecs().flac(Buffer.concat([Buffer.from('4cfff8a98800', 'hex'), pattern(600)]), 4096);
  expect(data.length).not.toBe(4096);
  expect(printed).not.toHaveBeenCalled();
  expect(console.error).toBe(printed);
});
