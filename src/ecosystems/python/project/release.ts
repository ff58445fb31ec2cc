import type { Package } from '../../../model/package.js';
import { keyOf } from '../syntax/names.js';

/** A package as installed, or as an installer would install it. */
export interface Release extends Package {
  readonly version: string;
  readonly editable: boolean;
  /** The dependencies, as `Requires-Dist` spells them. */
  readonly requires: readonly string[];
}

/** Releases by normalized name. */
export type Releases = ReadonlyMap<string, Release>;

/** The normalized name, which an environment holds only once. */
export function keyOfPackage({ packageName }: Pick<Package, 'packageName'>): string {
  return keyOf(packageName);
}

export function byKey(releases: readonly Release[]): Releases {
  return new Map(releases.map((release) => [keyOfPackage(release), release]));
}
