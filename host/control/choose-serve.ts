import { UserError } from '../errors.js';
import { drivesSchema, type DriveStatus } from './api.js';
import { ControlClient } from './client.js';
import { runningServes } from './discovery.js';

export interface FoundServe {
  readonly client: ControlClient;
  readonly drives: readonly DriveStatus[];
}

export interface ServeChoice {
  readonly id?: number;
  /** The serve's control port or its process ID. */
  readonly serve?: number;
}

const ANSWER_TIMEOUT_MS = 15_000;

/** A serve that does not answer is an error: passing it over could send a disk to the wrong one. */
export async function findServes(serve?: number): Promise<FoundServe[]> {
  const addresses = (await runningServes()).filter(({ port, pid }) => [undefined, port, pid].includes(serve));
  return Promise.all(
    addresses.map(async (address) => {
      const client = new ControlClient(address);
      const signal = AbortSignal.timeout(ANSWER_TIMEOUT_MS);
      return { client, ...(await client.get('/api/drives', drivesSchema, { signal })) };
    }),
  );
}

function describe({ client, drives }: FoundServe): string {
  const served = drives.map(({ id, image }) => `${image?.path ?? 'no medium'} at ID ${id}`);
  return `--serve ${client.address.port} (${served.join(', ')})`;
}

/** The one running serve that fits. */
export async function chooseServe({ id, serve }: ServeChoice): Promise<FoundServe> {
  const running = await findServes(serve);
  if (running.length === 0) {
    const where = serve === undefined ? '' : ` with port or process ID ${serve}`;
    throw new UserError(`No serve is running${where}; start "scsibridge serve" first, as the same user.`);
  }
  const fitting = running.filter(({ drives }) => id === undefined || drives.some((drive) => drive.id === id));
  if (fitting.length === 1) return fitting[0];
  if (fitting.length > 1) throw new UserError(`Several serves fit; add ${fitting.map(describe).join(' or ')}.`);
  const ids = new Set(running.flatMap(({ drives }) => drives.map((drive) => drive.id)));
  throw new UserError(`No running serve has ID ${id}; choose one of ${[...ids].sort().join(', ')}.`);
}
