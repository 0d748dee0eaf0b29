import type { Chain } from '../target/chain.js';
import { formatSize, table } from '../text.js';

/** One row for each logical unit. */
export function servedTable(chain: Chain): string[] {
  const rows = chain.targets
    .toSorted((a, b) => a.id - b.id)
    .flatMap((target) =>
      target.luns.map((lun) => {
        const drive = target.drives.find((candidate) => candidate.deviceAt(lun) !== undefined);
        const image = target.deviceAt(lun)?.image;
        const medium = image
          ? [image.format, formatSize(image.medium.size), image.medium.readOnly ? 'read-only' : 'writable', image.path]
          : ['', '', '', 'no medium'];
        return [String(target.id), String(lun), drive?.model ?? '', ...medium];
      }),
    );
  return table([['ID', 'LUN', 'Drive', 'Format', 'Size', 'Access', 'Image'], ...rows]);
}
