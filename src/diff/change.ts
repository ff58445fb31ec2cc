import type { ReleaseFacts } from '../model/release.js';

export const FLAGS = ['major', 'downgrade', 'hash', 'source', 'scripts', 'unpinned'] as const;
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
  /** The project or the user asks for it by name. */
  direct: boolean;
  /** What pulled it in, from a direct requirement down to its dependent. Empty where the source does not say. */
  via: string[];
  /** The user's comment on its line. */
  comment: string | null;
  /** What the versions do not show, in words. */
  details: string[];
  /** For a VCS revision that moved: a page that compares the two, on a known host. */
  compareUrl?: string;
  /** For a VCS revision that moved, where a checkout is at hand: the commits gained, or lost if `rolledBack`. */
  commits?: { revision: string; subject: string }[];
  rolledBack?: boolean;
  /** With `online`. */
  release?: ReleaseFacts;
}

export interface Diff {
  /** Flagged changes first, then direct ones, then the rest. */
  changes: Change[];
  /** What a registry was asked and did not answer. */
  missing: string[];
}
