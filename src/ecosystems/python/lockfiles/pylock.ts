// Reads `pylock.toml` (PEP 751), in which each package's marker also says which groups and extras need it.
import { dirname } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { IndexSource, Source } from '../../../model/source.js';
import type { Setting } from '../../../parser/setting.js';
import { deciderOf, extrasIn, nameIn, repositoryAt } from '../project/declared.js';
import { fileNameOf, keyOf, parseFileName } from '../syntax/names.js';
import {
  anyMarkerIn,
  checkFormatVersion,
  describeFiles,
  filesOf,
  hashesIn,
  locationIn,
  markerIn,
  pathIn,
  refuseCutEntry,
  requiresPythonIn,
  versionIn,
} from './fields.js';
import { listedMarkers } from './graph.js';
import type { Lock, LockedPackage, Lockfile } from './lockfile.js';
import { declaredBy, packagesNamed } from './manifest.js';

type Entry = LockedPackage & { setting: Setting };

export async function readPylock(lockfile: Lockfile): Promise<Lock> {
  const { settings, algebra } = lockfile;
  checkFormatVersion(settings.get('lock-version'), 'pylock.toml', ['1.0']);
  const list = settings.get('packages');
  if (!list.isSet) throw list.error('the lockfile has no `packages`');
  const packages = list.list().map((setting) => entryOf(setting, lockfile));
  refuseCutEntry(packages);
  const byName = Map.groupBy(packages, ({ packageName }) => keyOf(packageName));
  if (packages.some(({ setting }) => setting.get('dependencies').isSet))
    for (const entry of packages)
      entry.dependencies = entry.setting
        .get('dependencies')
        .list()
        .flatMap((edge) => {
          const named = byName.get(keyOf(nameIn(edge.get('name')))) ?? [];
          const version = edge.get('version').text;
          return named
            .filter((to) => !version || to.version === version)
            .map((to) => ({ to, marker: null, extras: [], specifier: '' }));
        });

  const namesAt = (key: string): string[] => extrasIn(settings.get(key)).map(keyOf);
  const [listed, defaults] = [namesAt('dependency-groups'), namesAt('default-groups')];
  // A default group that is not listed, or is named so by PDM, stands for the project's main dependencies.
  const main = defaults.filter((name) => name === 'default' || !listed.includes(name));
  if (lockfile.context.selection?.omitDev && listed.length === 0)
    lockfile.context.reporter.warn(`\`--omit dev\` leaves nothing out: ${lockfile.file} has no groups`, {
      hint: 'have its tool write it without them, as `uv export --no-dev` does',
    });
  const pyproject = await lockfile.readManifest();
  return {
    packages,
    groups: listed.filter((name) => !main.includes(name)),
    defaultGroups: defaults.filter((name) => !main.includes(name)),
    extras: namesAt('extras'),
    requiresPython: requiresPythonIn(settings.get('requires-python')),
    environments: anyMarkerIn(settings.get('environments')),
    direct: pyproject && packagesNamed(declaredBy(pyproject), packages),
    markersOf({ groups, extras }) {
      const isExtra = (name: string): boolean => extras.includes(name);
      const decide = deciderOf({
        extras: isExtra,
        extra: isExtra,
        dependency_groups: (name) => main.includes(name) || groups.includes(name),
      });
      return listedMarkers(packages, ({ markers = [] }) => algebra.parse(markers[0] ?? null, decide));
    },
  };
}

function entryOf(setting: Setting, lockfile: Lockfile): Entry {
  const packageName = nameIn(setting.get('name'));
  const files = filesOf(setting);
  const source = sourceOf(setting, files, lockfile);
  // The version is optional, since a file's name tells it too.
  const fileName = ['name', 'url', 'path'].map((key) => files[0]?.get(key).text).find(Boolean) ?? '';
  return {
    packageName,
    version: setting.get('version').isSet
      ? versionIn(setting.get('version'))
      : (parseFileName(fileNameOf(fileName))?.version ?? null),
    source,
    ...hashesIn([...files, ...setting.get('archive').oneOrMore()].map((file) => file.get('hashes'))),
    editable: setting.get('directory', 'editable').isOn,
    markers: [markerIn(setting.get('marker'), ['extras', 'dependency_groups'])],
    setting,
  };
}

function sourceOf(setting: Setting, files: readonly Setting[], lockfile: Lockfile): Source {
  const [vcs, directory, archive] = [setting.get('vcs'), setting.get('directory'), setting.get('archive')];
  const kinds = [vcs.isSet, directory.isSet, archive.isSet, files.length > 0].filter(Boolean).length;
  if (kinds > 1)
    throw setting.error(
      `${setting.get('name').text} has more than one of \`vcs\`, \`directory\`, \`archive\` and its files`,
    );
  const placeOf = (table: Setting): Setting => table.get(table.get('path').isSet ? 'path' : 'url');
  const subdirectory = [vcs, directory, archive]
    .map((table) => table.get('subdirectory').optionalString())
    .find(Boolean);
  if (archive.isSet) return locationIn(placeOf(archive), lockfile, subdirectory);
  if (directory.isSet) return pathIn(directory.get('path'), lockfile, subdirectory);
  if (vcs.isSet) {
    const fields = { vcs: vcs.get('type').string(), revision: vcs.get('commit-id').string(), subdirectory };
    const asUrl = (text: string): string =>
      vcs.get('path').isSet ? pathToFileURL(pathIn(vcs.get('path'), lockfile).path).href : text;
    return repositoryAt(placeOf(vcs), fields, asUrl);
  }
  // Pipenv writes entries that have no files, and files that have no address.
  const located = files.map(placeOf).find(({ isSet }) => isSet);
  const first = located && locationIn(located, lockfile);
  const index: IndexSource | undefined = setting.get('index').isSet
    ? { location: locationIn(setting.get('index'), lockfile), isFlat: false }
    : first?.kind === 'path'
      ? { location: { kind: 'path', path: dirname(first.path) }, isFlat: true }
      : undefined;
  return { kind: 'registry', index, ...describeFiles(files, lockfile) };
}
