/** LOG SENSE (SCSI-2 §8.2.7). The drive has no LOG SELECT, so its thresholds are the counters' limits. */
import { CdbLayout } from '../../scsi/cdb.js';
import { bits, flag, Layout, uint, type Values } from '../../scsi/layout.js';
import { invalidField } from '../../scsi/sense.js';
import { command, type Command } from '../command.js';
import { counterBytes, counterLimit, LOG_PAGES, type ErrorLog } from './error-log.js';
import type { FujitsuDisk } from './fujitsu-disk.js';

const LOG_SENSE = new CdbLayout('LOG SENSE', 0x4d, {
  changedOnly: flag(1, 1),
  save: flag(1, 0),
  defaults: flag(2, 7),
  cumulative: flag(2, 6),
  page: bits(2, 5, 6),
  firstParameter: uint(5, 2),
  allocationLength: uint(7, 2),
});

const LOG_PAGE_HEADER = new Layout(4, { page: bits(0, 5, 6), length: uint(2, 2) });
const PARAMETER_HEADER = new Layout(4, {
  code: uint(0, 2),
  stopped: flag(2, 7),
  savedOnRequestOnly: flag(2, 5),
  length: uint(3),
});

const SUPPORTED_PAGES = 0x00;

type Request = Values<typeof LOG_SENSE.fields>;

function encodeParameter(log: ErrorLog, { page, cumulative, defaults }: Request, code: number): Buffer {
  const [length, limit] = [counterBytes(code), counterLimit(code)];
  const count = defaults ? 0 : log.value(page, code);
  const header = PARAMETER_HEADER.encode({
    code,
    stopped: cumulative && count === limit,
    savedOnRequestOnly: true,
    length,
  });
  const value = Buffer.alloc(length, 0xff);
  if (cumulative) value.write(count.toString(16).padStart(length * 2, '0'), 'hex');
  return Buffer.concat([header, value]);
}

function pageBody(log: ErrorLog, request: Request): Buffer {
  const { page, firstParameter, changedOnly } = request;
  const codes = page === SUPPORTED_PAGES ? [0] : LOG_PAGES.get(page);
  if (codes === undefined) throw invalidField('page');
  if (firstParameter > Math.max(...codes)) throw invalidField('firstParameter');
  if (page === SUPPORTED_PAGES) return Buffer.of(SUPPORTED_PAGES, ...LOG_PAGES.keys());
  const asked = codes.filter((code) => code >= firstParameter);
  const changed = asked.filter((code) => log.takeChange(page, code));
  return Buffer.concat((changedOnly ? changed : asked).map((code) => encodeParameter(log, request, code)));
}

export const logSense: Command<FujitsuDisk> = command(LOG_SENSE, async (request, { log }: FujitsuDisk, io) => {
  const body = pageBody(log, request);
  const header = LOG_PAGE_HEADER.encode({ page: request.page, length: body.length });
  await io.reply(Buffer.concat([header, body]), request.allocationLength);
  if (request.save) await log.save();
});
