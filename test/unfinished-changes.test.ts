/** A disk and its computer must agree on the block size and on which medium is in, or the next write lands astray. */
import { describe, expect, it, vi } from 'vitest';
import type { UnitSettings } from '../host/devices/settings.js';
import { memoryImage, type Image } from '../host/media/image.js';
import { DriveState } from '../host/media/drive-state.js';
import * as steps from './support/disk-steps.js';
import { fileRig, Rig, scratchFolder, scratchImage } from './support/rig.js';

const { selectBlocks, selectPages, sensePage, READ_CAPACITY, TEST_UNIT_READY } = steps;
const SIZE = 1 << 18;
const blank = () => memoryImage(Buffer.alloc(SIZE));
/** Its state file would lie in a folder that is not there. */
const unsavable = () => ({ ...blank(), state: new DriveState(`${scratchFolder()}/gone/state.json`) });
const rigOf = (model: string, image: Image, settings: UnitSettings = {}) =>
  new Rig().add(model, [{ image, settings }]).settle();
const blockSizeOf = async (rig: Rig) => (await rig.good(READ_CAPACITY)).readUInt32BE(4);
const change = (rig: Rig, image?: Image) => rig.chain.at(0)!.betweenCommands(0, (device) => device.change(image));

describe.each([
  ['Q200 §6.4.2', 'q280'],
  ['SQ555 §6.2.4', 'sq555'],
  ['SCSI-2 §8.2.8', 'generic'],
])('%s: a block size that the computer saves on a %s', (_, model) => {
  it('outlasts a reset and a restart, until the user sets another', async () => {
    const path = await scratchImage(SIZE);
    const first = await fileRig(model, path, { blockSize: 512 });
    await first.good(...selectBlocks(1024, 0, '01'));
    await first.good('04 00 00 00 00 00');
    await first.chain.reset();
    expect(await blockSizeOf(await first.settle())).toBe(1024);
    await first.chain.close();

    const second = await fileRig(model, path, { blockSize: 512 });
    expect(await blockSizeOf(second)).toBe(1024);
    expect(second.chain.at(0)!.deviceAt(0)!.notices.join()).toContain('blocks of 1024 bytes');
    await second.chain.close();

    const other = model === 'q280' ? 2048 : 256;
    expect(await blockSizeOf(await fileRig(model, path, { blockSize: other }))).toBe(other);
  });
});

describe('a MODE SELECT that cannot save', () => {
  it.each([
    ['Q200 Table 6-9 and §6.5.14.1', 'q280', '5/a0'],
    ['SQ555 Table 6-2-14-2', 'sq555', '4/03'],
    ['SCSI-2 §8.2.8', 'generic', '3/0c'],
  ])('%s: changes nothing on a %s, and gets %s', async (_, model, refusal) => {
    const rig = await rigOf(model, unsavable());
    const before = await rig.good('1a 00 3f 00 ff 00');
    const list = '00000008 00000000 00000400 01 06 04 01 00000000';
    expect(await rig.refusal(...steps.selectList(list, '01'))).toBe(refusal);
    expect(await rig.good('1a 00 3f 00 ff 00')).toEqual(before);
    expect(rig.problems).toEqual([expect.stringContaining('state.json')]);
  });
});

it('Q200 Table 6-9: a format that cannot store its defect lists gets 4/31', async () => {
  const rig = await rigOf('q280', unsavable());
  expect(await rig.refusal('04 10 00 00 00 00', steps.blockList([1]))).toBe('4/31');
  expect([await steps.defectsOf(rig), rig.problems.length]).toEqual([[], 1]);
});

it('SQ555 §6.2.4: a format that fails to store its tables leaves the block size alone', async () => {
  const image = unsavable();
  const working = new DriveState();
  const failing = image.state.section.bind(image.state);
  vi.spyOn(image.state, 'section').mockImplementation((name, schema) =>
    name.endsWith('defects') ? failing(name, schema) : working.section(name, schema),
  );
  const rig = await rigOf('sq555', image);
  await rig.good(...selectBlocks(1024));
  expect(await rig.refusal('04 00 00 00 00 40')).toBe('4/03');
  expect(await blockSizeOf(rig)).toBe(512);
});

describe('a change of medium that is refused', () => {
  const tape = () => memoryImage(Buffer.alloc(0), 'tape');

  it('leaves the block size and pages that the computer chose', async () => {
    const rig = await rigOf('generic', blank(), { type: 'removable' });
    await rig.good(...steps.selectList('00000008 00000000 00000800 01 06 04 01 00000000'));
    await expect(change(rig, tape())).rejects.toThrow('it is a tape');
    expect([await blockSizeOf(rig), (await sensePage(rig, 1))[3]]).toEqual([2048, 1]);
  });

  it('SQ555 §6.2.15: does not start a stopped cartridge', async () => {
    const rig = await rigOf('sq555', blank());
    await rig.good(steps.STOP);
    await expect(change(rig, tape())).rejects.toThrow('it is a tape');
    expect(await rig.refusal(TEST_UNIT_READY)).toBe('2/04');
  });
});

describe('SQ555 §6.3.2: a new cartridge, then a reset', () => {
  it('is still reported where the reset is not', async () => {
    const cartridge = blank();
    const rig = await rigOf('sq555', cartridge);
    await rig.good(...selectPages('00 02 10 00', '01'));
    await change(rig, blank());
    await change(rig, cartridge);
    await rig.chain.reset();
    expect(await rig.refusal(TEST_UNIT_READY)).toBe('6/28');
    await rig.good(TEST_UNIT_READY);
  });

  it.each([
    ['sq555', true, '6/29'],
    ['generic', true, '6/29'],
    ['generic', false, '6/28'],
  ])('on a %s with unitAttention %s gives %s alone', async (model, unitAttention, attention) => {
    const rig = await rigOf(model, blank(), { type: 'removable', unitAttention });
    await change(rig, blank());
    await rig.chain.reset();
    expect(await rig.refusal(TEST_UNIT_READY)).toBe(attention);
    await rig.good(TEST_UNIT_READY);
  });
});

it('SCSI-2 §9.2.24: WRITE SAME to the last block gives warning of the loss', async () => {
  const beforeDataLoss = vi.fn(async () => undefined);
  const rig = await rigOf('generic', { ...blank(), beforeDataLoss });
  await rig.good('41 00 00000001 00 0001 00', { out: Buffer.alloc(512) });
  expect(beforeDataLoss).not.toHaveBeenCalled();
  await rig.good('41 00 00000001 00 0000 00', { out: Buffer.alloc(512) });
  expect(beforeDataLoss).toHaveBeenCalledOnce();
});
