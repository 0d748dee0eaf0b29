import { driveModel } from '../devices/models.js';
import { UsageError } from '../errors.js';
import type { Description } from './description.js';

export interface SourceFlags {
  readonly id: number;
  readonly drive: string;
  readonly readOnly?: boolean;
  readonly blockSize?: number;
  readonly writeCache?: boolean;
  readonly jumper?: readonly string[];
}

/** Images named on the command line all go to one ID, a LUN each. */
export async function describeSources(sources: readonly string[], flags: SourceFlags): Promise<Description> {
  const { id, readOnly = false, blockSize, writeCache, jumper: jumpers = [] } = flags;
  const model = driveModel(flags.drive);
  const known = Object.keys(model.jumpers ?? {});
  const unknown = jumpers.find((jumper) => !known.includes(jumper));
  if (unknown !== undefined) {
    throw new UsageError(`A ${model.name} has no jumper "${unknown}"; it has ${known.join(', ') || 'none'}.`);
  }
  const settings = { blockSize, writeCache, jumpers };
  return { units: sources.map((path) => ({ id, drive: model.name, path, readOnly, settings })), notices: [] };
}
