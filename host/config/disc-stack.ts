import { errorMessage } from '../errors.js';
import type { Device } from '../devices/device.js';
import type { Image } from '../media/image.js';
import type { Chain } from '../target/chain.js';

/** Each time the computer ejects a disc from the drive that holds `first`, the next of `paths` goes in. */
export function changeDiscsOnEject(
  chain: Chain,
  first: Image,
  paths: readonly string[],
  open: (path: string) => Promise<Image>,
): void {
  const stacked = chain.devices.find((device) => device.image === first);
  let position = 0;

  async function next(device: Device): Promise<void> {
    if (device.loaded) return;
    position = (position + 1) % paths.length;
    if (device.image?.path === paths[position]) return device.load(true);
    let spare: Image | undefined = await open(paths[position]);
    try {
      spare = await device.change(spare);
    } finally {
      await spare?.medium.close();
    }
  }

  chain.on('command', ({ id, lun }) => {
    const target = chain.at(id);
    if (stacked === undefined || stacked.loaded || target?.deviceAt(lun) !== stacked) return;
    target.betweenCommands(lun, next).catch((error: unknown) => chain.emit('problem', errorMessage(error)));
  });
}
