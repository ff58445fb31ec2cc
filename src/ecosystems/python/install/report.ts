import { compareText } from '../../../collections.js';
import type { InstallChange, InstallReport } from '../../../model/install.js';
import { stateOf } from '../../../model/package.js';
import { isStandardLibrary } from '../environment/distributions.js';
import type { Release, Releases } from '../project/release.js';
import { ALL_PACKAGING_TOOLS } from '../syntax/names.js';

/** `touched` are the packages that were installed anew, whether or not their version moved. */
export function reportOf(before: Releases, after: Releases, touched: ReadonlySet<string> = new Set()): InstallReport {
  const stateIn = (release: Release | undefined): string | null => (release && stateOf(release)) || null;
  const keys = [...new Set([...before.keys(), ...after.keys()])].sort(compareText);
  const changes = keys.flatMap((key): InstallChange[] => {
    const [old, now] = [before.get(key), after.get(key)];
    const [from, to] = [stateIn(old), stateIn(now)];
    if (old && now && from === to && !touched.has(key)) return [];
    const { packageName: name, editable } = (now ?? old) as Release;
    return [{ action: old ? (now ? 'changed' : 'removed') : 'added', name, under: '', from, to, editable }];
  });
  return {
    changes,
    total: [...after.keys()].filter((key) => !isKeptAlways(key)).length,
    skippedScripts: [],
    unbuilt: [],
  };
}

/** `sync` never removes these. */
export function isKeptAlways(key: string): boolean {
  return ALL_PACKAGING_TOOLS.includes(key) || isStandardLibrary(key);
}
