import type { EdgeKind } from '../../../../model/pin.js';
import type { Setting } from '../../../../parser/setting.js';
import { stringsOf } from '../../../../parser/values.js';
import type { Manager, NamedSetting, Override, OwnSettings, RegistrySetting } from './settings.js';
import {
  malformedAge,
  malformedEntries,
  type OpenFile,
  overrideOf,
  parseParentSelector,
  readCatalogs,
  readExtensions,
  readPatchedDependencies,
  releaseAgeOf,
  textEntries,
} from './tables.js';

export const PNPM_HOOK_FILES = ['.pnpmfile.cjs', '.pnpmfile.mjs'];

/** What pnpm's `name:GROUP` selects. */
const GROUPS: Record<string, EdgeKind[]> = { prod: ['prod'], optional: ['optional'], peer: ['peer', 'optionalPeer'] };

/** pnpm 9 keeps its settings in `package.json` and `.npmrc`, pnpm 11 in `pnpm-workspace.yaml`, and pnpm 10 in all three. */
export function pnpmSettings(open: OpenFile, { major = 10 }: Manager): OwnSettings {
  const [manifest, workspace] = [open('package.json'), open('pnpm-workspace.yaml')];
  const setting = (key: string): Setting => {
    const dashed = key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
    const places = [
      ...(major < 11 ? [manifest.get('pnpm').get(key)] : []),
      ...(major > 9 ? [workspace.get(key)] : []),
      ...(major < 11 ? [open('.npmrc').get(dashed)] : []),
    ];
    return places.find(({ isSet }) => isSet) ?? (places[0] as Setting);
  };
  const inManifest = [manifest.get('resolutions'), manifest.get('pnpm').get('overrides')];
  const overrides = major < 11 && inManifest.some(({ isOn }) => isOn) ? inManifest : [setting('overrides')];
  const age = setting('minimumReleaseAge');
  const linking = setting('linkWorkspacePackages');
  return {
    catalogs: readCatalogs(workspace),
    overrides: readOverrides(overrides, manifest),
    packageExtensions: readExtensions(setting('packageExtensions')),
    hasBuiltInExtensions: !setting('ignoreCompatibilityDb').isOn,
    patchedDependencies: readPatchedDependencies(setting('patchedDependencies')),
    allowUnusedPatches: setting('allowUnusedPatches').isOn || setting('allowNonAppliedPatches').isOn,
    ignoredOptionalDependencies: stringsOf(setting('ignoredOptionalDependencies').value),
    linkWorkspacePackages: linking.text === 'deep' ? 'deep' : linking.isOn,
    autoInstallPeers: !setting('autoInstallPeers').isOff,
    minimumReleaseAge: releaseAgeOf(Number(age.text), setting('minimumReleaseAgeExclude')),
    registries: major > 9 ? readRegistries(workspace) : [],
    namedRegistries: new Map(textEntries(setting('namedRegistries'))),
    unsupported: [
      ...unsupportedSettings(setting, open),
      ...malformedAge(Number(age.text), age),
      ...[...overrides, setting('patchedDependencies')].flatMap(malformedEntries),
    ],
  };
}

/** Where two tables have one key, the later counts. */
function readOverrides(tables: Setting[], manifest: Setting): Override[] {
  const entries = new Map(tables.flatMap((table) => table.entries()));
  return [...entries].flatMap(([key, value]) => {
    if (value.text === undefined) return [];
    const [, selector = key, group = ''] = /^(.*):(prod|optional|peer)$/.exec(key) ?? [];
    const override = { ...overrideOf(parseParentSelector(selector), value, manifest), kinds: GROUPS[group] };
    if (override.spec === '-') return { ...override, spec: null };
    // `name@` is a convergence override, which takes only the ranges that admit its version.
    return override.range === '' ? { ...override, range: override.spec } : override;
  });
}

/** `registries` maps either scopes to URLs, or URLs to the scopes that they serve. */
function readRegistries(workspace: Setting): RegistrySetting[] {
  const table = workspace.get('registries');
  const routes = [
    ...textEntries(table).map(([scope, url]) => ({ scope, url, place: table.get(scope).place })),
    ...table
      .entries()
      .flatMap(([url, entry]) =>
        stringsOf(entry.get('scopes').value).map((scope) => ({ scope, url, place: entry.place })),
      ),
  ];
  const { text: url, place } = workspace.get('registry');
  return [
    ...routes.map((route) => (['default', '@'].includes(route.scope) ? { ...route, scope: null } : route)),
    ...(url ? [{ scope: null, url, place }] : []),
  ];
}

function unsupportedSettings(setting: (key: string) => Setting, open: OpenFile): NamedSetting[] {
  const hooks = setting('ignorePnpmfile').isOn ? [] : [setting('pnpmfile'), ...PNPM_HOOK_FILES.map(open)];
  const mode = setting('resolutionMode');
  return [
    ...hooks.filter(({ isSet }) => isSet),
    ...['configDependencies', 'injectWorkspacePackages'].map(setting).filter(({ isOn }) => isOn),
    ...[setting('optional')].filter(({ isOff }) => isOff),
    ...(mode.isSet && mode.text !== 'highest' ? [mode] : []),
  ].map(({ named }) => named);
}
