import type { ReleaseFacts } from '../model/release.js';

export const FLAGS = ['major', 'downgrade', 'hash', 'source', 'scripts', 'patch', 'unpinned'] as const;
export type ChangeFlag = (typeof FLAGS)[number];

/** One difference between two sets. */
export interface Change {
  /** The package's real name, or an option such as `--registry`. */
  name: string;
  kind: 'added' | 'removed' | 'upgraded' | 'downgraded' | 'changed';
  /** Versions or revisions; for an option, its values. */
  from: string | null;
  to: string | null;
  flags: ChangeFlag[];
  /** Whether the project or the user asks for the package by name. */
  direct: boolean;
  /** The chain of dependents, from a direct requirement down. Empty where the source records no edges. */
  via: string[];
  /** The user's comment on the package's line. */
  comment: string | null;
  /** Descriptions of the differences that the versions do not show. */
  details: string[];
  /** For a VCS revision that moved: a page that compares the two, on a known host. */
  compareUrl?: string;
  /** For a VCS revision that moved, where a checkout is at hand: the commits gained, or lost if `rolledBack`. */
  commits?: { revision: string; subject: string }[];
  rolledBack?: boolean;
  /** The registry's facts about the new version, if `online` is set. */
  release?: ReleaseFacts;
}

export interface Diff {
  /** Flagged changes first, then direct ones, then the rest. */
  changes: Change[];
  /** A sentence for each registry lookup that failed. */
  missing: string[];
}
