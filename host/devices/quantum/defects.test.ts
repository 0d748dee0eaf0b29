import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import * as steps from '../../../test/support/disk-steps.js';
import { fileRig, pattern, Rig, scratchImage } from '../../../test/support/rig.js';
import { DriveState } from '../../media/drive-state.js';
import { memoryImage } from '../../media/image.js';
import { SpareMap } from './spare-map.js';

const { blockList, defectsOf, expectHex, range, reassign, selectPages } = steps;
const FORMAT = '04 00 00 00 00 00';

describe.each([
  { name: 'q250', perCylinder: 126, lastHead: 3 },
  { name: 'q280', perCylinder: 190, lastHead: 5 },
])('$name', ({ name, perCylinder, lastHead }) => {
  const contents = pattern(3 * perCylinder * 512);

  /** Three cylinders, with a factory defect in the second. */
  async function drive(settings = {}) {
    const bytes = Buffer.from(contents);
    const losses: string[] = [];
    const state = new DriveState(undefined, false, {
      [`${name}/defects`]: { primary: [{ cylinder: 1, head: 0, sector: 0 }] },
    });
    const image = { ...memoryImage(bytes), state, beforeDataLoss: async (reason: string) => void losses.push(reason) };
    return { bytes, losses, rig: await new Rig().add(name, [{ image, settings }]).settle() };
  }

  describe('§6.5.4 FORMAT UNIT', () => {
    it.each([
      [1, '18', 'c0', [], [], false],
      [2, '18', '00', [], [], true],
      [3, '10', 'c0', [], ['0/0/9'], false],
      [4, '00', '00', [], ['0/0/9'], true],
      [5, '18', 'c0', [33], ['0/1/1'], false],
      [6, '18', '00', [33], ['0/1/1'], true],
      [7, '10', 'c0', [33], ['0/0/9', '0/1/1'], false],
      [8, '13', '00', [33], ['0/0/9', '0/1/1'], true],
    ])('§6.5.4.2 option %i', async (_, flags, options, lbas, grown, skipsFactoryDefects) => {
      const { rig } = await drive();
      await rig.good(...reassign(9));
      await rig.good(`04 ${flags} 00 12 34 00`, blockList(lbas, options));
      expect(await defectsOf(rig)).toEqual(grown);
      expect(await defectsOf(rig, '37 00 15 00000000 ffff 00')).toEqual(['1/0/0']);
      await rig.good(...reassign(perCylinder));
      expect((await defectsOf(rig)).at(-1)).toBe(skipsFactoryDefects ? '1/0/1' : '1/0/0');
    });

    it('writes the pattern only with FDPE', async () => {
      const { rig, bytes, losses } = await drive();
      await rig.good('04 00 e5 00 00 00');
      expect([bytes.equals(contents), losses]).toEqual([true, []]);
      await rig.good(...selectPages('39 06 08 00 00000000'));
      await rig.good('04 00 e5 00 00 00');
      expect([bytes.equals(Buffer.alloc(bytes.length, 0xe5)), losses]).toEqual([true, ['FORMAT UNIT']]);
    });

    it.each([
      ['a physical format', '15', blockList([]), '5/24'],
      ['DCRT', '10', blockList([], 'a0'), '5/26'],
      ['STPF', '10', blockList([], '90'), '5/26'],
      ['DPRY without FOV', '10', blockList([], '40'), '5/26'],
      ['a broken descriptor', '10', { out: '00 00 0003 000000' }, '5/26'],
      ['a list out of order', '10', blockList([2, 1]), '5/19'],
      ['a block past the end', '10', blockList([1000]), '5/21'],
      ['more defects than spares', '10', blockList(range(0, 6)), '3/32'],
    ])('refuses %s and keeps the data', async (_, flags, list, refusal) => {
      const { rig, bytes } = await drive();
      await rig.good(...selectPages('39 06 08 00 00000000'));
      expect(await rig.refusal(`04 ${flags} 00 00 00 00`, list)).toBe(refusal);
      expect(bytes.equals(contents)).toBe(true);
    });
  });

  describe('§6.5.5 REASSIGN BLOCKS and appendix A', () => {
    it('mends a block and keeps its data', async () => {
      const { rig, bytes } = await drive({ unreadableBlocks: [5] });
      await rig.good(...reassign(5));
      expect([await steps.readOutcome(rig), bytes.equals(contents)]).toEqual(['4 good', true]);
    });

    it('figure A-2: uses the spares at the end of the cylinder, then those of the nearest', async () => {
      const { rig } = await drive();
      for (let times = 0; times < 4; times++) await rig.good(...reassign(33));
      expect(await defectsOf(rig)).toEqual(['0/1/1', `0/${lastHead}/30`, `0/${lastHead}/31`, `1/${lastHead}/31`]);
    });

    it('figure A-1: a format shifts the blocks behind a defect', async () => {
      const { rig } = await drive({ unreadableBlocks: [5, 33] });
      await rig.good(...reassign(5));
      await rig.good(FORMAT);
      expect(await steps.readOutcome(rig)).toBe('4 good');
      await rig.good(...reassign(33));
      expect(await defectsOf(rig)).toEqual(['0/0/5', '0/1/2']);
      await rig.good('08 00 00 21 01 00');
    });

    it('moves every sector of a large block', async () => {
      const { rig } = await drive();
      await rig.good(...steps.selectBlocks(2048));
      await rig.good(...reassign(1));
      expect(await defectsOf(rig)).toEqual(['0/0/4', '0/0/5', '0/0/6', '0/0/7']);
    });

    it('names the first block for which no spare is left, and wants ascending order', async () => {
      const { rig } = await drive();
      expect(await rig.refusal(...reassign(2, 1))).toBe('5/19');
      expect(await rig.refusal('07 00 00 00 00 00', { out: '00 01 0000' })).toBe('5/26');
      expectHex(await rig.sense(...reassign(...range(10, 7))), 'f0 00 03 0000000f 0a 00000000 32 00 00 00 0000');
      expect(await defectsOf(rig)).toHaveLength(5);
    });

    it('remembers the spares through a restart', async () => {
      const path = await scratchImage(contents.length);
      const before = await fileRig(name, path);
      await before.good(...reassign(33));
      await before.chain.close();
      const after = await fileRig(name, path);
      await after.good(...reassign(33));
      expect(await defectsOf(after)).toEqual(['0/1/1', `0/${lastHead}/30`]);
    });
  });

  it('§6.5.22 READ DEFECT DATA: has two formats, and answers any other as physical sectors', async () => {
    const { rig } = await drive();
    await rig.good(...reassign(34));
    expectHex(await rig.good('37 00 1d 00000000 00ff 00'), '00 1d 0010 000000 01 00000002 000001 00 00000000');
    expectHex(await rig.good('37 00 0c 00000000 00ff 00'), '00 0c 0008 000000 01 00000500');
    expectHex(await rig.good('37 00 05 00000000 00ff 00'), '00 05 0000');
    expectHex(await rig.good('37 00 1d 00000000 0004 00'), '00 1d 0010');
    expectHex((await rig.run('37 00 08 00000000 00ff 00')).data, '00 0d 0008 000000 01 00000002');
    expect(await rig.refusal('37 00 08 00000000 00ff 00')).toBe('1/00');
  });
});

it('appendix A: never puts two sectors in one place, or one on a defect', () => {
  const SECTORS = 5 * 30;
  const sectors = fc.array(fc.nat(SECTORS - 1), { maxLength: 12 });
  fc.assert(
    fc.property(sectors, sectors, (beforeFormat, reassigned) => {
      const mapOf = (sparing: object) =>
        new SpareMap(1, SECTORS * 512, [], { skipsFactoryDefects: true, skipped: [], reassigned: [], ...sparing });
      const map = mapOf({ skipped: mapOf({ reassigned: beforeFormat }).grown, reassigned });
      const places = range(0, SECTORS).map((sector) => map.placeOf(sector));
      expect(map.fits).toBe(true);
      expect(new Set([...places, ...map.grown.map(({ place }) => place)]).size).toBe(SECTORS + map.grown.length);
      expect(Math.max(...places)).toBeLessThan(5 * 32);
      for (const sector of reassigned)
        expect(map.geometry.offsetOf(map.geometry.locate(sector * 512))).toBe(sector * 512);
    }),
  );
});
