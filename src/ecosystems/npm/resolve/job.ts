import type { Context } from '../../../model/context.js';
import type { InstallSettings, RequirementSet } from '../../../model/install.js';
import type { MarkerTest } from '../../../model/marker.js';
import type { Checkouts } from '../../../transaction/checkouts.js';
import type { Where } from '../install/current.js';
import type { Fetcher } from '../store/fetcher.js';

/** What the steps of one install or resolution share. */
export interface Job extends Where {
  context: Context;
  set: RequirementSet;
  settings: InstallSettings;
  /** For the platform that is installed for. */
  applies: MarkerTest;
  fetcher: Fetcher;
  /** Undefined where nothing is checked out, and editables are only looked at. */
  checkouts: Checkouts | undefined;
}

export function hasOption({ set }: Pick<Job, 'set'>, name: string): boolean {
  return set.options.some((option) => option.name === name);
}
