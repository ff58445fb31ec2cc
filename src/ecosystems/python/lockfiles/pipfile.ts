// Reads `Pipfile.lock`, which has a flat list of packages for each category and no edges.
import { Address } from '../../../model/address.js';
import { type IndexSource, placeKey, type Source } from '../../../model/source.js';
import type { Setting } from '../../../parser/setting.js';
import { isVcsUrl } from '../../../parser/vcs-url.js';
import { isHttpUrl } from '../../../template/document.js';
import { checkedMarker, deciderOf, repositoryAt } from '../project/declared.js';
import { PIPFILE, pipfileCategories } from '../project/pipfile.js';
import { allOf, type MarkerTree } from '../syntax/marker-algebra.js';
import { ALL_MARKER_VARIABLES } from '../syntax/marker-names.js';
import { isName, keyOf } from '../syntax/names.js';
import { checkFormatVersion, hashesIn, locationIn, markerIn, requiresPythonIn, versionIn } from './fields.js';
import type { Lock, LockedPackage, Lockfile, Markers } from './lockfile.js';
import { packagesNamed } from './manifest.js';

const DEFAULT_CATEGORY = 'default';

export async function readPipfileLock(lockfile: Lockfile): Promise<Lock> {
  const { settings, algebra } = lockfile;
  checkFormatVersion(settings.get('_meta', 'pipfile-spec'), 'Pipfile.lock', ['6']);
  if (!settings.get(DEFAULT_CATEGORY).isSet) throw settings.error(`the lockfile has no \`${DEFAULT_CATEGORY}\``);
  const indexes = new Map(
    settings
      .get('_meta', 'sources')
      .list()
      .map((source) => [source.get('name').text, indexOf(source.get('url'), lockfile)]),
  );
  const packages = new Map<string, LockedPackage>();
  const categories = new Map<string, [LockedPackage, string | null][]>();
  for (const [category, table] of settings.table().filter(([name]) => name !== '_meta')) {
    const entries = table.table().map(([name, setting]): [LockedPackage, string | null] => {
      const entry = entryOf(name, setting, indexes, lockfile);
      const key = `${keyOf(name)} ${entry.version} ${placeKey(entry.source)} ${setting.get('ref').text}`;
      const same = packages.get(key) ?? entry;
      const marker = markerOf(setting);
      same.markers = [...(same.markers ?? []), marker];
      packages.set(key, same);
      return [same, marker];
    });
    categories.set(category === 'develop' ? 'dev' : keyOf(category), entries);
  }
  const python = settings.get('_meta', 'requires', 'python_version');
  const pipfile = (await lockfile.readManifest(PIPFILE))?.settings;
  const direct = pipfile && [...pipfileCategories(pipfile).values()].flat();
  return {
    packages: [...packages.values()],
    groups: [...categories.keys()].filter((name) => name !== DEFAULT_CATEGORY),
    defaultGroups: [],
    extras: [],
    requiresPython: null,
    // Pipenv resolves for one Python, so another may need packages that the lockfile lacks.
    environments: python.text?.includes('.') ? requiresPythonIn(python) : null,
    direct: direct && packagesNamed(direct, [...packages.values()]),
    markersOf({ groups }) {
      const markers: Markers = new Map();
      // Pipenv repeats an entry's category in its marker, if it also writes a `pylock.toml`.
      const decide = deciderOf({ dependency_groups: () => true });
      const entries = [DEFAULT_CATEGORY, ...groups].flatMap((name) => categories.get(name) ?? []);
      // Pipenv installs one category after another, so where two disagree on a version the later one wins.
      const chosen = new Map(entries.map(([entry]) => [keyOf(entry.packageName), entry]));
      for (const [{ packageName }, marker] of entries) {
        const entry = chosen.get(keyOf(packageName)) as LockedPackage;
        const where: MarkerTree = algebra.or(markers.get(entry) ?? false, algebra.parse(marker, decide));
        if (where !== false) markers.set(entry, where);
      }
      return markers;
    },
  };
}

/** Pipenv expands the variables in a source's URL, which is how its users keep a password out of the file. */
function indexOf(url: Setting, lockfile: Lockfile): IndexSource {
  const text = url.string().replace(/\$(\w+)/g, '${$1}');
  const location =
    isHttpUrl(text) || text.startsWith('${')
      ? { kind: 'url' as const, url: new Address(text, 'user') }
      : locationIn(url, lockfile);
  return { location, isFlat: false };
}

function entryOf(
  packageName: string,
  setting: Setting,
  indexes: ReadonlyMap<string | undefined, IndexSource>,
  lockfile: Lockfile,
): LockedPackage {
  if (!isName(packageName)) throw setting.error(`${JSON.stringify(packageName.slice(0, 80))} is not a valid name`);
  setting.table();
  const source = sourceOf(setting, indexes, lockfile);
  const version = setting.get('version');
  return {
    packageName,
    // Pipenv leaves a package for another platform unpinned.
    version: (version.optionalString() ?? '*') === '*' ? null : versionIn(version, /^={2,3}/),
    source,
    ...hashesIn(setting.get('hashes').takeList()),
    editable: setting.get('editable').isOn && (source.kind === 'path' || source.kind === 'vcs'),
  };
}

function sourceOf(setting: Setting, indexes: ReadonlyMap<string | undefined, IndexSource>, lockfile: Lockfile): Source {
  const subdirectory = setting.get('subdirectory').optionalString();
  const location = ['file', 'path'].map((key) => setting.get(key)).find(({ isSet }) => isSet);
  const vcs = ['git', 'hg', 'svn', 'bzr'].find((key) => setting.get(key).isSet);
  const revision = setting.get('ref').optionalString();
  if (vcs) return repositoryAt(setting.get(vcs), { vcs, revision, subdirectory });
  if (location && isVcsUrl(location.string()))
    return repositoryAt(location, { vcs: location.string().split('+')[0], revision, subdirectory });
  if (location) return locationIn(location, lockfile, subdirectory);
  const named = setting.get('index');
  const index = named.isSet ? indexes.get(named.string()) : [...indexes.values()][0];
  if (named.isSet && !index) throw named.error(`the lockfile has no source named ${named.string()}`);
  return { kind: 'registry', index };
}

/** Beside `markers`, an entry may have a key for each variable, as in `"sys_platform": "== 'win32'"`. */
function markerOf(setting: Setting): string | null {
  const keyed = ALL_MARKER_VARIABLES.filter((name) => setting.get(name).isSet).map((name) =>
    setting.get(name).read((text) => checkedMarker(`${name} ${text}`)),
  );
  const whole = markerIn(setting.get('markers'), ['dependency_groups']);
  return allOf(whole, ...keyed.filter((marker) => !whole?.includes(marker)));
}
