// Reads `uv.lock`, a graph whose edges hold the markers.
import { conflictingParts } from '../../../model/groups.js';
import type { Setting } from '../../../parser/setting.js';
import { someOf } from '../../../text/wording.js';
import { nameIn } from '../project/declared.js';
import { dependenciesOf, uvDefaultGroups } from '../project/dependencies.js';
import { uvIndexes } from '../project/indexes.js';
import type { Pyproject } from '../project/pyproject.js';
import { keyOf } from '../syntax/names.js';
import { anyMarkerIn, checkFormatVersion, refuseCutEntry, requiresPythonIn } from './fields.js';
import { reach } from './graph.js';
import type { Lock, LockedDependency, LockedPackage, Lockfile, Selected } from './lockfile.js';
import { declaredBy, unlockedAmong, warnIfOutdated } from './manifest.js';
import { edgesOfEntry, type Entry, entryOf, entryOfMember, isFolder, manifestDependencies } from './uv-entries.js';

export async function readUvLock(lockfile: Lockfile): Promise<Lock> {
  const { settings, algebra } = lockfile;
  // A new `revision` only adds fields, by uv's own rule, so it is not checked.
  checkFormatVersion(settings.get('version'), 'uv.lock', ['1']);
  const pyproject = await lockfile.readManifest();
  const flat = (pyproject ? uvIndexes(pyproject) : []).filter(({ option }) => option === 'find-links');
  const flatUrls = new Set(flat.map(({ location }) => location?.replace(/\/$/, '')));
  const list = settings.get(settings.get('distribution').isSet ? 'distribution' : 'package');
  const packages = list.list().map((setting) => entryOf(setting, flatUrls, lockfile));
  const byName = Map.groupBy(packages, ({ packageName }) => keyOf(packageName));
  for (const entry of packages) entry.dependencies = edgesOfEntry(entry, byName);

  const manifest = settings.get('manifest');
  const root = packages.find(
    ({ source, setting }) => isFolder(setting) && source.kind === 'path' && source.path === lockfile.dir,
  );
  const listed = manifest
    .get('members')
    .list()
    .map((name) => entryOfMember(name, byName));
  const members = [...new Set([...(root ? [root] : []), ...listed])];
  const withoutEntry = manifestDependencies(manifest, byName);
  const isEmptyWorkspace = packages.length === 0 && pyproject !== undefined && !pyproject.settings.get('project').isSet;
  if (members.length === 0 && !manifest.isSet && !isEmptyWorkspace)
    throw list.error('the lockfile has no entry for the project itself');
  refuseCutEntry(packages);
  if (root && pyproject) compareWithManifest(root, { pyproject, packages }, lockfile);
  warnOfOverrides(manifest, lockfile);

  const own = [...withoutEntry, ...members.flatMap(({ dependencies }) => dependencies)];
  const declared = (key: string): string[] =>
    members.flatMap(({ setting }) => {
      const value = setting.get('metadata', key);
      return (key === 'requires-dev' ? value.table().map(([name]) => name) : value.strings()).map(keyOf);
    });
  const groups = [...new Set([...own.flatMap(({ group }) => group ?? []), ...declared('requires-dev')])];
  // Newer releases of uv copy this setting into the lockfile.
  const defaults = [pyproject?.settings.get('tool', 'uv', 'default-groups'), root?.setting.get('default-groups')].find(
    (setting) => setting?.isSet,
  );
  // uv installs the root project, or every member where the root is no project.
  const membersOf = (selected: Selected): readonly LockedPackage[] => selected.members ?? (root ? [root] : members);
  const rootsOf = (selected: Selected): LockedDependency[] => [
    ...membersOf(selected).map((to) => ({ to, marker: null, extras: selected.extras, specifier: '' })),
    ...withoutEntry.filter(({ group }) => group === undefined),
    ...[...withoutEntry, ...membersOf(selected).flatMap(({ dependencies = [] }) => dependencies)].filter(
      ({ group }) => group !== undefined && selected.groups.includes(group),
    ),
  ];
  const conflicts = conflictsIn(settings.get('conflicts'));
  const activeIn = (selected: Selected): Set<string> => {
    const active = new Set(
      membersOf(selected).flatMap(({ packageName }) => [
        conflictKey('project', packageName),
        ...selected.extras.map((name) => conflictKey('extra', packageName, name)),
        ...selected.groups.map((name) => conflictKey('group', packageName, name)),
      ]),
    );
    // An extra that a dependent asks for counts in the markers too.
    for (let size = 0; conflicts.length > 0 && size < active.size;) {
      size = active.size;
      for (const { to, extras } of reach(rootsOf(selected), {
        algebra,
        isActive: (name) => active.has(name),
      }).edges.keys())
        for (const extra of extras) active.add(conflictKey('extra', to.packageName, extra));
    }
    return active;
  };
  return {
    packages,
    members,
    groups,
    extras: [...new Set([...own.flatMap(({ extra }) => extra ?? []), ...declared('provides-extras')])],
    defaultGroups: uvDefaultGroups(defaults, groups),
    assumesDefaultGroups: !defaults && !pyproject,
    requiresPython: requiresPythonIn(settings.get('requires-python')),
    environments: anyMarkerIn(settings.get('supported-markers')),
    direct: new Set([...members, ...own.map(({ to }) => to)]),
    markersOf(selected) {
      const active = activeIn(selected);
      return reach(rootsOf(selected), { algebra, isActive: (name) => active.has(name) }).markers;
    },
    refuseConflicts(selected) {
      const active = activeIn(selected);
      const clash = conflicts.map((set) => set.filter(({ key }) => active.has(key))).find((set) => set.length > 1);
      if (clash)
        throw conflictingParts(
          clash.map(({ label }) => label),
          settings.get('conflicts').place,
        );
    },
  };
}

function compareWithManifest(
  root: Entry,
  { pyproject, packages }: { pyproject: Pyproject; packages: readonly Entry[] },
  lockfile: Lockfile,
): void {
  // An override or an exclusion takes the place of what the project declares.
  const overridden = new Set(overriddenNames(lockfile.settings.get('manifest')).map(keyOf));
  const declared = declaredBy(pyproject, dependenciesOf(pyproject, 'uv')).filter(
    ({ name }) => !overridden.has(keyOf(name)),
  );
  // An entry with dependencies ends with its `metadata`.
  const cut = root === packages.at(-1) && !root.setting.get('metadata').isSet && unlockedAmong(declared, packages);
  if (cut) throw root.setting.error(`the lockfile ends before the project's dependency on ${cut.name}`);
  const isComplete =
    pyproject.settings.get('project', 'name').isSet &&
    !pyproject.settings
      .get('project', 'dynamic')
      .strings()
      .some((field) => field.endsWith('dependencies'));
  const requested = root.dependencies.flatMap(({ to }) =>
    isComplete && to !== root && !overridden.has(keyOf(to.packageName)) ? to : [],
  );
  warnIfOutdated({ declared, packages, requested, command: 'uv lock' }, lockfile);
}

function overriddenNames(manifest: Setting): string[] {
  const items = ['overrides', 'excludes'].flatMap((key) => manifest.get(key).list());
  return items.flatMap((item) => item.text ?? item.get('name').text ?? []);
}

function warnOfOverrides(manifest: Setting, { context, isForReview }: Lockfile): void {
  const names = overriddenNames(manifest);
  if (isForReview || names.length === 0) return;
  context.reporter.notice(`the project overrides what its packages ask of ${someOf(names)}`, {
    hint: 'if pip then finds a conflict in this set, give it `--no-deps`',
  });
}

/** The name by which uv's markers test for a part of a project, as in `extra == "extra-3-app-cpu"`. */
function conflictKey(kind: string, project: string, name?: string): string {
  return keyOf([kind, project.length, project, ...(name === undefined ? [] : [name])].join('-'));
}

function conflictsIn(sets: Setting): { key: string; label: string }[][] {
  return sets.list().map((set) =>
    set.list().map((item) => {
      const project = nameIn(item.get('package'));
      const kind = ['extra', 'group'].find((key) => item.get(key).isSet);
      const name = kind && nameIn(item.get(kind));
      return { key: conflictKey(kind ?? 'project', project, name), label: kind ? `the ${kind} ${name}` : project };
    }),
  );
}
