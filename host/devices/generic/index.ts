import { SCSI2_BUS_RULES } from '../bus-rules.js';
import { Disk } from '../disk/disk.js';
import { LUNS_PER_ID, plainDrive, type DriveModel } from '../drive.js';
import { genericDisk } from './generic-disk.js';

const generic: DriveModel = {
  name: 'generic',
  description: 'a forgiving SCSI-2 disk of any size',
  assemble: (units) =>
    plainDrive('generic', SCSI2_BUS_RULES, units, (unit) => new Disk(genericDisk, unit), LUNS_PER_ID),
};

export const genericModels: readonly DriveModel[] = [generic];
