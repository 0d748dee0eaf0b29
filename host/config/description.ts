/** Flags, config files and image folders all become one description of what to serve. */
import type { UnitSettings } from '../devices/settings.js';

export interface UnitDescription {
  readonly id: number;
  /** Left out, the unit takes the first free LUN of its kind. */
  readonly lun?: number;
  readonly drive: string;
  /** Left out for a removable drive with nothing in it. */
  readonly path?: string;
  readonly readOnly: boolean;
  readonly settings: UnitSettings;
}

export interface Description {
  readonly units: readonly UnitDescription[];
  /** One-line remarks for the user. */
  readonly notices: readonly string[];
}
