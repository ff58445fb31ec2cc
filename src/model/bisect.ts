import type { Pin } from './pin.js';

/** The folder in which a search stashes an environment's own packages while it tries other sets. */
export const STASH_DIR = '.freeze-bisect';

/** A search, as messages name it. */
export type SearchName = 'a bisect' | 'an upgrade';

/** The facts about an environment that `bisect` and `upgrade` need in order to install one set after another in it. */
export interface BisectSupport {
  /** The folders whose entries an install may change, given the local folders that the sets link. */
  folders(linked: readonly string[]): string[];
  /** The installer lives in those folders, so they cannot be left empty during the search. */
  needsContents: boolean;
  /** Where to run a command that was given in `cwd`, so that it loads the environment's packages. */
  workingFolder(cwd: string): string;
  /** The folder for a command's `PATH`, and the variables that make it use the environment. */
  commandFolder: string;
  variables: Record<string, string>;
  /** All pins of the set that has these at its top level, nested so that every edge loads the pin that it points to. */
  arrange(tops: readonly Pin[]): Pin[];
}
