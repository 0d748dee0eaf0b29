/** The checks that a command passes before its handler. Each model lists them in the order of its manual. */
import type { Command, Initiator } from '../devices/command.js';
import type { Device } from '../devices/device.js';
import type { Gate, UnitRules } from '../devices/unit-rules.js';
import { INQUIRY, REQUEST_SENSE, RESERVE } from '../scsi/common-commands.js';
import { readField, type BitPosition } from '../scsi/layout.js';
import { check, CheckCondition } from '../scsi/sense.js';
import { Status } from '../scsi/status.js';
import type { LogicalUnit } from './logical-unit.js';

export interface Arrival {
  readonly unit: LogicalUnit;
  readonly rules: UnitRules;
  readonly lunPresent: boolean;
  readonly initiator: Initiator;
  readonly takesMessages: boolean;
  readonly cdb: Uint8Array;
  readonly command: Command<Device> | undefined;
}

/** These two are answered whatever state the unit is in. */
function isQuery(cdb: Uint8Array): boolean {
  return cdb[0] === INQUIRY.opcode || cdb[0] === REQUEST_SENSE.opcode;
}

function invalidBit({ byte, bit }: BitPosition): CheckCondition {
  return check('invalidCdbField', { pointer: { inCdb: true, byte, bit } });
}

function invalidOpcode(): CheckCondition {
  return check('invalidOpcode', { pointer: { inCdb: true, byte: 0 } });
}

/** A gate throws a sense condition, or gives the status that ends the command. */
const GATES: Record<Gate, (arrival: Arrival) => number | undefined> = {
  lun({ lunPresent, rules, cdb }) {
    if (!lunPresent && !isQuery(cdb) && !rules.passesAbsentLun?.(cdb)) throw check('invalidLun');
    return undefined;
  },

  attention({ unit, rules, initiator, cdb }) {
    if (isQuery(cdb)) return undefined;
    const state = unit.initiators.of(initiator);
    if (rules.attention === 'silent') state.attentions = [];
    const pending = state.attentions.shift() ?? unit.takeDeferredError(initiator);
    if (pending !== undefined) throw new CheckCondition(pending);
    return undefined;
  },

  /** After a third-party reservation, only its maker may reserve again, and may do nothing else. */
  reservation({ unit: { reservation }, rules, initiator, cdb }) {
    if (reservation === undefined || rules.passesReservation(cdb)) return undefined;
    const entitled = cdb[0] === RESERVE.opcode ? reservation.maker : reservation.holder;
    return entitled === initiator ? undefined : Status.RESERVATION_CONFLICT;
  },

  opcode({ command }) {
    if (command === undefined) throw invalidOpcode();
    return undefined;
  },

  reservedBits({ command, rules, cdb }) {
    if (command === undefined) return undefined;
    const checked = new Uint8Array(cdb);
    checked[command.cdb.length - 1] &= ~rules.ignoredControlBits;
    const stray = command.cdb.firstReservedBit(checked);
    if (stray !== undefined) throw invalidBit(stray);
    if (readField(cdb, command.cdb.flag) && !readField(cdb, command.cdb.link)) throw invalidBit(command.cdb.flag);
    return undefined;
  },
};

/** Gives the command to run, or the status that ends it. */
export function passGates(arrival: Arrival): Command<Device> | number {
  const { rules, command, cdb, takesMessages } = arrival;
  for (const gate of rules.gates) {
    const status = GATES[gate](arrival);
    if (status !== undefined) return status;
  }
  if (command === undefined) throw invalidOpcode();
  const refused = command.cdb.firstRefusedField(cdb);
  if (refused !== undefined) throw invalidBit(refused);
  const linksRefused = rules.links === 'refused' || (rules.links === 'withMessages' && !takesMessages);
  if (linksRefused && readField(cdb, command.cdb.link)) throw invalidBit(command.cdb.link);
  return command;
}
