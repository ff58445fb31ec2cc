// What a reader of one lockfile format is given, and what it returns.
import type { Context } from '../../../model/context.js';
import type { Package } from '../../../model/package.js';
import type { Setting } from '../../../parser/setting.js';
import type { Parts } from '../project/dependencies.js';
import type { Pyproject } from '../project/pyproject.js';
import type { MarkerAlgebra, MarkerTree } from '../syntax/marker-algebra.js';

export interface Lockfile {
  file: string;
  /** Where its local paths start. */
  dir: string;
  settings: Setting;
  algebra: MarkerAlgebra;
  context: Context;
  /** The command compares or explains sets, and so needs no warning about what a set would install. */
  isForReview: boolean;
  /** The manifest beside it, from the same revision. */
  readManifest(name?: string): Promise<Pyproject | undefined>;
}

export interface LockedPackage extends Package {
  editable: boolean;
  /** Undefined where the format does not record them. */
  dependencies?: LockedDependency[];
  /** The entry's own markers, whose spelling is kept. */
  markers?: (string | null)[];
  /** Its files have hashes, but only of kinds that pip does not check. */
  hasOnlyWeakHashes?: boolean;
  /** The entry only lists dependencies, and is not installed itself. */
  isVirtual?: boolean;
}

export interface LockedDependency {
  to: LockedPackage;
  marker: string | null;
  /** The extras that it asks of `to`. */
  extras: readonly string[];
  specifier: string;
  /** The extra or the group of the dependent that lists it. */
  extra?: string;
  group?: string;
  /** The versions that its range admits, for a format in which it has an edge to each. It rules the others out. */
  admitted?: readonly LockedPackage[];
}

/** Where each package is installed. One that is absent is installed nowhere. */
export type Markers = Map<LockedPackage, MarkerTree>;

export interface Selected extends Parts {
  /** The projects to install; the default ones if there is none. */
  members?: readonly LockedPackage[];
}

/** What a reader returns. */
export interface Lock extends Parts {
  packages: LockedPackage[];
  defaultGroups: readonly string[];
  /** No file has said which groups are the defaults, so they are those of the tool. */
  assumesDefaultGroups?: boolean;
  /** The marker of the Pythons that it was resolved for. */
  requiresPython: string | null;
  /** The marker of the platforms that it was resolved for. */
  environments?: string | null;
  /** The projects of a workspace. */
  members?: LockedPackage[];
  /** The packages that the project asks for by name; undefined where nothing says. */
  direct: Set<LockedPackage> | undefined;
  /** The packages of the project's main dependencies, and of these groups and extras. */
  markersOf(selected: Selected): Markers;
  /** Throws if the tool would not install these together. */
  refuseConflicts?(selected: Selected): void;
}
