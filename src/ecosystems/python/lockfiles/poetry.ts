// Reads `poetry.lock`. From format 2.1 on, each package has its groups and markers; before that, only the graph tells.
import { MAIN } from '../../../model/groups.js';
import { REGISTRY, type Source } from '../../../model/source.js';
import type { Setting } from '../../../parser/setting.js';
import { isRecord } from '../../../parser/values.js';
import { deciderOf, nameIn, poetryDependencies, repositoryAt } from '../project/declared.js';
import { defaultGroupsOf, dependenciesOf } from '../project/dependencies.js';
import { nameOf, type Pyproject } from '../project/pyproject.js';
import { keyOf } from '../syntax/names.js';
import { checkFormatVersion, hashesIn, locationIn, markerIn, pathIn, requiresPythonIn, versionIn } from './fields.js';
import { listedMarkers } from './graph.js';
import type { Lock, LockedDependency, LockedPackage, Lockfile } from './lockfile.js';
import { declaredBy, packagesNamed, warnIfOutdated } from './manifest.js';
import { edgesTo, graphLock, type PoetryEntries, type PoetryEntry, type PoetryProject } from './poetry-graph.js';

export async function readPoetryLock(lockfile: Lockfile): Promise<Lock> {
  const { settings } = lockfile;
  const metadata = settings.get('metadata');
  const list = settings.get('package').list();
  // Poetry writes this table last, so a file that is cut short lacks it.
  if (!metadata.get('content-hash').isSet)
    throw (list.at(-1) ?? settings).error('the lockfile ends before its `[metadata]`');
  const version = metadata.get('lock-version');
  if (version.isSet) checkFormatVersion(version, 'poetry.lock', ['1.0', '1.1', '2.0', '2.1']);

  const oldFiles = metadata.get('files');
  const files = new Map(oldFiles.table().map(([name, some]) => [keyOf(name), some]));
  const packages = list.map((setting) => entryOf(setting, oldFiles.isSet ? files : undefined, lockfile));
  const byName = Map.groupBy(packages, ({ packageName }) => keyOf(packageName));
  for (const entry of packages) entry.dependencies = dependenciesOfEntry(entry, byName);
  const pyproject = await lockfile.readManifest();
  const project = pyproject && { pyproject, dependencies: dependenciesOf(pyproject, 'poetry') };
  const declared = project && declaredBy(project.pyproject, project.dependencies);
  const needed = new Set(
    packages.flatMap((entry) => entry.dependencies.flatMap(({ to }) => (to === entry ? [] : to.packageName))),
  );
  const requested = packages.filter(({ packageName }) => !needed.has(packageName));
  if (declared) warnIfOutdated({ declared, packages, requested, command: 'poetry lock' }, lockfile);
  const common = {
    packages,
    assumesDefaultGroups: !pyproject,
    requiresPython: requiresPythonIn(metadata.get('python-versions')),
  };
  const own =
    version.text === '2.1'
      ? { ...listedLock(packages, project, lockfile), direct: declared && packagesNamed(declared, packages) }
      : graphLock(byName, project, lockfile);
  return withProject({ ...common, ...own }, { entries: packages, pyproject }, lockfile);
}

/** The lockfile has no entry for the project. Where a package depends on that, pip would take the index's in its place. */
function withProject(
  lock: Lock,
  { entries, pyproject }: { entries: readonly PoetryEntry[]; pyproject: Pyproject | undefined },
  { dir, algebra }: Lockfile,
): Lock {
  const packageName = (pyproject && nameOf(pyproject)) ?? '';
  const isProject = (name: string): boolean => keyOf(name) === keyOf(packageName);
  const dependents = entries.filter(({ setting }) =>
    setting
      .get('dependencies')
      .entries()
      .some(([name, one]) => isProject(name) && !one.get('optional').isOn),
  );
  if (dependents.length === 0 || entries.some((entry) => isProject(entry.packageName))) return lock;
  const project: LockedPackage = {
    packageName,
    version: null,
    source: { kind: 'path', path: dir },
    hashes: [],
    editable: true,
  };
  for (const { dependencies } of dependents)
    dependencies.push({ to: project, marker: null, extras: [], specifier: '' });
  return {
    ...lock,
    packages: [...lock.packages, project],
    markersOf(selected) {
      const markers = lock.markersOf(selected);
      const where = dependents.map((one) => markers.get(one) ?? false).reduce((a, b) => algebra.or(a, b));
      return where === false ? markers : markers.set(project, where);
    },
  };
}

function entryOf(
  setting: Setting,
  oldFiles: ReadonlyMap<string, Setting> | undefined,
  lockfile: Lockfile,
): PoetryEntry {
  const packageName = nameIn(setting.get('name'));
  const version = versionIn(setting.get('version'));
  const files = setting.get('files').isSet ? setting.get('files') : oldFiles?.get(keyOf(packageName));
  if (oldFiles && !files) throw setting.error(`the lockfile ends before the files of ${packageName}`);
  // The oldest formats list the files of all versions of a name together.
  const all = (oldFiles ? files?.list() : files?.takeList()) ?? [];
  const own = oldFiles
    ? all.filter((file) => /^[-.](?!\d+\D*\.tar)/.test(file.get('file').text?.split(`-${version}`)[1] ?? ''))
    : [];
  const source = sourceOf(setting.get('source'), lockfile);
  return {
    packageName,
    version,
    source,
    ...hashesIn((own.length > 0 ? own : all).map((file) => file.get('hash'))),
    // Poetry also marks a repository `develop`, and then installs its checkout as an editable.
    editable: setting.get('develop').isOn && source.kind !== 'registry',
    dependencies: [],
    setting,
  };
}

function sourceOf(source: Setting, lockfile: Lockfile): Source {
  if (!source.isSet) return REGISTRY;
  const [type, url] = [source.get('type').optionalString() ?? 'legacy', source.get('url')];
  const subdirectory = source.get('subdirectory').optionalString();
  if (type === 'legacy') return { kind: 'registry', index: { location: locationIn(url, lockfile), isFlat: false } };
  if (type === 'url') return locationIn(url, lockfile, subdirectory);
  if (type === 'directory' || type === 'file') return pathIn(url, lockfile);
  if (type !== 'git') throw source.get('type').error(`freeze does not know the source type \`${type}\``);
  const revision = source.get('resolved_reference').optionalString() ?? source.get('reference').string();
  return repositoryAt(url, { revision, subdirectory });
}

function dependenciesOfEntry(entry: PoetryEntry, byName: PoetryEntries): LockedDependency[] {
  const { setting, packageName } = entry;
  const declared = poetryDependencies(setting.get('dependencies'));
  const optional = Map.groupBy(
    declared.filter((one) => one.setting.get('optional').isOn),
    ({ name }) => keyOf(name),
  );
  const ofExtras = setting
    .get('extras')
    .table()
    .flatMap(([name, list]) =>
      list.strings().flatMap((text) => {
        const [, needed = '', extras = ''] = /^([\w.-]*)(?:\s*\[([^\]]*)\])?/.exec(text) ?? [];
        const edges =
          keyOf(needed) === keyOf(packageName)
            ? [{ to: entry, marker: null, extras: extras.split(',').map((one) => keyOf(one.trim())), specifier: '' }]
            : (optional.get(keyOf(needed)) ?? []).flatMap((dependency) => edgesTo(dependency, byName));
        return edges.map((edge) => ({ ...edge, extra: keyOf(name) }));
      }),
    );
  const required = declared.filter((one) => !one.setting.get('optional').isOn);
  return [...required.flatMap((dependency) => edgesTo(dependency, byName)), ...ofExtras];
}

function listedLock(
  packages: readonly PoetryEntry[],
  project: PoetryProject | undefined,
  { settings, algebra, context, file, isForReview }: Lockfile,
): Omit<Lock, 'packages' | 'requiresPython' | 'direct'> {
  const byGroup = new Map(
    packages.map((entry) => {
      const [groups, markers] = [entry.setting.get('groups'), entry.setting.get('markers')];
      if (!groups.isSet) throw groups.error(`${entry.packageName} has no \`groups\``);
      const own = groups
        .strings()
        .map((name) => [keyOf(name), markerIn(isRecord(markers.value) ? markers.get(name) : markers)] as const);
      entry.markers = own.map(([, marker]) => marker);
      return [entry as LockedPackage, own];
    }),
  );
  const names = [...[...byGroup.values()].flat().map(([name]) => name), ...(project?.dependencies.groups.keys() ?? [])];
  const groups = [...new Set(names)].filter((name) => name !== MAIN);
  if (!project && !isForReview && groups.some((name) => name !== 'dev'))
    context.reporter.warn(
      `no pyproject.toml beside ${file} says which groups are optional, so none counts as optional`,
      {
        hint: 'choose the groups with `--omit dev` and `--group NAME`',
      },
    );
  return {
    groups,
    defaultGroups: defaultGroupsOf(project?.pyproject, groups, 'poetry'),
    extras: settings
      .get('extras')
      .table()
      .map(([name]) => keyOf(name)),
    markersOf(selected) {
      const decide = deciderOf({ extra: (name) => selected.extras.includes(name) });
      return listedMarkers(packages, (entry) =>
        (byGroup.get(entry) ?? [])
          .filter(([group]) => group === MAIN || selected.groups.includes(group))
          .map(([, marker]) => algebra.parse(marker, decide))
          .reduce((a, b) => algebra.or(a, b), false),
      );
    },
  };
}
