import type { Patch } from './patch.js';
import { placeKey, samePlace, type Source } from './source.js';

/** Which code a package is, wherever it is installed. A fact that is learned later, such as a hash, makes a new value. */
export interface Package {
  /** The name in its own manifest, which is never an alias. */
  readonly packageName: string;
  readonly version: string | null;
  readonly source: Source;
  /** The hashes that its archive may have, each as `sha512-BASE64`. */
  readonly hashes: readonly string[];
  /** How many of the files that a lockfile lists for it have no hash. */
  readonly unhashedFiles?: number;
  /** A package manager's own checksum, which compares only with another from the same kind of lockfile. */
  readonly checksum?: string;
  /** The patches that are applied to it, in order. */
  readonly patches?: readonly Patch[];
  /** Whether it has install scripts; undefined where nothing says. */
  readonly hasScripts?: boolean;
}

/** The version, or the revision of a VCS source. */
export function stateOf({ source, version }: Pick<Package, 'source' | 'version'>): string | null {
  return source.kind === 'vcs' ? source.revision : version;
}

/** A key that is equal for all copies of one release, commit or archive. */
export function releaseKey(one: Package): string {
  const state = one.source.kind === 'registry' || one.source.kind === 'vcs' ? stateOf(one) : '';
  return `${placeKey(one.source)} ${state}`;
}

/** Whether two packages are the same release, commit or archive, patched or not. Only a registry needs the name to tell. */
export function isSamePackage(a: Package, b: Package): boolean {
  if (!samePlace(a.source, b.source)) return false;
  if (a.source.kind === 'registry') return a.packageName === b.packageName && a.version === b.version;
  return a.source.kind !== 'vcs' || stateOf(a) === stateOf(b);
}

export function shortRevision(state: string): string {
  return /^[0-9a-f]{40,}$/i.test(state) ? state.slice(0, 7) : state;
}
