import type { Setting } from '../../../../parser/setting.js';
import { isRecord } from '../../../../parser/values.js';
import { nestedOverrides } from './npm.js';
import type { Override, OwnSettings, RegistryLogin } from './settings.js';
import {
  malformedAge,
  malformedEntries,
  malformedOverrides,
  type OpenFile,
  overrideOf,
  parseParentSelector,
  parseSelectorPath,
  readCatalogs,
  readExtensions,
  readPatchedDependencies,
  releaseAgeOf,
  withAt,
} from './tables.js';

export function bunSettings(open: OpenFile): OwnSettings {
  const [manifest, install] = [open('package.json'), open('bunfig.toml').get('install')];
  const registries = [[null, install.get('registry')] as const, ...install.get('scopes').entries()];
  const urlOf = (entry: Setting): string | undefined => withBraces(entry.text ?? entry.get('url').text);
  const age = install.get('minimumReleaseAge');
  const minutes = Number(age.text) / 60;
  const overrides = manifest.get('overrides').isSet ? manifest.get('overrides') : manifest.get('resolutions');
  return {
    catalogs: readCatalogs(manifest, manifest.get('workspaces')),
    overrides: readOverrides(overrides, manifest),
    packageExtensions: readExtensions(manifest.get('packageExtensions')),
    // Bun passes over a key without a version.
    patchedDependencies: readPatchedDependencies(manifest.get('patchedDependencies')).filter(({ range }) => range),
    allowUnusedPatches: true,
    linkWorkspacePackages: install.get('linkWorkspacePackages').isOff ? false : 'deep',
    autoInstallPeers: !install.get('peer').isOff,
    minimumReleaseAge: releaseAgeOf(minutes, install.get('minimumReleaseAgeExcludes')),
    registries: registries.flatMap(([scope, entry]) => {
      const url = urlOf(entry);
      return url ? { scope: scope && withAt(scope), url, place: entry.place } : [];
    }),
    logins: registries.flatMap(([, entry]) => loginIn(entry, urlOf(entry) ?? null)),
    unsupported: [
      ...['optional', 'dev'].flatMap((key) => (install.get(key).isOff ? install.get(key).named : [])),
      ...(install.get('production').isOn ? [install.get('production').named] : []),
      ...malformedAge(minutes, age),
      ...malformedOverrides(overrides),
      ...malformedEntries(manifest.get('patchedDependencies')),
    ],
  };
}

/** Bun takes the spellings of npm, pnpm and Yarn, but only ever one direct parent, and no removal. */
function readOverrides(table: Setting, manifest: Setting): Override[] {
  const overrides = table.entries().flatMap(([key, value]) => {
    const { parent, ...last } = parseParentSelector(key);
    const path = parent ? [parent, last] : parseSelectorPath(key.replace(/^\*\*\//, ''));
    if (isRecord(value.value)) return nestedOverrides(value, path, manifest);
    if (value.text === undefined) return [];
    return overrideOf({ ...(path.at(-1) ?? last), ancestors: path.slice(0, -1) }, value, manifest);
  });
  return overrides
    .filter(({ ancestors, spec }) => ancestors.length < 2 && spec !== '-')
    .map((override) => ({ ...override, parent: override.ancestors[0], ancestors: [] }));
}

function loginIn(entry: Setting, url: string | null): RegistryLogin[] {
  const [token, user, password] = ['token', 'username', 'password'].map((key) => withBraces(entry.get(key).text));
  if (token) return [{ url, token, place: entry.place }];
  return user && password ? [{ url, login: `${user}:${password}`, place: entry.place }] : [];
}

/** Bun spells a variable `$NAME`, and only as a whole value. */
function withBraces(text: string | undefined): string | undefined {
  return text?.replace(/^\$(\w+)$/, '$${$1}');
}
