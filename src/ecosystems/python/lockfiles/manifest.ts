// What the `pyproject.toml` beside a lockfile says of its entries.
import type { Declared } from '../project/declared.js';
import { dependenciesOf, dependenciesUnder, partsOf } from '../project/dependencies.js';
import type { Pyproject } from '../project/pyproject.js';
import { keyOf } from '../syntax/names.js';
import type { LockedPackage, Lockfile } from './lockfile.js';

/** The dependencies of every group and extra. */
export function declaredBy(pyproject: Pyproject, tool?: 'uv' | 'poetry'): Declared[] {
  const dependencies = dependenciesOf(pyproject, tool);
  return dependenciesUnder(pyproject, dependencies, partsOf(dependencies));
}

export function packagesNamed(
  names: readonly { name: string }[],
  packages: readonly LockedPackage[],
): Set<LockedPackage> {
  const keys = new Set(names.map(({ name }) => keyOf(name)));
  return new Set(packages.filter(({ packageName }) => keys.has(keyOf(packageName))));
}

/** A dependency that holds on every platform, and that has no entry. */
export function unlockedAmong(declared: readonly Declared[], packages: readonly LockedPackage[]): Declared | undefined {
  const keys = new Set(packages.map(({ packageName }) => keyOf(packageName)));
  return declared.find(({ name, marker }) => marker === null && !keys.has(keyOf(name)));
}

export function warnIfOutdated(
  unlocked: Declared | undefined,
  { context, file, isForReview }: Lockfile,
  command: string,
): void {
  if (!unlocked || isForReview) return;
  context.reporter.warn(`${file} has no entry for ${unlocked.name}, which the project needs`, {
    place: unlocked.setting.place,
    hint: `bring it up to date with \`${command}\``,
  });
}
