import type { Setting } from '../../../../parser/setting.js';
import { DEPENDENCY_FIELDS } from '../manifest.js';
import type { Override, OwnSettings } from './settings.js';
import { malformedEntries, type OpenFile, overrideOf, parseSelectorPath, textEntries } from './tables.js';

const UNSUPPORTED_FLAG = /^(?:--(?:install\.)?)?(?:flat|ignore-optional)$/;

export function yarnClassicSettings(open: OpenFile): OwnSettings {
  const [manifest, yarnrc] = [open('package.json'), open('.yarnrc')];
  const flags = yarnrc.entries().flatMap(([key, value]) => (UNSUPPORTED_FLAG.test(key) ? value : []));
  return {
    overrides: readResolutions(manifest),
    autoInstallPeers: false,
    registries: textEntries(yarnrc).flatMap(([key, url]) => {
      const match = /^(?:(@[^:]+):)?registry$/.exec(key);
      return match ? { scope: match[1] ?? null, url, place: yarnrc.get(key).place } : [];
    }),
    logins: textEntries(yarnrc).flatMap(([key, token]) => {
      const url = /^(\/\/.*):_authToken$/.exec(key)?.[1];
      return url ? { url, token, place: yarnrc.get(key).place } : [];
    }),
    unsupported: [
      ...[manifest.get('flat'), ...flags].flatMap((flag) => (flag.isOn ? flag.named : [])),
      ...malformedEntries(manifest.get('resolutions')),
    ],
  };
}

/** A path starts at one of the project's own dependencies or workspaces, unless it starts with `**` or is a single name. */
function readResolutions(manifest: Setting): Override[] {
  const workspaces = manifest.get('workspaces');
  return manifest
    .get('resolutions')
    .entries()
    .flatMap(([key, value]) => {
      const path = parseSelectorPath(key);
      const [selector, first] = [path.pop(), path[0]?.name];
      if (!selector || value.text === undefined) return [];
      const isReached =
        first === undefined ||
        first.includes('*') ||
        DEPENDENCY_FIELDS.some((field) => manifest.get(field).get(first).isSet);
      if (!isReached && !workspaces.isSet) return [];
      const outer = path.filter(({ name }) => name !== '**' && name !== '*');
      const isDirect = outer.length === 1 && outer[0] === path.at(-1);
      const limits = isDirect ? { parent: outer[0] } : { ancestors: outer };
      return { ...overrideOf({ ...selector, ...limits }, value, manifest), workspace: isReached ? undefined : first };
    });
}
