/** speed.md, "Prepared replies". */
import { bareLayout, type Layouts } from './codec.js';
import { NO_INITIATOR } from './fields.js';
import type { PreparedBoardMessage, PreparedHostMessage } from './messages.js';
import { readStep, writeStep } from './steps.js';

export const preparedHostLayouts: Layouts<PreparedHostMessage> = {
  prepare: {
    code: 0x10,
    write({ turn, target, initiator, attentionAtSelection, messages, steps }, fields) {
      fields
        .u32(turn)
        .u8(target)
        .u8(initiator ?? NO_INITIATOR)
        .flags(attentionAtSelection);
      fields.u8(messages.length).bytes(messages).u8(steps.length);
      for (const step of steps) writeStep(step, fields);
    },
    read(fields) {
      const [turn, target, initiator] = [fields.u32(), fields.u8(), fields.u8()];
      return {
        turn,
        target,
        initiator: initiator === NO_INITIATOR ? null : initiator,
        attentionAtSelection: fields.flags()(0),
        messages: fields.bytes(fields.u8()),
        steps: Array.from({ length: fields.u8() }, () => readStep(fields)),
      };
    },
  },
  expect: {
    code: 0x11,
    write({ turn, cdbs }, fields) {
      const length = cdbs.at(0)?.length ?? 0;
      if (cdbs.some((cdb) => cdb.length !== length)) throw new RangeError('expected CDBs must be of one length');
      fields.u32(turn).u8(length).u8(cdbs.length);
      for (const cdb of cdbs) fields.bytes(cdb);
    },
    read(fields) {
      const [turn, length] = [fields.u32(), fields.u8()];
      return { turn, cdbs: Array.from({ length: fields.u8() }, () => fields.bytes(length)) };
    },
  },
  withdraw: bareLayout(0x12),
};

export const preparedBoardLayouts: Layouts<PreparedBoardMessage> = {
  withdrawn: bareLayout(0x90),
  stocked: {
    code: 0x91,
    write: ({ turn, stored }, fields) => fields.u32(turn).u32(stored),
    read: (fields) => ({ turn: fields.u32(), stored: fields.u32() }),
  },
};
