import type { EcosystemName } from '../model/dialect.js';
import type { ErrorCode, Place } from '../model/errors.js';
import type { ReleaseFacts } from '../model/release.js';

export const FLAGS = ['major', 'downgrade', 'hash', 'source', 'scripts', 'patch', 'unpinned'] as const;
export type ChangeFlag = (typeof FLAGS)[number];
/** The flags that suggest tampering, as opposed to those that only mark a large change. */
export const TAMPERING_FLAGS: readonly ChangeFlag[] = ['hash', 'source', 'scripts', 'patch'];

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

/** The changes in one frozen file or lockfile of a repository. */
export interface FileDiff extends Diff {
  /** From the repository's root, with forward slashes. */
  path: string;
  /** The earlier path of a file that is `renamed` or `replaced`. */
  oldPath: string | null;
  /** A file is `replaced` if another kind of file took its place. An `unchanged` one has an include or a patch that changed. */
  status: 'added' | 'deleted' | 'modified' | 'renamed' | 'replaced' | 'unchanged';
  /** Null for a file that could not be read. */
  ecosystem: EcosystemName | null;
  /** Why the file could not be read. Its changes are then unknown, and `changes` is empty. */
  error: { code: ErrorCode; message: string; place?: Place; hint?: string } | null;
}

export interface RepositoryDiff {
  /** What was compared: a revision as it was written, or words such as `the working tree`. */
  old: string;
  new: string;
  /** In the order of their paths. */
  files: FileDiff[];
}
