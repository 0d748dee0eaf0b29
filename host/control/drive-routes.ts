import { z } from 'zod';
import type { Bays } from './bays.js';
import { dumpRoute } from './dump-route.js';
import { flashRoutes } from './flash-routes.js';
import { mediaRoutes } from './media-routes.js';
import { jsonRoute, type Route } from './route.js';
import { snapshotRoutes } from './snapshot-routes.js';

export function driveRoutes(bays: Bays): Route[] {
  return [
    jsonRoute('GET', '/api/drives', z.object({}), async () => {
      const drives = await Promise.all(bays.all.map((bay) => bay.status()));
      return { drives: drives.sort((a, b) => a.id - b.id || a.lun - b.lun) };
    }),
    ...flashRoutes(bays),
    dumpRoute(bays),
    ...mediaRoutes(bays),
    ...snapshotRoutes(bays),
  ];
}
