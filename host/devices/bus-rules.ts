/** How a model behaves on the wires: CDB lengths, the messages that it takes, and its recovery from bus errors. */
import { USUAL_CDB_LENGTHS } from '../scsi/cdb.js';

export interface BusRules {
  /** By group code, for opcodes that the model lacks. Its own commands have the length of their layout. */
  readonly cdbLengths: readonly number[];
  /** SDTR and WDTR are answered with asynchronous and 8 bits, or get MESSAGE REJECT. */
  readonly negotiation: 'answered' | 'rejected';
}

export const SCSI2_BUS_RULES: BusRules = { cdbLengths: USUAL_CDB_LENGTHS, negotiation: 'answered' };
