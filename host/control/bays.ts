import type { Description } from '../config/description.js';
import type { ServedImages } from '../config/served-images.js';
import { UserError } from '../errors.js';
import { INQUIRY, REQUEST_SENSE, TEST_UNIT_READY } from '../scsi/common-commands.js';
import type { Chain } from '../target/chain.js';
import type { Place, Report } from './api.js';
import { Bay } from './bay.js';

/** What a computer sends just to see what is there. */
const LOOKING = [INQUIRY, REQUEST_SENSE, TEST_UNIT_READY].map(({ opcode }) => opcode);

/** The drives of a running serve. */
export class Bays {
  private readonly bays: Bay[];

  /** @param log hears what was done, for the serve's own terminal. */
  constructor(
    chain: Chain,
    { units, computer }: Description,
    images: ServedImages,
    private readonly log: (message: string) => void,
  ) {
    this.bays = chain.targets.flatMap((target) =>
      target.drives.flatMap((drive) =>
        drive.devices.map((device) => {
          const unit = units.find(({ id, settings }) => id === target.jumperedId && settings === device.settings);
          return new Bay(target, drive, device, unit, images, computer);
        }),
      ),
    );
    chain.on('command', ({ id, lun, cdb }) => {
      if (LOOKING.includes(cdb[0])) return;
      const device = chain.at(id)?.deviceAt(lun);
      this.bays.find((bay) => bay.device === device)?.noteUse();
    });
  }

  get all(): Bay[] {
    return this.bays.filter(({ lun }) => lun !== undefined);
  }

  at({ id, lun }: Place, preferred: (bay: Bay) => boolean = () => true): Bay {
    const there = this.all.filter((bay) => bay.id === id);
    if (there.length === 0) throw new UserError(`This serve has no drive at ID ${id}; choose one that it lists.`);
    const fitting = there.filter((bay) => (lun === undefined ? there.length === 1 || preferred(bay) : bay.lun === lun));
    if (fitting.length === 1) return fitting[0];
    const cause = lun === undefined ? 'several LUNs' : `no LUN ${lun}`;
    throw new UserError(`ID ${id} has ${cause}; give --lun with one of ${there.map((bay) => bay.lun).join(', ')}.`);
  }

  logged(report: Report): Report {
    for (const message of report.messages) this.log(message);
    return report;
  }

  async close(): Promise<void> {
    await Promise.all(this.bays.map((bay) => bay.close()));
  }
}
