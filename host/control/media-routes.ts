/** Changing cartridges, discs, floppies and tapes. */
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { isAbsolute, join } from 'node:path';
import { z } from 'zod';
import { UserError } from '../errors.js';
import { warningsInDrive } from '../imaging/warnings.js';
import { fileError } from '../media/file-errors.js';
import type { Image } from '../media/image.js';
import { placeSchema, type Place, type Report } from './api.js';
import { realPathOf, type Bay } from './bay.js';
import type { Bays } from './bays.js';
import { HttpError, jsonRoute, sendJson, streamRoute, type Exchange, type Route } from './route.js';
import { receiveImage, uploadName } from './upload.js';

const insertSchema = placeSchema.extend({ path: z.string().min(1).max(4096), readOnly: z.boolean().default(false) });

async function putIn(bay: Bay, image: Image, discard?: () => Promise<void>): Promise<Report> {
  // Before the exchange, so that an image which cannot be read leaves the old one in.
  const warnings = await warningsInDrive(bay.device, image, bay.computer).catch(async (error: unknown) => {
    await image.medium.close();
    await discard?.();
    throw error;
  });
  const old = await bay.exchange(image, discard);
  const done = `Inserted ${image.path} at ${bay.name}${old === undefined ? '' : `, in place of ${old.path}`}.`;
  return { messages: [done, ...(image.notices ?? []), ...bay.device.notices, ...warnings] };
}

async function insertFile(bay: Bay, { path, readOnly }: z.infer<typeof insertSchema>): Promise<Report> {
  const present = bay.device.image;
  if (present !== undefined && (await realPathOf(present.path)) === (await realPathOf(path))) {
    if (readOnly && !present.medium.readOnly) {
      throw new UserError(`${path} is at ${bay.name} and writable; eject it first to write-protect it.`);
    }
    const { loaded } = bay.device;
    await bay.quietly(() => bay.device.load(true));
    return { messages: [loaded ? `${path} is at ${bay.name} already.` : `Inserted ${path} at ${bay.name} again.`] };
  }
  const report = await putIn(bay, await bay.images.open(path, readOnly || bay.writeProtects));
  bay.media.set(path, { readOnly });
  return report;
}

/** It is write-protected, since what the computer wrote would go with the copy. */
async function insertUpload(bay: Bay, name: string, exchange: Exchange): Promise<Report> {
  const folder = await mkdtemp(join(tmpdir(), 'scsibridge-upload-')).catch((error: unknown) => {
    throw fileError('make a folder in', tmpdir(), error);
  });
  const discard = (): Promise<void> => rm(folder, { recursive: true, force: true });
  const image = await receiveImage(exchange, name, folder).catch(async (error: unknown) => {
    await discard();
    throw error;
  });
  return putIn(bay, { ...image, path: `${name} (uploaded, write-protected)` }, discard);
}

async function eject(bay: Bay): Promise<Report> {
  const old = await bay.exchange();
  return { messages: [old === undefined ? `${bay.name} is empty already.` : `Ejected ${old.path} from ${bay.name}.`] };
}

export function mediaRoutes(bays: Bays): Route[] {
  async function change(place: Place, work: (bay: Bay) => Promise<Report>): Promise<Report> {
    const bay = bays.at(place, ({ removable }) => removable);
    if (!bay.removable) throw new UserError(`${bay.name} is a fixed disk; use "scsibridge flash" to change its data.`);
    bay.device.checkRemovable();
    return bays.logged(await bay.occupied('a change of medium', () => work(bay)));
  }

  return [
    jsonRoute('POST', '/api/insert', insertSchema, (input, { caller }) =>
      change(input, (bay) => {
        if (caller === 'command' && isAbsolute(input.path)) return insertFile(bay, input);
        const given = bay.media.get(input.path);
        if (given !== undefined) return insertFile(bay, { ...input, readOnly: input.readOnly || given.readOnly });
        throw new HttpError(403, `${input.path} was not given to this drive; use "scsibridge insert", or upload it.`);
      }),
    ),
    streamRoute('PUT', '/api/insert', placeSchema.extend({ name: uploadName }), async (input, exchange) =>
      sendJson(exchange.response, 200, await change(input, (bay) => insertUpload(bay, input.name, exchange))),
    ),
    jsonRoute('POST', '/api/eject', placeSchema, (place) => change(place, eject)),
  ];
}
