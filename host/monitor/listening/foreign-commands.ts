/** Names the commands of devices that are not ours, by what their INQUIRY data said. */
import * as block from '../../scsi/block-commands.js';
import * as cd from '../../scsi/cd-commands.js';
import { CdbLayout } from '../../scsi/cdb.js';
import * as common from '../../scsi/common-commands.js';
import { DeviceType } from '../../scsi/inquiry.js';
import * as tape from '../../scsi/tape-commands.js';

function byOpcode(...modules: object[]): ReadonlyMap<number, CdbLayout> {
  const layouts = modules.flatMap(Object.values).filter((entry): entry is CdbLayout => entry instanceof CdbLayout);
  return new Map(layouts.map((layout) => [layout.opcode, layout]));
}

const DISK_COMMANDS = byOpcode(common, block, cd);
const COMMON_COMMANDS = byOpcode(common);
const COMMANDS: Readonly<Record<number, ReadonlyMap<number, CdbLayout>>> = {
  [DeviceType.DISK]: DISK_COMMANDS,
  [DeviceType.WRITE_ONCE]: DISK_COMMANDS,
  [DeviceType.CD_ROM]: DISK_COMMANDS,
  [DeviceType.OPTICAL]: DISK_COMMANDS,
  [DeviceType.TAPE]: byOpcode(common, tape),
};

/** A device of unknown type counts as a disk. A CDB that was cut short has no layout. */
export function foreignLayout(cdb: Uint8Array, deviceType: number = DeviceType.DISK): CdbLayout | undefined {
  const layout = (COMMANDS[deviceType] ?? COMMON_COMMANDS).get(cdb[0]);
  return layout?.length === cdb.length ? layout : undefined;
}
