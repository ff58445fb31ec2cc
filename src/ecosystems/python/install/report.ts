import { compareText } from '../../../collections.js';
import type { InstallChange, InstallReport } from '../../../model/install.js';
import { stateOf } from '../../../model/package.js';
import type { Installed } from '../environment/installed.js';
import { keyOfPackage, type Release, type Releases } from '../project/release.js';
import { isKeptAlways, type Plan } from './plan.js';
import { isRequestFor } from './requests.js';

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

/** The report of a dry run: the changes that applying the plan would make. */
export function reportOfPlan({ install, remove, requests }: Plan, { distributions }: Installed): InstallReport {
  const after = new Map<string, Release>(distributions);
  for (const distribution of remove) after.delete(keyOfPackage(distribution));
  for (const { release } of install) {
    const request = requests.find((one) => isRequestFor(one, release));
    const editable = request?.requirement.editable ?? release.editable;
    const source = (!editable && request?.repository) || release.source;
    after.set(keyOfPackage(release), { ...release, editable, source });
  }
  return reportOf(distributions, after, new Set(install.map(({ release }) => keyOfPackage(release))));
}
