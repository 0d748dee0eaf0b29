/** The library: open what `scsibridge serve` would, and send commands to it in process. See docs/library.md. */
export { describeSources, type SourceOptions } from './config/describe-sources.js';
export type { Description, UnitDescription } from './config/description.js';
export { openChain } from './config/open-chain.js';
export type { DataChannel, Initiator } from './devices/command.js';
export type { DriveModel } from './devices/drive.js';
export { DRIVE_MODELS, driveModel } from './devices/models.js';
export { UsageError, UserError } from './errors.js';
export type { Sense } from './scsi/sense.js';
export { Status } from './scsi/status.js';
export type { Chain } from './target/chain.js';
export { MemoryChannel } from './target/memory-channel.js';
export type { Target } from './target/target.js';
export type { CommandRecord, Outcome, TaskRequest } from './target/task.js';
