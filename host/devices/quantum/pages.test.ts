import { describe, expect, it } from 'vitest';
import * as steps from '../../../test/support/disk-steps.js';
import { fileRig, memoryRig, Rig, scratchImage } from '../../../test/support/rig.js';
import { openImage } from '../../media/open-image.js';

const { expectHex, selectBlocks, selectList, selectPages, sensePage, READ_CAPACITY, TEST_UNIT_READY } = steps;
const zeros = (length: number) => '00'.repeat(length);
const [CURRENT, CHANGEABLE, DEFAULT, SAVED] = [0, 1, 2, 3];

describe.each([
  { name: 'q250', sectors: 103_698, heads: '04' },
  { name: 'q280', sectors: 156_370, heads: '06' },
])('$name', ({ name, sectors, heads }) => {
  const platters = Buffer.alloc(sectors * 512);
  const drive = (settings = {}) => memoryRig(name, platters, settings);

  const PAGES = [
    {
      code: 0x01,
      defaults: '81 06 00 08 00 00 00 00',
      changeable: '81 06 7f ff 00 00 00 00',
      chosen: '06 6e 03 00 00 00 00',
    },
    {
      code: 0x02,
      defaults: `82 0a ${zeros(10)}`,
      changeable: `82 0a ff ff ${zeros(8)}`,
      chosen: `0a 80 ff ${zeros(8)}`,
    },
    {
      code: 0x03,
      defaults: `03 16 00${heads} 0002 0000 0000 0020 0200 0001 000a 0012 40 000000`,
      changeable: `03 16 ${zeros(22)}`,
    },
    {
      code: 0x04,
      defaults: `04 12 000337 ${heads} 000000 00024e 0000 000000 000000`,
      changeable: `04 12 ${zeros(18)}`,
    },
    {
      code: 0x38,
      defaults: `b8 0e 5c 10 00 03 00 00 ${zeros(8)}`,
      changeable: `b8 0e 5f ff ff ff ff ff ${zeros(8)}`,
      chosen: `0e 01 74 74 74 74 74 ${zeros(8)}`,
    },
    {
      code: 0x39,
      defaults: `b9 06 ${zeros(6)}`,
      changeable: `b9 06 3b cf ${zeros(4)}`,
      chosen: `06 39 c5 ${zeros(4)}`,
    },
  ];

  describe('§6.5.14 MODE SENSE', () => {
    it.each(PAGES)('gives page $code in four forms', async ({ code, defaults, changeable }) => {
      const rig = await drive();
      for (const form of [CURRENT, DEFAULT, SAVED]) expectHex(await sensePage(rig, code, form), defaults);
      expectHex(await sensePage(rig, code, CHANGEABLE), changeable);
    });

    it('Table 6-30: gives every page for 3Fh, after a descriptor with no block count', async () => {
      const pages = PAGES.map((page) => page.defaults).join(' ');
      expectHex(await (await drive()).good('1a 00 3f 00 ff 00'), `63 00 00 08 00 000000 00 000200 ${pages}`);
    });

    it('takes any page code up to an allocation of 12 bytes', async () => {
      const rig = await drive();
      expectHex(await rig.good('1a 00 15 00 0c 00'), '0b 00 00 08 00 000000 00 000200');
      for (const page of ['15', '00']) expect(await rig.refusal(`1a 00 ${page} 00 0d 00`)).toBe('5/24');
    });
  });

  describe('§6.5.10 MODE SELECT', () => {
    it.each(PAGES.filter((page) => page.chosen))(
      '§6.4.2: sets, forgets and saves page $code',
      async ({ code, defaults, chosen }) => {
        const rig = await drive();
        const page = `${steps.hexNumber(code, 1)} ${chosen}`;
        const reported = `${defaults.slice(0, 2)} ${chosen}`;
        await rig.good(...selectPages(page, '10'));
        expectHex(await sensePage(rig, code), reported);
        expectHex(await sensePage(rig, code, SAVED), defaults);
        await rig.chain.reset();
        expectHex(await sensePage(await rig.settle(), code), defaults);

        await rig.good(...selectPages(page, '01'));
        await rig.chain.reset();
        await rig.settle();
        for (const form of [CURRENT, SAVED]) expectHex(await sensePage(rig, code, form), reported);
        expectHex(await sensePage(rig, code, DEFAULT), defaults);
      },
    );

    it.each([
      ['a medium type', '00 01 00 00', 1],
      ['a reserved header byte', '00 00 80 00', 2],
      ['two descriptors', `00 00 00 10 ${zeros(16)}`, 3],
      ['a density', '00 00 00 08 01 000000 00 000200', 4],
      ['a number of blocks', '00 00 00 08 00 000001 00 000200', 5],
      ['a block length of zero', '00 00 00 08 00 000000 00 000000', 9],
      ['page 3', `00000000 03 16 ${zeros(22)}`, 4],
      ['page 4', `00000000 04 12 ${zeros(18)}`, 4],
      ['an unknown page', '00000000 08 02 0000', 4],
      ['the PS bit', '00000000 81 06 00 08 00000000', 4],
      ['another page length', '00000000 01 0a 00 08 00000000 00000000', 5],
      ['AWRE', '00000000 01 06 80 08 00000000', 6],
      ['a head offset', '00000000 01 06 00 08 00010000', 9],
      ['a bus inactivity limit', '00000000 02 0a 0000 0001 000000000000', 8],
      ['no cache segments', `00000000 38 0e 50 ${zeros(13)}`, 6],
      ['13 cache segments', `00000000 38 0e 5d ${zeros(13)}`, 6],
      ['a prefetch of 117', `00000000 38 0e 5c 00 00 00 00 75 ${zeros(8)}`, 11],
      ['DIO', `00000000 39 06 80 ${zeros(5)}`, 6],
    ])('refuses %s, and points at it', async (_, list, byte) => {
      expectHex(
        await (await drive()).sense(...selectList(list)),
        `70 00 05 00000000 0a 00000000 26 00 00 80 ${steps.hexNumber(byte, 2)}`,
      );
    });

    it('takes nothing from a list that ends inside a page', async () => {
      const rig = await drive();
      expect(await rig.refusal(...selectList('00000008 00000000 00000400 01 06 00 01'))).toBe('5/90');
      expect((await rig.good(READ_CAPACITY)).readUInt32BE(4)).toBe(512);
    });

    it('§6.5.10.3: takes the nine valid settings of EEC, PER, DTE and DCR, and keeps no correction span', async () => {
      const rig = await drive();
      const taken = [];
      for (const bits of steps.range(0, 16)) {
        if ((await rig.run(...selectPages(`01 06 0${bits.toString(16)} 08 0b 000000`))).status === 0) taken.push(bits);
      }
      expect(taken).toEqual([0b0000, 0b0001, 0b0100, 0b0101, 0b0110, 0b0111, 0b1000, 0b1100, 0b1110]);
      expect((await sensePage(rig, 1))[4]).toBe(0);
    });

    it('gives the other initiators a unit attention', async () => {
      const rig = await (await drive()).settle({ initiator: 6 });
      await rig.good(...selectBlocks(512));
      await rig.good(TEST_UNIT_READY);
      expectHex(await rig.sense(TEST_UNIT_READY, { initiator: 6 }), '70 00 06 00000000 0a 00000000 2a 00 00 00 0000');
    });

    it('§6.5.10.6: moves to the software ID at the next reset', async () => {
      const rig = await drive();
      await rig.good(...selectPages('39 06 00 0d 00000000'));
      expect(rig.chain.targets[0].id).toBe(0);
      await rig.chain.reset();
      expect(rig.chain.targets[0].id).toBe(5);
      await rig.chain.reset();
      expect(rig.chain.targets[0].id).toBe(0);
    });

    it('§6.4.2 and §6.5.10.6: keeps block size, ID and DUA through a restart', async () => {
      const path = await scratchImage(1 << 20);
      const before = await fileRig(name, path);
      await before.good(...selectList('00000008 00000000 00000400 39 06 02 0b 00000000', '01'));
      await before.chain.reset();
      await before.good(TEST_UNIT_READY, { id: 3 });
      await before.chain.close();
      const after = new Rig().add(name, [{ image: await openImage(path) }]);
      expectHex(await after.good(READ_CAPACITY, { id: 3 }), '000003ff 00000400');
      await after.chain.close();
    });
  });

  describe('§6.5.10.3 error recovery', () => {
    it.each([
      ['correctable', '00', '00', '4 good', '4 good'],
      ['correctable', '01', '00', '1 3/11@5', '1 3/11@5'],
      ['correctable', '04', '00', '4 1/18@5', '4 1/18@5'],
      ['correctable', '06', '00', '1 1/18@5', '1 1/18@5'],
      ['correctable', '26', '00', '2 1/18@5', '2 1/18@5'],
      ['correctable', '44', '00', '4 1/18@5', '4 good'],
      ['correctable', '0c', '00', '4 1/18@5', '4 1/18@5'],
      ['unreadable', '00', '00', '1 3/11@5', '1 3/11@5'],
      ['unreadable', '20', '00', '1 3/11@5', '1 3/11@5'],
      ['unreadable', '26', '00', '2 3/11@5', '2 3/11@5'],
      ['unreadable', '40', '00', '1 3/11@5', '1 3/11@5'],
      ['unreadable', '00', '10', '1 3/11@5', '1 3/11@5'],
      ['unreadable', '40', '10', '1 3/11@5', '4 good'],
      ['unreadable', '50', '10', '4 3/11@5', '4 3/11@5'],
    ])(
      'a block that is %s, with page 1 at %s and page 39h at %s, reads as %s, then as %s',
      async (kind, bits, control, first, second) => {
        const rig = await drive({ [`${kind}Blocks`]: [5] });
        await rig.good(...selectPages(`01 06 ${bits} 08 00000000 39 06 ${control} 00 00000000`));
        expect([await steps.readOutcome(rig), await steps.readOutcome(rig)]).toEqual([first, second]);
      },
    );

    it('appendix A, option 2: reallocates in silence', async () => {
      const rig = await drive({ correctableBlocks: [5] });
      await rig.good(...selectPages('01 06 40 08 00000000'));
      expect(await steps.readOutcome(rig)).toBe('4 good');
      expect(await steps.defectsOf(rig)).toEqual(['0/0/5']);
    });

    it('§6.5.21 VERIFY: finds a bad block and moves no data', async () => {
      const rig = await drive({ unreadableBlocks: [5] });
      expect(await rig.good('2f 00 00000000 00 0005 00')).toHaveLength(0);
      expectHex(await rig.sense('2f 00 00000000 00 0006 00'), 'f0 00 03 00000005 0a 00000000 11 00 00 00 0000');
    });
  });
});
