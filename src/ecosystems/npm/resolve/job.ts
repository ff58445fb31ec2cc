import type { Context } from '../../../model/context.js';
import type { InstallRequest, RequirementSet } from '../../../model/install.js';
import type { MarkerTest } from '../../../model/marker.js';
import type { Checkouts } from '../../../transaction/checkouts.js';
import type { EnvironmentFolder } from '../manifest/modules.js';
import type { Fetcher } from '../store/fetcher.js';

/** What the steps of one install or resolution share. */
export interface Job extends EnvironmentFolder {
  readonly context: Context;
  readonly set: RequirementSet;
  readonly settings: Partial<InstallRequest>;
  /** Which markers hold on the platform that is installed for. */
  readonly applies: MarkerTest;
  readonly fetcher: Fetcher;
  /** Absent where editables are only read, and not checked out. */
  readonly checkouts?: Checkouts;
}

export function hasOption({ set }: Pick<Job, 'set'>, name: string): boolean {
  return set.options.some((option) => option.name === name);
}
