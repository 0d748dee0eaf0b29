/** The 7400's QIC-02 streaming tape (OMTI §6), with its own sense bytes (§4.2.3). */
import { recordBytes } from '../../media/tape/tap-file.js';
import { SenseKey } from '../../scsi/conditions.js';
import { flag, Layout, type Values } from '../../scsi/layout.js';
import type { Sense } from '../../scsi/sense.js';
import { ERASE, TAPE_VERIFY } from '../../scsi/tape-commands.js';
import { standardTapeSense, type TapeEvent, type TapeStop } from '../../scsi/tape-sense.js';
import { command, refusing, type Command, type CommandIo } from '../command.js';
import type { UnitSetup } from '../drive.js';
import * as shared from '../tape/tape-commands.js';
import { Tape, type TapeProfile } from '../tape/tape.js';
import { UnitModes, type Seat } from './controller.js';
import { SHORT_TAPE_OPTION, STANDARD_TAPE_SENSE_OPTION } from './model.js';
import { encodeSense, TAPE_EXCEPTION_CODE } from './sense.js';
import { unitPages } from './unit-pages.js';
import { unitProfile } from './unit-profile.js';

export const TAPE_BLOCK_BYTES = 512;
const SHORT_TAPE_BLOCKS = 120_000;

export class QicTape extends Tape {
  declare readonly profile: TapeProfile & Seat;

  constructor(profile: TapeProfile & Seat, unit: UnitSetup) {
    super(profile, unit);
    const { controller, slot, pages } = this.profile;
    this.modes = new UnitModes<Tape>(pages, this, controller.saved(slot.name), controller);
  }

  override beforeCommand(io: CommandIo): void {
    this.profile.controller.copyHold.refuseCommand(this, io);
  }

  override checkRemovable(): void {
    this.profile.controller.copyHold.refuseChange(this);
    super.checkRemovable();
  }

  override reset(cause: 'bus' | 'message'): void {
    this.profile.controller.copyHold.whenFree(this, () => super.reset(cause));
  }

  saveModes(): Promise<void> {
    return this.modes.save();
  }
}

/** Bytes 2 to 5 count rewrites and underruns, and an image has neither. */
const TAPE_SENSE = new Layout(8, {
  noCartridge: flag(0, 6),
  writeProtected: flag(0, 4),
  endOfMedium: flag(0, 3),
  dataError: flag(0, 2),
  blockNotLocated: flag(0, 1),
  filemark: flag(0, 0),
  illegalCommand: flag(1, 6),
  noData: flag(1, 5),
  beginning: flag(1, 3),
  reset: flag(1, 0),
  endOfData: flag(7, 3),
  writing: flag(7, 1),
  online: flag(7, 0),
});

const EXCEPTION_BIT = 0x80;

const EVENT_BITS: Partial<Record<TapeEvent, Partial<Values<typeof TAPE_SENSE.fields>>>> = {
  filemark: { filemark: true },
  endOfData: { noData: true, endOfData: true },
  endOfMedium: { endOfMedium: true },
  earlyWarning: { endOfMedium: true },
  overflow: { endOfMedium: true },
  badRecord: { dataError: true },
  damage: { dataError: true, blockNotLocated: true },
  insideRecord: { illegalCommand: true },
};

/** The information bytes count the blocks that were moved. Only SPACE gives a residue. There is no BLANK CHECK. */
function report(stop: TapeStop, tape: QicTape): Sense {
  const standard = { ...standardTapeSense(stop), extra: TAPE_SENSE.encode(EVENT_BITS[stop.event]) };
  if (tape.profile.controller.jumpers.includes(STANDARD_TAPE_SENSE_OPTION)) return standard;
  const information = stop.operation === 'space' ? standard.information : stop.done;
  if (stop.event === 'bufferEmpty') return { ...standard, information, endOfMedium: false };
  const key = standard.key === SenseKey.BLANK_CHECK ? SenseKey.MEDIUM_ERROR : standard.key;
  return { ...standard, information, key, asc: TAPE_EXCEPTION_CODE, ascq: 0 };
}

function tapeSenseBytes(sense: Sense, tape: QicTape): Uint8Array {
  const online = tape.image !== undefined && tape.loaded;
  const state = TAPE_SENSE.encode({
    noCartridge: tape.image === undefined,
    writeProtected: tape.writeProtected,
    endOfMedium: tape.nearEnd,
    beginning: online && tape.atBeginning,
    reset: sense.name === 'reset',
    writing: online && tape.lastWritten !== undefined,
    online,
  });
  return state.map((byte, index) => {
    const bits = byte | (sense.extra?.[index] ?? 0);
    return bits === 0 ? 0 : bits | EXCEPTION_BIT;
  });
}

async function wipe(tape: QicTape, reason: string): Promise<void> {
  tape.writable();
  tape.moveTo(0);
  await tape.eraseToEnd(reason);
}

/** §6.3.1: the whole tape, wherever it stands. */
const erase = command(ERASE.refusing('immediate', 'long'), (_, tape: QicTape) => wipe(tape, ERASE.name));

/** §6.3.8: a test of the cartridge, which writes a pattern over all of it and then erases it. */
const verify = command(TAPE_VERIFY, async ({ fixed }, tape: QicTape) => {
  shared.checkMode(fixed, tape);
  await wipe(tape, TAPE_VERIFY.name);
});

export const TAPE_COMMANDS: readonly Command<QicTape>[] = [
  shared.rewind,
  shared.readBlockLimits,
  refusing(shared.read, 'suppressLength'),
  shared.write,
  refusing(shared.writeFilemarks, 'immediate'),
  shared.space,
  shared.recoverBufferedData,
  shared.loadUnload,
  erase,
  verify,
];

export function tapeProfile(seat: Seat, commands: readonly Command<QicTape>[]): TapeProfile<QicTape> & Seat {
  const { model, jumpers } = seat.controller;
  // §6.1.7: a filemark, a block and another filemark still fit after the warning.
  const end = { warning: SHORT_TAPE_BLOCKS * recordBytes(TAPE_BLOCK_BYTES), beyond: { records: 1, filemarks: 2 } };
  return {
    ...unitProfile(seat),
    commands,
    blockLimits: { least: TAPE_BLOCK_BYTES, most: TAPE_BLOCK_BYTES },
    defaultBlockSize: TAPE_BLOCK_BYTES,
    bufferBytes: model.bufferBytes,
    pages: unitPages(),
    splitsRecords: true,
    forwardOnly: true,
    marksOnRewind: true,
    end: jumpers.includes(SHORT_TAPE_OPTION) ? end : undefined,
    report,
    encodeSense: (sense, tape) => encodeSense(sense, tapeSenseBytes(sense, tape)),
  };
}
