import { fromHex, toHex } from '../../../host/scsi/bytes.js';
import { CHECK_CONDITION, TEST_UNIT_READY, type Machine } from './driver.js';
import { insist, US } from './machine.js';

const SASI_HOST = {
  preset: 'sasi',
  wiring: { arbitration: false, attention: false, ownId: false, parity: false },
  blockSize: 256,
  limits: { least: { busFreeNs: 2 * US } },
} as const;

export const d9090: Machine = {
  ...SASI_HOST,
  name: 'Commodore D9090',
  async start(driver) {
    await driver.good(TEST_UNIT_READY);
    await driver.good('c0 04 00 98 05 1f');
    await driver.read(0, 1);
    await driver.write(8, 1);
  },
};

export const p2000c: Machine = {
  ...SASI_HOST,
  name: 'Philips P2000C',
  wiring: { ...SASI_HOST.wiring, selPulseNs: 600 },
  async start(driver) {
    await driver.good('0c 00 00 00 00 00', { dataOut: fromHex('0132 04 0080 0040 0b') });
    for (const lba of [0, 1, 2]) await driver.read(lba, 1);
  },
};

/** No one machine: it gathers the other habits that are reported of SASI hosts. */
export const sasiHost: Machine = {
  ...SASI_HOST,
  name: 'SASI host',
  wiring: { ...SASI_HOST.wiring, selHeld: true },
  async start(driver) {
    await driver.good('e4 00 00 00 00 00');
    await driver.good('c2 00 00 00 00 00', { dataOut: fromHex('01 01 00 03 01 35 80 00 00 00') });
    await driver.read(0, 1, '08 00 00 00 01 05');
    insist((await driver.run('08 1f ff ff 01 05')).status === CHECK_CONDITION, 'it read past the end');
    const sense = toHex(await driver.good('03 00 00 00 00 00'));
    insist(sense === 'a11fffff', `the sense ${sense} is not an illegal disk address`);
  },
};
