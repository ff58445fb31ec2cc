import { reachable } from '../../../collections.js';
import { localDependencyRefusal } from '../../../model/address.js';
import { placed } from '../../../model/errors.js';
import { isLocalSource } from '../../../model/source.js';
import { keyOfPackage, type Release } from '../project/release.js';
import { keyOf } from '../syntax/names.js';
import { isRequestFor, type PackageRequest } from './requests.js';

/** Refuses a local source that no line names, if only a remote file's repository or archive can have asked for it. */
export function refuseLocalDependencies(releases: readonly Release[], requests: readonly PackageRequest[]): void {
  const remote = requests.filter(({ line }) => line.comesFrom === 'remote' && line.source.kind !== 'registry');
  if (remote.length === 0) return;
  const isRemote = (release: Release): boolean => remote.some((request) => isRequestFor(request, release));
  const dependencies = ({ requires }: Release): Release[] => {
    const names = new Set(requires.map((text) => keyOf(/^[\w.-]*/.exec(text)?.[0] ?? '')));
    return releases.filter((release) => names.has(keyOfPackage(release)) && !isRemote(release));
  };
  const named = (release: Release): boolean =>
    requests.some((request) => isRequestFor(request, release) && request.line.source.kind !== 'registry');
  const trusted = reachable(
    releases.filter((release) => named(release) && !isRemote(release)),
    dependencies,
  );
  const local = releases.find((release) => isLocalSource(release.source) && !named(release) && !trusted.has(release));
  if (!local) return;
  const { line } =
    remote.find((request) =>
      releases.some((release) => isRequestFor(request, release) && dependencies(release).includes(local)),
    ) ?? (remote[0] as PackageRequest);
  throw placed(localDependencyRefusal(line.name ?? line.text, local.packageName), line.place);
}
