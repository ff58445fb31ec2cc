import type { Setting } from '../../../../parser/setting.js';
import { isRecord } from '../../../../parser/values.js';
import type { Manager, Override, OwnSettings, Selector } from './settings.js';
import {
  malformedEntries,
  malformedOverrides,
  type OpenFile,
  overrideOf,
  parseSelector,
  readExtensions,
  readPatchedDependencies,
} from './tables.js';

export const NPM_HOOK_FILES = ['.npm-extension.mjs', '.npm-extension.cjs'];

export function npmSettings(open: OpenFile, { major = Infinity }: Manager): OwnSettings {
  const manifest = open('package.json');
  const overrides = nestedOverrides(manifest.get('overrides'), [], manifest);
  const malformed = malformedOverrides(manifest.get('overrides'));
  if (major < 12) return { overrides, unsupported: malformed };
  const npmrc = open('.npmrc');
  const hooks = npmrc.get('ignore-extension').isOn ? [] : [npmrc.get('extension-file'), ...NPM_HOOK_FILES.map(open)];
  return {
    overrides,
    packageExtensions: readExtensions(manifest.get('packageExtensions')),
    patchedDependencies: readPatchedDependencies(manifest.get('patchedDependencies')),
    unsupported: [
      ...hooks.flatMap((hook) => (hook.isSet ? hook.named : [])),
      ...malformed,
      ...malformedEntries(manifest.get('patchedDependencies')),
    ],
  };
}

/** In a nested table, the key `.` is about the package that the table belongs to. */
export function nestedOverrides(table: Setting, outer: readonly Selector[], manifest: Setting): Override[] {
  return table.entries().flatMap(([key, value]) => {
    const path = key === '.' ? outer : [...outer, parseSelector(key)];
    if (isRecord(value.value)) return nestedOverrides(value, path, manifest);
    const selector = path.at(-1);
    if (!selector || value.text === undefined) return [];
    return overrideOf({ ...selector, ancestors: path.slice(0, -1) }, value, manifest);
  });
}
