// Reads `uv.lock`, a graph whose edges hold the markers.
import { groupBy } from '../../../collections.js';
import { conflictingParts } from '../../../model/groups.js';
import type { Source } from '../../../model/source.js';
import type { Setting } from '../../../parser/setting.js';
import { someOf } from '../../../text/wording.js';
import { extrasIn, nameIn, repositoryAt } from '../project/declared.js';
import { uvDefaultGroups } from '../project/dependencies.js';
import { uvIndexes } from '../project/indexes.js';
import type { Pyproject } from '../project/pyproject.js';
import { allOf } from '../syntax/marker-algebra.js';
import { keyOf } from '../syntax/names.js';
import { satisfies } from '../syntax/versions.js';
import {
  anyMarkerIn,
  checkFormatVersion,
  filesOf,
  hashesIn,
  hostsIn,
  locationIn,
  markerIn,
  pathIn,
  refuseCutEntry,
  requiresPythonIn,
  versionIn,
} from './fields.js';
import { reach } from './graph.js';
import type { Lock, LockedDependency, LockedPackage, Lockfile, Selected } from './lockfile.js';
import { declaredBy, unlockedAmong, warnIfOutdated } from './manifest.js';

interface Entry extends LockedPackage {
  dependencies: LockedDependency[];
  setting: Setting;
}

type Entries = ReadonlyMap<string, Entry[]>;

const FOLDER_KEYS = ['editable', 'virtual', 'directory'];

export async function readUvLock(lockfile: Lockfile): Promise<Lock> {
  const { settings, algebra } = lockfile;
  // A new `revision` only adds fields, by uv's own rule, so it is not checked.
  checkFormatVersion(settings.get('version'), 'uv.lock', ['1']);
  const pyproject = await lockfile.readManifest();
  const flat = (pyproject ? uvIndexes(pyproject) : []).filter(({ option }) => option === 'find-links');
  const flatUrls = new Set(flat.map(({ location }) => location?.replace(/\/$/, '')));
  const list = settings.get(settings.get('distribution').isSet ? 'distribution' : 'package');
  const packages = list.list().map((setting) => entryOf(setting, flatUrls, lockfile));
  const byName = groupBy(packages, ({ packageName }) => keyOf(packageName));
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
  const declared = declaredBy(pyproject, 'uv').filter(({ name }) => !overridden.has(keyOf(name)));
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

function isFolder(setting: Setting): boolean {
  return FOLDER_KEYS.some((key) => setting.get('source', key).isSet);
}

function entryOf(setting: Setting, flatUrls: ReadonlySet<string | undefined>, lockfile: Lockfile): Entry {
  const packageName = nameIn(setting.get('name'));
  const files = filesOf(setting);
  const source = sourceOf(setting.get('source'), { files, flatUrls }, lockfile);
  // A folder whose version is dynamic has none in the lockfile.
  const version = source.kind === 'registry' || setting.get('version').isSet ? versionIn(setting.get('version')) : null;
  return {
    packageName,
    version,
    source,
    ...hashesIn(files.map((file) => file.get('hash'))),
    editable: setting.get('source', 'editable').isSet,
    isVirtual: setting.get('source', 'virtual').isSet,
    dependencies: [],
    setting,
  };
}

function sourceOf(
  source: Setting,
  { files, flatUrls }: { files: Setting[]; flatUrls: ReadonlySet<string | undefined> },
  lockfile: Lockfile,
): Source {
  const [registry, git, url] = [source.get('registry'), source.get('git'), source.get('url')];
  if (registry.isSet) {
    const location = locationIn(registry, lockfile);
    // A local index that is not flat has a folder for each package.
    const isFlat =
      location.kind === 'path'
        ? files.every((file) => !/[\\/]/.test(file.get('path').text ?? ''))
        : flatUrls.has(registry.string().replace(/\/$/, ''));
    return { kind: 'registry', index: { location, isFlat }, fileHosts: hostsIn(files) };
  }
  if (git.isSet) {
    const [, query = '', revision] = /^[^?#]*(?:\?([^#]*))?(?:#(.*))?$/s.exec(git.string()) ?? [];
    if (!revision) throw git.error('the repository has no commit in the lockfile');
    const subdirectory = new URLSearchParams(query).get('subdirectory') ?? undefined;
    return repositoryAt(git, { revision, subdirectory }, (text) => text.replace(/[?#].*/s, ''));
  }
  if (url.isSet) return locationIn(url, lockfile, source.get('subdirectory').optionalString());
  const path = [...FOLDER_KEYS, 'path'].map((key) => source.get(key)).find(({ isSet }) => isSet);
  if (path) return pathIn(path, lockfile);
  throw source.error('the package has no source that freeze knows');
}

function edgesOfEntry({ setting, packageName }: Entry, byName: Entries): LockedDependency[] {
  const ranges = new Map(
    [
      setting.get('metadata', 'requires-dist'),
      ...setting
        .get('metadata', 'requires-dev')
        .table()
        .map(([, list]) => list),
    ]
      .flatMap((list) => list.list())
      .map((item) => [item.get('name').text, item.get('specifier').text ?? ''] as const)
      .reverse(),
  );
  const edgesIn = (list: Setting, part: Pick<LockedDependency, 'extra' | 'group'>): LockedDependency[] =>
    list.list().map((item) => {
      const to = entryFor(item, packageName, byName);
      const range = ranges.get(to.packageName) ?? '';
      return {
        to,
        marker: markerIn(item.get('marker')),
        extras: item
          .get('extra')
          .oneOrMore()
          .map((extra) => keyOf(nameIn(extra))),
        specifier: to.version !== null && satisfies(to.version, range) ? range : '',
        ...part,
      };
    });
  return [
    ...edgesIn(setting.get('dependencies'), {}),
    ...setting
      .get('optional-dependencies')
      .table()
      .flatMap(([name, list]) => edgesIn(list, { extra: keyOf(name) })),
    ...['dev-dependencies', 'dependency-groups']
      .flatMap((key) => setting.get(key).table())
      .flatMap(([name, list]) => edgesIn(list, { group: keyOf(name) })),
  ];
}

/** An edge gives a version and a source only where the name alone would be ambiguous. */
function entryFor(edge: Setting, dependent: string, byName: Entries): Entry {
  const name = nameIn(edge.get('name'));
  const agrees = ({ setting }: Entry): boolean =>
    ['version', 'source'].every(
      (key) => !edge.get(key).isSet || JSON.stringify(edge.get(key).value) === JSON.stringify(setting.get(key).value),
    );
  const [entry, other] = byName.get(keyOf(name))?.filter(agrees) ?? [];
  if (entry && !other) return entry;
  throw edge.error(
    `the lockfile has ${entry ? 'more than one' : 'no'} entry for \`${name}\`, which ${dependent} needs`,
  );
}

function entryOfMember(name: Setting, byName: Entries): Entry {
  const member = byName.get(keyOf(name.string()))?.find(({ setting }) => isFolder(setting));
  if (member) return member;
  throw name.error(`the lockfile has no entry for the workspace member \`${name.string()}\``);
}

/** A script, or a workspace whose root is no project, has requirements that are not edges of any entry. */
function manifestDependencies(manifest: Setting, byName: Entries): LockedDependency[] {
  const edgesIn = (list: Setting, group?: string): LockedDependency[] =>
    list.list().flatMap((item) => {
      const name = nameIn(item.get('name'));
      const [marker, specifier] = [markerIn(item.get('marker')), item.get('specifier').optionalString() ?? ''];
      const entries = byName.get(keyOf(name)) ?? [];
      // A requirement for no supported platform has no entry.
      if (entries.length === 0 && marker === null)
        throw item.error(`the lockfile has no entry for \`${name}\`, which the project needs`);
      const extras = extrasIn(item.get('extras')).map(keyOf);
      return entries.map((to) => ({
        to,
        marker: allOf(marker, anyMarkerIn(to.setting.get('resolution-markers'))),
        extras,
        specifier,
        group,
      }));
    });
  const groups = manifest.get('dependency-groups').table();
  return [...edgesIn(manifest.get('requirements')), ...groups.flatMap(([name, list]) => edgesIn(list, keyOf(name)))];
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
