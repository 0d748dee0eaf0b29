import { z } from 'zod';
import { listSnapshots } from '../media/snapshots/listing.js';
import { doneWith } from '../media/snapshots/wording.js';
import { placeSchema } from './api.js';
import { realPathOf } from './bay.js';
import type { Bays } from './bays.js';
import { jsonRoute, type Route } from './route.js';

const named = placeSchema.extend({ name: z.string().max(4096) });
const restoreSchema = named.extend({ undo: z.boolean().default(true), force: z.boolean().default(false) });

export function snapshotRoutes(bays: Bays): Route[] {
  return [
    jsonRoute('GET', '/api/snapshots', placeSchema, async (place) => {
      const { image } = bays.at(place).device;
      return { snapshots: image === undefined ? [] : await listSnapshots(await realPathOf(image.path)) };
    }),
    ...(['create', 'delete'] as const).map((verb) =>
      jsonRoute('POST', `/api/snapshots/${verb}`, named, (input) => {
        const bay = bays.at(input);
        return bay.quietly(async () => {
          await bay.history()[verb](input.name);
          return bays.logged({ messages: [doneWith(verb, bay.image().path, input.name)] });
        });
      }),
    ),
    jsonRoute('POST', '/api/snapshots/restore', restoreSchema, (input) => {
      const bay = bays.at(input);
      return bay.occupied('a restore', async () => {
        const image = bay.image();
        const history = bay.history(image);
        const done = doneWith('restore', image.path, input.name);
        const caution = bay.used && !bay.removable ? ['If the computer had the disk mounted, restart it now.'] : [];
        const report = await bay.rewritten(image, done, () => history.restore(input.name, input));
        return bays.logged({ ...report, messages: [...report.messages, ...caution] });
      });
    }),
  ];
}
