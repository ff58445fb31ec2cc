// Reads the entries of a `uv.lock`, and the edges between them.
import type { Source } from '../../../model/source.js';
import type { Setting } from '../../../parser/setting.js';
import { extrasIn, nameIn, repositoryAt } from '../project/declared.js';
import { allOf } from '../syntax/marker-algebra.js';
import { keyOf } from '../syntax/names.js';
import { satisfies } from '../syntax/versions.js';
import { anyMarkerIn, describeFiles, filesOf, hashesIn, locationIn, markerIn, pathIn, versionIn } from './fields.js';
import type { LockedDependency, LockedPackage, Lockfile } from './lockfile.js';

export interface Entry extends LockedPackage {
  dependencies: LockedDependency[];
  setting: Setting;
}

type Entries = ReadonlyMap<string, Entry[]>;

const FOLDER_KEYS = ['editable', 'virtual', 'directory'];

export function isFolder(setting: Setting): boolean {
  return FOLDER_KEYS.some((key) => setting.get('source', key).isSet);
}

export function entryOf(setting: Setting, flatUrls: ReadonlySet<string | undefined>, lockfile: Lockfile): Entry {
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
    return {
      kind: 'registry',
      index: { location, isFlat },
      ...describeFiles(files, lockfile),
    };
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

export function edgesOfEntry({ setting, packageName }: Entry, byName: Entries): LockedDependency[] {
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

export function entryOfMember(name: Setting, byName: Entries): Entry {
  const member = byName.get(keyOf(name.string()))?.find(({ setting }) => isFolder(setting));
  if (member) return member;
  throw name.error(`the lockfile has no entry for the workspace member \`${name.string()}\``);
}

/** A script, or a workspace whose root is no project, has requirements that are not edges of any entry. */
export function manifestDependencies(manifest: Setting, byName: Entries): LockedDependency[] {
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
