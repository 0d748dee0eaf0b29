import { CdRom } from '../devices/cdrom/cd-rom.js';
import type { Device } from '../devices/device.js';
import { Disk } from '../devices/disk/disk.js';
import type { UnitType } from '../devices/settings.js';
import { Tape } from '../devices/tape/tape.js';
import type { Chain } from '../target/chain.js';
import { formatSize, table } from '../text.js';

/** In the words of `--type`. */
function typeOf(device: Device): UnitType {
  if (device instanceof CdRom) return 'cd';
  if (device instanceof Tape) return 'tape';
  if (!device.profile.removable) return 'disk';
  return device.settings.type ?? (device.image?.kind === 'floppy' ? 'floppy' : 'removable');
}

function blockSizeOf(device: Device): string {
  return device instanceof Disk || device instanceof Tape ? String(device.blockSize || 'variable') : '';
}

function cellsOf(device: Device): string[] {
  const { image, writeProtected } = device;
  const medium = image
    ? [image.format, formatSize(image.medium.size), writeProtected ? 'read-only' : 'writable', image.path]
    : ['', '', '', 'no medium'];
  return [typeOf(device), blockSizeOf(device), ...medium];
}

/** One row for each logical unit. */
export function servedTable(chain: Chain): string[] {
  const rows = chain.targets
    .toSorted((a, b) => a.id - b.id)
    .flatMap((target) =>
      target.luns.flatMap((lun) =>
        target.drives.flatMap((drive) => {
          const device = drive.deviceAt(lun);
          return device ? [[String(target.id), String(lun), drive.model, ...cellsOf(device)]] : [];
        }),
      ),
    );
  return table([['ID', 'LUN', 'Drive', 'Type', 'Block', 'Format', 'Size', 'Access', 'Image'], ...rows]);
}
