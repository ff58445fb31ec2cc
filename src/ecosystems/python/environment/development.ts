// Finds the installed packages that only the development groups of the project need.
import { reachable } from '../../../collections.js';
import type { GroupSelection } from '../../../model/groups.js';
import type { Declared } from '../project/declared.js';
import { dependenciesOf, dependenciesUnder, type Parts, partsOf } from '../project/dependencies.js';
import { readPyproject } from '../project/pyproject.js';
import type { Releases } from '../project/release.js';
import { uvWorkspaceOf } from '../project/workspace.js';
import { keyOf } from '../syntax/names.js';
import { dependenciesOfReleases, type RequestedExtras } from './edges.js';
import type { Platform } from './platform.js';

interface Question {
  project: string | undefined;
  installed: Releases;
  /** The packages that the template asks for. */
  requested: readonly RequestedExtras[];
  platform: Platform;
  selection: GroupSelection;
}

/** Their normalized names; undefined where no `pyproject.toml` says. A package that no group needs is not among them. */
export function developmentPackages({
  project,
  installed,
  requested,
  platform,
  selection,
}: Question): Set<string> | undefined {
  const own = project === undefined ? undefined : readPyproject(project);
  if (!own) return undefined;
  const workspace = uvWorkspaceOf(own.dir, own);
  const projects = (workspace ? [workspace.root, ...workspace.members] : [own]).map(
    (one) => [one, dependenciesOf(one)] as const,
  );
  if (projects.every(([, { groups }]) => groups.size === 0)) return undefined;
  const rootsOf = (choose: (all: Parts) => Parts): RequestedExtras[] =>
    projects
      .flatMap(([one, dependencies]): Declared[] => dependenciesUnder(one, dependencies, choose(partsOf(dependencies))))
      .flatMap(({ name, extras, marker }): RequestedExtras[] =>
        platform.test()(marker) ? [[keyOf(name), extras]] : [],
      );
  const closureOf = (roots: readonly RequestedExtras[]): Set<string> => {
    const dependencies = dependenciesOfReleases(installed, roots, platform);
    return reachable(
      roots.map(([key]) => key),
      (key) => (dependencies.get(key) ?? []).map(({ name }) => keyOf(name)),
    );
  };
  const listed = closureOf(rootsOf(({ groups }) => ({ groups, extras: [] })));
  const others = [...installed.keys()].filter((key) => !listed.has(key)).map((key): RequestedExtras => [key, []]);
  const chosen = rootsOf(() => ({ groups: selection.groups.map(keyOf), extras: selection.extras.map(keyOf) }));
  const kept = closureOf([...chosen, ...requested, ...others]);
  return new Set([...listed].filter((key) => !kept.has(key)));
}
