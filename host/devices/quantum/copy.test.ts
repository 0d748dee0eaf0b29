import { describe, expect, it } from 'vitest';
import { expectHex, hexNumber } from '../../../test/support/disk-steps.js';
import { hex, pattern, Rig, type RunOptions } from '../../../test/support/rig.js';
import { memoryImage } from '../../media/image.js';

const ownData = pattern(600 * 512);
const peerData = pattern(600 * 512, 2);
const blocks = (data: Buffer, lba: number, count: number) => data.subarray(lba * 512, (lba + count) * 512);

const copy = (list: string): [string, RunOptions] => [
  `18 00 ${hexNumber(hex(list).length / 2, 3)} 00`,
  { out: list, canDisconnect: true },
];
const [TO_TAPE, FROM_TAPE, DISKS] = ['01 000000', '09 000000', '11 000000'];
const segment = (parties: string, ...numbers: number[]) =>
  `${parties} ${numbers.map((number) => hexNumber(number, 4)).join('')}`;

describe.each(['q250', 'q280'])('%s §6.5.13 COPY', (name) => {
  /** The drive is ID 0, and a disk that has just been switched on is ID 1. */
  async function withDisk(ownSettings = {}, peerSettings = {}, readOnly = false) {
    const [own, peer] = [Buffer.from(ownData), Buffer.from(peerData)];
    const losses: string[] = [];
    const image = {
      ...memoryImage(own, 'disk', readOnly),
      beforeDataLoss: async (reason: string) => void losses.push(reason),
    };
    const rig = new Rig().add(name, [{ image, settings: ownSettings }]);
    rig.add('generic', [{ image: memoryImage(peer, 'disk', readOnly), settings: peerSettings }], 1);
    return { own, peer, losses, rig: await rig.settle() };
  }

  it('Table 6-28: copies each segment, to another disk or from it', async () => {
    const { rig, own, peer, losses } = await withDisk();
    await rig.good(
      ...copy(
        `${DISKS} ${segment('00 20 0000', 300, 10, 20)} ${segment('20 00 0000', 3, 500, 1)} ${segment('00 20 0000', 0, 0, 0)}`,
      ),
    );
    expect(
      peer.equals(Buffer.concat([blocks(peerData, 0, 20), blocks(ownData, 10, 300), blocks(peerData, 320, 280)])),
    ).toBe(true);
    expect(own.equals(Buffer.concat([blocks(ownData, 0, 1), blocks(peerData, 500, 3), blocks(ownData, 4, 596)]))).toBe(
      true,
    );
    expect(losses).toEqual([]);
    await rig.good(...copy(`${DISKS} ${segment('20 00 0000', 600, 0, 0)}`));
    expect([own.equals(peer), losses]).toEqual([true, ['COPY']]);
  });

  it('counts the blocks of the source where the sizes differ', async () => {
    const { rig, own } = await withDisk({}, { blockSize: 2048 });
    await rig.good(...copy(`${DISKS} ${segment('20 00 0000', 2, 1, 0)}`));
    expect(blocks(own, 0, 9).equals(Buffer.concat([blocks(peerData, 4, 8), blocks(ownData, 8, 1)]))).toBe(true);
    expect(await rig.refusal(...copy(`${DISKS} ${segment('00 20 0000', 3, 0, 0)}`))).toBe('5/26');
  });

  it('Table 6-26: reads from a CD-ROM, and never writes to one', async () => {
    const { rig, own } = await withDisk();
    rig.add('cdrom', [{ image: memoryImage(peerData, 'cd', true) }], 2);
    await rig.good(...copy(`${DISKS} ${segment('40 00 0000', 2, 1, 0)}`));
    expect(blocks(own, 0, 8).equals(blocks(peerData, 4, 8))).toBe(true);
    expect(await rig.refusal(...copy(`${DISKS} ${segment('00 40 0000', 4, 0, 0)}`))).toBe('5/26');
  });

  it('§6.5.13.1: takes an empty list, and otherwise needs leave to disconnect', async () => {
    const { rig } = await withDisk();
    await rig.good('18 00 000000 00');
    expect(await rig.refusal('18 00 000004 00', { out: DISKS })).toBe('5/a1');
  });

  it.each([
    ['itself', `${DISKS} ${segment('00 00 0000', 7, 0, 9)}`, '05 00000007 0a 00000000 26 00 00 80 0004'],
    ['two other devices', `${DISKS} ${segment('20 40 0000', 7, 0, 9)}`, '05 00000007 0a 00000000 26 00 00 80 0004'],
    ['its own LUN 1', `${DISKS} ${segment('20 01 0000', 7, 0, 9)}`, '05 00000007 0a 00000000 26 00 00 80 0005'],
    ['a reserved field', `${DISKS} ${segment('00 20 0001', 7, 0, 9)}`, '05 00000007 0a 00000000 26 00 00 80 0007'],
    ['a disk as a tape', `${TO_TAPE} ${segment('00 20 0200', 7, 0)}`, '05 00000007 0a 00000000 26 00 00 80 0005'],
    ['itself as a tape', `${TO_TAPE} ${segment('20 00 0200', 7, 0)}`, '05 00000007 0a 00000000 26 00 00 80 0004'],
    ['function 3', '19 000000', '05 00000000 0a 00000000 26 00 00 80 0000'],
    ['half a segment', `${DISKS} 00 20 0000`, '05 00000000 0a 00000000 90 00 00 00 0000'],
    ['257 segments', TO_TAPE + segment('00 20 0200', 0, 0).repeat(257), '05 00000000 0a 00000000 90 00 00 00 0000'],
    [
      'blocks that it lacks',
      `${DISKS} ${segment('00 20 0000', 7, 599, 0)}`,
      '05 00000007 0a 00000000 21 00 00 00 0000',
    ],
    ['an empty ID', `${DISKS} ${segment('00 a0 0000', 7, 0, 0)}`, '0a 00000007 0a 00000000 45 00 00 00 0000'],
  ])('§6.5.13.5.1: refuses %s, and changes nothing', async (_, list, sense) => {
    const { rig, own, peer } = await withDisk();
    expectHex(await rig.sense(...copy(list)), `f0 00 ${sense}`);
    expect(own.equals(ownData) && peer.equals(peerData)).toBe(true);
  });

  describe('§6.5.13.5.2 errors of the source or destination', () => {
    const unreadable = 'f0 00 03 00000005 0a 00000000 11 00 00 00 0000';
    const writeProtected = '70 00 07 00000000 0a 00000000 27 00 00 00 0000';

    it.each(['00 20', '20 00'])(
      'from and to %s: gives the segment, the residue and the sense of the source',
      async (parties) => {
        const { rig, own, peer } = await withDisk({ unreadableBlocks: [5] }, { unreadableBlocks: [5] });
        const list = `${DISKS} ${segment(`${parties} 0000`, 1, 0, 0)} ${segment(`${parties} 0000`, 10, 1, 1)}`;
        expectHex(await rig.sense(...copy(list)), `f0 01 0a 00000006 1d 12 00 0000 a0 00 00 00 0000 02 ${unreadable}`);
        expect([blocks(own, 0, 5).equals(blocks(peer, 0, 5)), blocks(own, 5, 1).equals(blocks(peer, 5, 1))]).toEqual([
          true,
          false,
        ]);
      },
    );

    it.each(['00 20', '20 00'])('from and to %s: gives the sense of the destination', async (parties) => {
      const { rig } = await withDisk({}, {}, true);
      const list = `${DISKS} ${segment(`${parties} 0000`, 10, 0, 0)}`;
      expectHex(
        await rig.sense(...copy(list)),
        `f0 00 0a 0000000a 1d 00 12 0000 a0 00 00 00 0000 02 ${writeProtected}`,
      );
    });

    it('§6.5.11: reaches a reserved disk only as its third party', async () => {
      const { rig } = await withDisk();
      const step = copy(`${DISKS} ${segment('00 20 0000', 1, 0, 0)}`);
      await (await rig.settle({ id: 1 })).good('16 00 00 00 00 00', { id: 1 });
      expectHex(await rig.sense(...step), 'f0 00 0a 00000001 0b 00 12 0000 a0 00 00 00 0000 18');
      await rig.good('16 10 00 00 00 00', { id: 1 });
      await rig.good(...step);
    });

    it('does not write to a cartridge that has just been changed', async () => {
      const { rig } = await withDisk();
      await rig.add('sq555', [{}], 2).settle({ id: 2, initiator: 0 });
      await rig.chain
        .at(2)!
        .deviceAt(0)!
        .change(memoryImage(Buffer.alloc(512)));
      const sense = await rig.sense(...copy(`${DISKS} ${segment('00 40 0000', 1, 0, 0)}`));
      expect([sense[2], sense[19 + 2], sense[19 + 12]]).toEqual([0x0a, 0x06, 0x28]);
    });
  });

  it.each([
    ['omti-7400', '0200'],
    ['generic', '0400'],
  ])(
    'Table 6-27: backs up to the tape of a %s in blocks of %s, and restores up to the filemark',
    async (model, size) => {
      const { rig, own } = await withDisk();
      rig.add(model, [{ image: memoryImage(Buffer.alloc(0), 'tape') }], 2);
      const [lun] = rig.chain.at(2)!.luns;
      const [tape, address] = [{ id: 2, lun }, hexNumber(0x40 + lun, 1)];
      await rig.settle(tape);
      await rig.good(...copy(`${TO_TAPE} ${segment(`00 ${address} ${size}`, 300, 0)}`));
      for (const cdb of ['10 00 000001 00', '01 00 00 00 00 00']) await rig.good(cdb, tape);

      const sense = await rig.sense(...copy(`${FROM_TAPE} ${segment(`${address} 00 ${size}`, 304, 290)}`));
      expectHex(sense.subarray(0, 7), 'f0 00 0a 00000004');
      expect([sense[8], sense[18], sense[19 + 2] & 0x80]).toEqual([18, 0x02, 0x80]);
      expect(blocks(own, 290, 310).equals(Buffer.concat([blocks(ownData, 0, 300), blocks(ownData, 590, 10)]))).toBe(
        true,
      );
      expect(await rig.refusal(...copy(`${TO_TAPE} ${segment(`00 ${address} 0000`, 2, 0)}`))).toBe('5/26');
    },
  );
});
