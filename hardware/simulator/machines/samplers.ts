/** A sampler starts from its ROM, finds the disk, loads from it and saves to it. */
import { READ_CAPACITY, TEST_UNIT_READY, type Driver, type Machine } from './driver.js';
import { insist, US } from './machine.js';

const LATE_BSY_NS = 1000 * US;

async function loadAndSave(driver: Driver, savedBlocks: number = 1): Promise<void> {
  await driver.awaitReady();
  await driver.good(READ_CAPACITY);
  await driver.read(0, 1);
  await driver.read(1, 1);
  await driver.write(16, savedBlocks);
}

export const akai: Machine = {
  name: 'Akai S1000',
  preset: 'akai',
  wiring: {},
  ownId: 6,
  limits: { least: { commandToDataNs: 400 * US } },
  start: loadAndSave,
};

export const mpc60: Machine = {
  name: 'Akai MPC60',
  preset: 'mpc60',
  wiring: {},
  limits: { least: { selectionNs: LATE_BSY_NS }, most: { writeStallNs: 2 * US } },
  async start(driver) {
    await driver.reset();
    insist((await driver.good('03 00 00 00 00 00')).length === 4, 'a sense length of 0 did not give four bytes');
    await loadAndSave(driver, 5120 / 512);
  },
};

export const emax: Machine = {
  name: 'E-mu Emax',
  preset: 'emu',
  wiring: { arbitration: false },
  limits: { least: { selectionNs: LATE_BSY_NS, phaseToReqNs: 100 * US } },
  start: loadAndSave,
};

export const asr10: Machine = {
  name: 'Ensoniq ASR-10',
  preset: 'ensoniq',
  wiring: {},
  async start(driver) {
    await driver.retry(TEST_UNIT_READY, async () => {
      const { length } = await driver.good('03 00 00 00 40 00');
      insist(length === 0x40, `it waits for ever after ${length} of 64 bytes of sense`);
    });
    await loadAndSave(driver);
  },
};
