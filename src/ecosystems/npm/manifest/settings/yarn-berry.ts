import type { Setting } from '../../../../parser/setting.js';
import { recordOf, stringOf } from '../../../../parser/values.js';
import type { NamedSetting, Override, OwnSettings, RegistryLogin } from './settings.js';
import {
  malformedAge,
  malformedEntries,
  type OpenFile,
  overrideOf,
  parseSelectorPath,
  readCatalogs,
  readExtensions,
  releaseAgeOf,
  withAt,
} from './tables.js';

const MINUTES: Record<string, number> = { ms: 1 / 60_000, s: 1 / 60, m: 1, h: 60, d: 1440, w: 10_080 };

export function yarnBerrySettings(open: OpenFile): OwnSettings {
  const [manifest, yarnrc] = [open('package.json'), open('.yarnrc.yml')];
  const age = yarnrc.get('npmMinimalAgeGate');
  const [, amount, unit = 'm'] = /^([\d.]+)\s*(ms|[smhdw])?$/.exec(age.text ?? '') ?? [];
  const minutes = Number(amount) * (MINUTES[unit] ?? 1);
  const scopes = yarnrc.get('npmScopes').entries();
  const serverOf = (table: Setting): Setting => table.get('npmRegistryServer');
  const protocol = yarnrc.get('defaultProtocol');
  return {
    catalogs: readCatalogs(yarnrc),
    overrides: readResolutions(manifest),
    packageExtensions: readExtensions(yarnrc.get('packageExtensions')),
    hasBuiltInExtensions: true,
    linkWorkspacePackages: yarnrc.get('enableTransparentWorkspaces').isOff ? false : 'deep',
    autoInstallPeers: false,
    minimumReleaseAge: releaseAgeOf(minutes, yarnrc.get('npmPreapprovedPackages')),
    registries: [[null, yarnrc] as const, ...scopes].flatMap(([scope, table]) => {
      const { text: url, place } = serverOf(table);
      return url ? { scope: scope && withAt(scope), url, place } : [];
    }),
    logins: [
      ...loginIn(yarnrc, null),
      ...yarnrc
        .get('npmRegistries')
        .entries()
        .flatMap(([url, table]) => loginIn(table, url)),
      ...scopes.flatMap(([, table]) => loginIn(table, serverOf(table).text ?? null)),
    ],
    unsupported: [
      ...(protocol.isSet && protocol.text !== 'npm:' ? [protocol.named] : []),
      ...malformedAge(minutes, age),
      ...malformedEntries(manifest.get('resolutions')),
    ],
    plugins: thirdPartyPlugins(yarnrc.get('plugins')),
  };
}

/** Yarn passes over a key with `**`, or with more than one parent. */
function readResolutions(manifest: Setting): Override[] {
  return manifest
    .get('resolutions')
    .entries()
    .flatMap(([key, value]) => {
      const [selector, parent, more] = parseSelectorPath(key)
        .map(({ name, range }) => ({ name, range: range?.replace(/^npm:/, '') ?? null }))
        .reverse();
      if (!selector || more || key.includes('**') || value.text === undefined) return [];
      return overrideOf({ ...selector, parent }, value, manifest);
    });
}

function loginIn(table: Setting, url: string | null): RegistryLogin[] {
  const [token, ident] = [table.get('npmAuthToken'), table.get('npmAuthIdent')];
  if (token.text) return [{ url, token: token.text, place: token.place }];
  return ident.text ? [{ url, login: ident.text, place: ident.place }] : [];
}

/** Yarn's own plugins add commands, or protocols that are refused where they are used. */
function thirdPartyPlugins(list: Setting): NamedSetting[] {
  const paths = [list.value ?? []].flat().flatMap((entry) => stringOf(entry) ?? stringOf(recordOf(entry).path) ?? []);
  return paths.filter((path) => !path.includes('@yarnpkg/')).map((label) => ({ label, place: list.place }));
}
