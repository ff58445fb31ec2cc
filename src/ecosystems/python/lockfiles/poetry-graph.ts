// Works out groups and markers for a `poetry.lock` from before format 2.1, as Poetry does when it installs one.
import { entryPoints } from '../../../collections.js';
import type { Setting } from '../../../parser/setting.js';
import type { Declared } from '../project/declared.js';
import { type Dependencies, dependenciesUnder, type Parts, partsOf } from '../project/dependencies.js';
import type { Pyproject } from '../project/pyproject.js';
import type { MarkerAlgebra, MarkerTree } from '../syntax/marker-algebra.js';
import { keyOf } from '../syntax/names.js';
import { compareVersions, satisfies } from '../syntax/versions.js';
import { requiresPythonIn } from './fields.js';
import { reach } from './graph.js';
import type { Lock, LockedDependency, LockedPackage, Lockfile, Markers } from './lockfile.js';

export interface PoetryEntry extends LockedPackage {
  version: string;
  dependencies: LockedDependency[];
  setting: Setting;
}

export type PoetryEntries = ReadonlyMap<string, PoetryEntry[]>;

/** The `pyproject.toml` beside the lockfile. */
export interface PoetryProject {
  pyproject: Pyproject;
  dependencies: Dependencies;
}

/** The edges to each version that a dependency admits. Poetry locks nothing for a Python that the project excludes. */
export function edgesTo(
  { name, specifiers, marker, extras, origin }: Declared,
  byName: PoetryEntries,
): LockedDependency[] {
  const entries = byName.get(keyOf(name)) ?? [];
  const isFromOrigin = ({ setting }: PoetryEntry): boolean => {
    const source = setting.get('source');
    if (origin && 'index' in origin)
      return (source.get('reference').text ?? 'pypi').toLowerCase() === origin.index.toLowerCase();
    const [url = '', reference = ''] = [source.get('url').text, source.get('reference').text];
    if (origin && 'url' in origin)
      return url !== '' && origin.url.includes(url) && (reference === 'HEAD' || origin.url.includes(reference));
    return !origin || (url !== '' && origin.path.endsWith(url));
  };
  const isAdmitted = (entry: PoetryEntry): boolean =>
    specifiers.some((one) => satisfies(entry.version, one)) && isFromOrigin(entry);
  const admitted = entries.every(isAdmitted) ? entries : entries.filter(isAdmitted);
  return (entries.length === 1 ? entries : admitted).map((to) => ({
    to,
    marker,
    extras: extras.map(keyOf),
    specifier: specifiers.join(' || '),
    admitted,
  }));
}

interface Roots extends Parts {
  defaultGroups: readonly string[];
  of(parts: Parts): LockedDependency[];
}

export function graphLock(
  byName: PoetryEntries,
  project: PoetryProject | undefined,
  lockfile: Lockfile,
): Omit<Lock, 'packages' | 'requiresPython'> {
  const roots = project ? declaredRoots(project, byName) : guessedRoots(byName, lockfile);
  const { groups, extras, defaultGroups } = roots;
  return {
    groups,
    extras,
    defaultGroups,
    direct: new Set(roots.of(roots).map(({ to }) => to)),
    markersOf: (selected) => chooseVersions(roots.of(selected), { byName, extras: selected.extras }, lockfile.algebra),
  };
}

function declaredRoots({ pyproject, dependencies }: PoetryProject, byName: PoetryEntries): Roots {
  return {
    ...partsOf(dependencies),
    of: (wanted) => dependenciesUnder(pyproject, dependencies, wanted).flatMap((one) => edgesTo(one, byName)),
  };
}

/** Without the manifest, the packages that nothing else needs stand for the project's dependencies. */
function guessedRoots(byName: PoetryEntries, { settings, context, file, isForReview }: Lockfile): Roots {
  if (!isForReview)
    context.reporter.warn(
      `no pyproject.toml lies beside ${file}, so the groups and markers of the project's own dependencies are unknown`,
      {
        hint: 'read the lockfile in its project',
      },
    );
  const all = [...byName.values()].flat();
  const edgeTo = (to: LockedPackage): LockedDependency => ({
    to,
    marker: null,
    specifier: '',
    extras: to.dependencies?.flatMap(({ extra }) => extra ?? []) ?? [],
  });
  const rootsAmong = (entries: PoetryEntry[]): LockedDependency[] => {
    const needsOf = (one: LockedPackage): LockedPackage[] =>
      one.dependencies?.flatMap(({ to }) => (to === one ? [] : to)) ?? [];
    const needed = new Set(entries.flatMap(needsOf));
    return entryPoints<LockedPackage>([...entries.filter((one) => !needed.has(one)), ...entries], needsOf).map(edgeTo);
  };
  const isDev = ({ setting }: PoetryEntry): boolean => setting.get('category').text === 'dev';
  const required = all.filter(({ setting }) => !setting.get('optional').isOn);
  const extras = new Map(
    settings
      .get('extras')
      .table()
      .map(([name, list]) => [keyOf(name), list.strings()]),
  );
  const groups = all.some(isDev) ? ['dev'] : [];
  return {
    groups,
    defaultGroups: groups,
    extras: [...extras.keys()],
    of: (parts) => [
      ...rootsAmong(required.filter((one) => !isDev(one))),
      ...(parts.groups.length > 0 ? rootsAmong(required) : []),
      ...parts.extras
        .flatMap((extra) => extras.get(extra) ?? [])
        .flatMap((name) => byName.get(keyOf(name))?.map(edgeTo) ?? []),
    ],
  };
}

/**
 * Where a name has several versions, each platform gets the newest that supports its Python and that no dependent rules
 * out there. A choice changes which edges are followed, so this repeats until nothing more is ruled out.
 */
function chooseVersions(
  roots: readonly LockedDependency[],
  { byName, extras }: { byName: PoetryEntries; extras: readonly string[] },
  algebra: MarkerAlgebra,
): Markers {
  const forks = [...byName.values()]
    .filter((entries) => entries.length > 1)
    .map((entries) => entries.toSorted((a, b) => compareVersions(b.version, a.version)));
  let ruledOut = new Map<LockedPackage, MarkerTree>();
  for (let round = 0; ; round++) {
    const allowed = new Map<LockedPackage, MarkerTree>();
    for (const entries of forks) {
      let free: MarkerTree = true;
      for (const entry of entries) {
        const supported = algebra.parse(requiresPythonIn(entry.setting.get('python-versions')));
        const where: MarkerTree = algebra.and(free, algebra.and(supported, algebra.not(ruledOut.get(entry) ?? false)));
        allowed.set(entry, where);
        free = algebra.and(free, algebra.not(where));
      }
    }
    const { markers, edges } = reach(roots, {
      algebra,
      isActive: (name) => extras.includes(name),
      allowed: (one) => allowed.get(one) ?? true,
    });
    const next = new Map<LockedPackage, MarkerTree>();
    for (const [{ to, admitted }, where] of edges) {
      const others = allowed.has(to) ? (byName.get(keyOf(to.packageName)) ?? []) : [];
      for (const other of others)
        if (admitted && !admitted.includes(other)) next.set(other, algebra.or(next.get(other) ?? false, where));
    }
    if (forks.flat().every((entry) => next.get(entry) === ruledOut.get(entry))) return markers;
    if (round > forks.length)
      throw (forks[0]?.[0] as PoetryEntry).setting.error('the versions in the lockfile rule each other out');
    ruledOut = next;
  }
}
