import type { UnitSetup } from '../devices/drive.js';
import { driveModel } from '../devices/models.js';
import type { Image } from '../media/image.js';
import { openImage } from '../media/open-image.js';
import { Chain } from '../target/chain.js';
import type { Description, UnitDescription } from './description.js';
import { changeDiscsOnEject } from './disc-stack.js';

export type ImageOpener = (path: string, unit: UnitDescription) => Promise<Image>;

const openPlainly: ImageOpener = (path, { readOnly }) => openImage(path, { readOnly });

/** Opens every image and builds its drive. On any failure, nothing stays open. */
export async function openChain({ units }: Description, open: ImageOpener = openPlainly): Promise<Chain> {
  const setups = new Map<UnitDescription, UnitSetup>();
  try {
    for (const unit of units) {
      const image = unit.images.length === 0 ? undefined : await open(unit.images[0], unit);
      setups.set(unit, { lun: unit.lun, image, settings: unit.settings });
    }
    const chain = new Chain();
    for (const id of new Set(units.map((unit) => unit.id))) {
      const here = [...setups].filter(([unit]) => unit.id === id).sort(([a], [b]) => (a.lun ?? 0) - (b.lun ?? 0));
      const drives = [...new Set(here.map(([{ drive }]) => drive))].map((name) =>
        driveModel(name).assemble(here.flatMap(([{ drive }, setup]) => (drive === name ? setup : []))),
      );
      chain.add(id, ...drives);
    }
    for (const [unit, { image }] of setups) {
      if (image !== undefined && unit.images.length > 1)
        changeDiscsOnEject(chain, image, unit.images, (path) => open(path, unit));
    }
    return chain;
  } catch (error) {
    await Promise.allSettled([...setups.values()].map(({ image }) => image?.medium.close()));
    throw error;
  }
}
