// What the `pyproject.toml` beside a lockfile says of its entries.
import type { Declared } from '../project/declared.js';
import { dependenciesOf, dependenciesUnder, partsOf } from '../project/dependencies.js';
import type { Pyproject } from '../project/pyproject.js';
import { keyOf } from '../syntax/names.js';
import { satisfies } from '../syntax/versions.js';
import type { LockedPackage, Lockfile } from './lockfile.js';

/** The dependencies of every group and extra. */
export function declaredBy(pyproject: Pyproject, dependencies = dependenciesOf(pyproject)): Declared[] {
  return dependenciesUnder(pyproject, dependencies, partsOf(dependencies));
}

export function packagesNamed(
  names: readonly { name: string }[],
  packages: readonly LockedPackage[],
): Set<LockedPackage> {
  const keys = new Set(names.map(({ name }) => keyOf(name)));
  return new Set(packages.filter(({ packageName }) => keys.has(keyOf(packageName))));
}

/** A dependency that no entry meets. One with a marker may be for no supported platform, and then has no entry. */
export function unlockedAmong(declared: readonly Declared[], packages: readonly LockedPackage[]): Declared | undefined {
  const byName = Map.groupBy(packages, ({ packageName }) => keyOf(packageName));
  return declared.find(({ name, marker, specifiers }) => {
    const meets = ({ version, source }: LockedPackage): boolean =>
      version === null || source.kind !== 'registry' || specifiers.some((specifier) => satisfies(version, specifier));
    return marker === null && !byName.get(keyOf(name))?.some(meets);
  });
}

interface Comparison {
  declared: readonly Declared[];
  packages: readonly LockedPackage[];
  /** The entries that can be there only because the project listed them. */
  requested: readonly LockedPackage[];
  /** The command that brings the lockfile up to date. */
  command: string;
}

/** Warns where the project has gained, lost or changed a dependency since it was locked. */
export function warnIfOutdated(
  { declared, packages, requested, command }: Comparison,
  { context, file, isForReview }: Lockfile,
): void {
  if (isForReview) return;
  const hint = `bring it up to date with \`${command}\``;
  const unlocked = unlockedAmong(declared, packages);
  if (unlocked) {
    const { name, specifiers, setting } = unlocked;
    context.reporter.warn(`${file} has no entry for ${name}${specifiers.join(' || ')}, which the project needs`, {
      place: setting.place,
      hint,
    });
  }
  const listed = packagesNamed(declared, requested);
  const dropped = requested.find((one) => !listed.has(one));
  if (dropped)
    context.reporter.warn(`${file} still has ${dropped.packageName}, which the project no longer lists`, { hint });
}
