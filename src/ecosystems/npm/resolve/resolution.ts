import type { Requirement } from '../../../model/requirement.js';
import type { Slot } from '../../../template/reconcile.js';
import type { Node } from '../tree/node.js';
import type { Tree } from '../tree/tree.js';
import type { OverrideTest } from '../tree/unmet.js';
import type { Constraints } from './constraints.js';

/** What the resolver is asked to do. */
export interface Resolution {
  /** The tree to start from, other platforms' pins included. Arborist gets it as a lockfile. */
  locked: readonly Node[];
  /** The ranges that no locked node meets yet. */
  ranges: readonly Slot[];
  /** The ranges that a locked node does meet, by slot. */
  met: ReadonlyMap<string, readonly Requirement[]>;
  /** The pins of lines that others override. */
  overridden: readonly Node[];
  /** Further versions to choose where a range admits them. */
  preferred: readonly Node[];
  constraints: Constraints;
  legacyPeerDeps: boolean;
  /** Whether a package may move to a newer version for no other reason. */
  isFreed(name: string): boolean;
  /** For an install: what is there now. Its packages stay although nothing needs them. */
  actual?: Tree;
  isOverridden?: OverrideTest;
}
