// Finds the installed packages that only the development groups of the project need.
import { join } from 'node:path';
import { reachable } from '../../../collections.js';
import type { GroupSelection } from '../../../model/groups.js';
import type { Declared } from '../project/declared.js';
import { dependenciesOf, dependenciesUnder, type Parts, partsOf } from '../project/dependencies.js';
import { isPipenvProject, PIPFILE, pipfileCategories } from '../project/pipfile.js';
import { readPyproject } from '../project/pyproject.js';
import type { Releases } from '../project/release.js';
import { projectsOf, uvWorkspaceOf } from '../project/workspace.js';
import { keyOf } from '../syntax/names.js';
import { dependenciesOfReleases, dependencyKeysIn, type RequestedExtras } from './edges.js';
import type { Platform } from './platform.js';
import { readSettings } from './tools/settings.js';

interface Question {
  project: string | undefined;
  installed: Releases;
  /** The packages that the template asks for. */
  requested: readonly RequestedExtras[];
  platform: Platform;
  selection: GroupSelection;
}

/** The dependencies with every group, and those with just the groups and extras that a command names. */
type Roots = Record<'all' | 'chosen', readonly Pick<Declared, 'name' | 'extras'>[]>;

/** Their normalized names; undefined where the project has no groups. A package that no group needs is not among them. */
export function developmentPackages(question: Question): Set<string> | undefined {
  const { project, installed, requested, platform } = question;
  const roots =
    project === undefined ? undefined : (pipfileRoots(project, question) ?? pyprojectRoots(project, question));
  if (!roots) return undefined;
  const [all = [], chosen = []] = [roots.all, roots.chosen].map((some) =>
    some.map(({ name, extras }): RequestedExtras => [keyOf(name), extras]),
  );
  const closureOf = (starts: readonly RequestedExtras[]): Set<string> => {
    const dependencies = dependenciesOfReleases(installed, starts, platform);
    return reachable(
      starts.map(([key]) => key),
      dependencyKeysIn(dependencies),
    );
  };
  const listed = closureOf(all);
  const others = [...installed.keys()].filter((key) => !listed.has(key)).map((key): RequestedExtras => [key, []]);
  const kept = closureOf([...chosen, ...requested, ...others]);
  return listed.difference(kept);
}

function pipfileRoots(project: string, { selection }: Question): Roots | undefined {
  if (!isPipenvProject(project)) return undefined;
  const categories = pipfileCategories(readSettings(join(project, PIPFILE)));
  if (categories.size === 0) return undefined;
  const chosen = ['default', ...selection.groups].flatMap((name) => categories.get(keyOf(name)) ?? []);
  return { all: [...categories.values()].flat(), chosen };
}

function pyprojectRoots(project: string, { selection, platform }: Question): Roots | undefined {
  const own = readPyproject(project);
  if (!own) return undefined;
  const workspace = uvWorkspaceOf(own.dir, own);
  const projects = (workspace ? projectsOf(workspace) : [own]).map((one) => [one, dependenciesOf(one)] as const);
  if (projects.every(([, { groups }]) => groups.size === 0)) return undefined;
  const rootsOf = (choose: (all: Parts) => Parts): Declared[] =>
    projects
      .flatMap(([one, dependencies]) => dependenciesUnder(one, dependencies, choose(partsOf(dependencies))))
      .filter(({ marker }) => platform.test()(marker));
  return {
    all: rootsOf(({ groups }) => ({ groups, extras: [] })),
    chosen: rootsOf(() => ({ groups: selection.groups.map(keyOf), extras: selection.extras.map(keyOf) })),
  };
}
