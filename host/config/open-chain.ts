import type { UnitSetup } from '../devices/drive.js';
import { driveModel } from '../devices/models.js';
import type { Image } from '../media/image.js';
import { openImage } from '../media/open-image.js';
import { Chain } from '../target/chain.js';
import type { Description, UnitDescription } from './description.js';

export type ImageOpener = (path: string, unit: UnitDescription) => Promise<Image>;

const openPlainly: ImageOpener = (path, { readOnly }) => openImage(path, { readOnly });

/** Opens every image and builds its drive. On any failure, nothing stays open. */
export async function openChain({ units }: Description, open: ImageOpener = openPlainly): Promise<Chain> {
  const setups = new Map<number, Map<string, UnitSetup[]>>();
  const opened: Image[] = [];
  try {
    for (const unit of units) {
      const image = unit.path === undefined ? undefined : await open(unit.path, unit);
      if (image !== undefined) opened.push(image);
      const drives = setups.get(unit.id) ?? new Map<string, UnitSetup[]>();
      drives.set(unit.drive, [...(drives.get(unit.drive) ?? []), { lun: unit.lun, image, settings: unit.settings }]);
      setups.set(unit.id, drives);
    }
    const chain = new Chain();
    for (const [id, drives] of setups) {
      chain.add(id, ...[...drives].map(([name, driveUnits]) => driveModel(name).assemble(driveUnits)));
    }
    return chain;
  } catch (error) {
    await Promise.allSettled(opened.map(({ medium }) => medium.close()));
    throw error;
  }
}
