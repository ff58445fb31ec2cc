import type { RequirementSet } from '../../../model/install.js';
import type { Requirement } from '../../../model/requirement.js';
import { REGISTRY, samePlace, type VcsSource } from '../../../model/source.js';
import { decisiveLine } from '../../../template/pins.js';
import { reconcile } from '../../../template/reconcile.js';
import type { Distribution } from '../environment/distributions.js';
import type { RequestedExtras } from '../environment/edges.js';
import { identify } from '../project/identify.js';
import { keyOfPackage, type Release } from '../project/release.js';
import { pythonDialect } from '../syntax/dialect.js';
import { ARCHIVE, keyOf } from '../syntax/names.js';
import { exactly } from '../syntax/target.js';
import type { InstallRequirement } from './installer/installer.js';
import type { Job } from './job.js';

/** The lines of a set that name one package, merged. */
export interface PackageRequest {
  line: Requirement;
  /** The merged requirement. Its name comes from a line or from the project's manifest, if either gives one. */
  requirement: InstallRequirement;
  /** Whether only pins that freeze added name the package. The resolver may move those to meet another request. */
  preference: boolean;
  /** The repository and commit that the requirement's folder was checked out from. */
  repository?: VcsSource;
  /** The installed distribution, where it already satisfies the request. */
  satisfiedBy?: Distribution;
  /** Whether the wanted version is installed, but from another build than the hashed wheel. */
  isRebuilt?: boolean;
}

/** Merges the lines that apply on this platform into one request for each package. */
export function requestsOf({ requirements, without }: RequirementSet, { platform, context }: Job): PackageRequest[] {
  const lines = requirements.filter((line) => !line.constraint && platform.test()(line.marker));
  const { slots } = reconcile(lines, { dialect: pythonDialect, reporter: context.reporter, identify, without });
  return slots.flatMap((slot) => {
    const { requirements: all } = slot;
    const line = decisiveLine(slot);
    const requestOf = (some: Requirement[], decisive: Requirement): PackageRequest => ({
      line: decisive,
      preference: some.every((one) => one.preference),
      requirement: {
        name: decisive.name ?? all.find((one) => one.name)?.name ?? identify(decisive)?.name ?? null,
        extras: [...new Set(some.flatMap((one) => one.extras))],
        specifier: [...new Set(some.flatMap((one) => one.specifier || []))].join(','),
        source: decisive.source,
        editable: decisive.editable,
        hashes: some.find((one) => one.hashes.length > 0)?.hashes ?? [],
        buildOptions: some.flatMap((one) => one.buildOptions),
      },
    });
    // An added pin and a range stay separate requests, since the resolver may move the pin but must keep the range.
    const asked = all.filter((one) => !one.preference);
    const isApart = line.preference && asked.length > 0 && line.source.kind === 'registry';
    return isApart ? [requestOf(asked, asked[0] as Requirement), requestOf([line], line)] : requestOf(all, line);
  });
}

/** As in pip, the hashes on a constraint hold for the version that it names. */
export function hashedConstraintsOf({ requirements }: RequirementSet, { platform }: Job): Requirement[] {
  return requirements.filter((line) => line.constraint && line.hashes.length > 0 && platform.test()(line.marker));
}

/** pip takes only a name and a range as a constraint. */
export function constraintsOf({ requirements }: RequirementSet, { platform }: Job): InstallRequirement[] {
  const lines = requirements.filter(
    (line) => line.constraint && line.name && !line.editable && platform.test()(line.marker),
  );
  return lines.map(({ name, specifier, source }) => ({ ...namedRequirement(name as string, specifier), source }));
}

export function namedRequirement(name: string, specifier: string): InstallRequirement {
  return { name, extras: [], specifier, source: REGISTRY, editable: false, hashes: [] };
}

export function keyOfRequest({ requirement }: PackageRequest): string {
  return keyOf(requirement.name ?? '');
}

export function isRequestFor({ requirement }: PackageRequest, release: Release): boolean {
  return (
    (requirement.name !== null && keyOf(requirement.name) === keyOfPackage(release)) ||
    (requirement.source.kind !== 'registry' && samePlace(requirement.source, release.source))
  );
}

/** The requirement to resolve with. An installed editable or archive is named by its version, so that it stays. */
export function requirementToResolve({ requirement, satisfiedBy }: PackageRequest): InstallRequirement {
  if (!satisfiedBy || requirement.source.kind === 'registry') return { ...requirement, hashes: [] };
  return { ...namedRequirement(satisfiedBy.packageName, exactly(satisfiedBy.version)), extras: requirement.extras };
}

export function isHashed({ requirement }: PackageRequest): boolean {
  return requirement.hashes.length > 0;
}

export function isNewArchive({ requirement: { source }, satisfiedBy }: PackageRequest): boolean {
  return !satisfiedBy && (source.kind === 'url' || (source.kind === 'path' && ARCHIVE.test(source.path)));
}

export function requestedExtrasOf(requests: readonly PackageRequest[], releases: Iterable<Release>): RequestedExtras[] {
  const all = [...releases];
  return requests.map((request) => [
    keyOf(all.find((release) => isRequestFor(request, release))?.packageName ?? ''),
    request.requirement.extras,
  ]);
}
