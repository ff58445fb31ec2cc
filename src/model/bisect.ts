import type { Pin } from './pin.js';

/** The folder, in an environment, where its own packages wait while others are tried. */
export const PARKING = '.freeze-bisect';

/** What a search that installs one set after another needs to know of an environment. */
export interface BisectSupport {
  /** The folders whose entries an install may change, given the local folders that the sets link. */
  folders(linked: readonly string[]): string[];
  /** The installer lives in those folders, so they cannot be emptied for the while. */
  needsContents: boolean;
  /** Where to run a command that was given in `cwd`, so that it loads the environment's packages. */
  workingFolder(cwd: string): string;
  /** What a command needs in order to run in the environment. */
  commandFolder: string;
  variables: Record<string, string>;
  /** Whether a dependent's declared range admits a package. */
  meets(spec: string, pin: Pin): boolean;
  /** Every copy of a set with these pins at its top, in which each of their `edges` loads what it points to. */
  arrange(tops: readonly Pin[]): Pin[];
}
