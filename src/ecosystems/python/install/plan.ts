// Compares what is installed with what is wanted. Nothing here reads the disk or starts a program.
import type { Requirement } from '../../../model/requirement.js';
import { type Distribution, isStandardLibrary } from '../environment/distributions.js';
import { type Installed, isOwn } from '../environment/installed.js';
import { keyOfPackage, type Release } from '../project/release.js';
import { ALL_PACKAGING_TOOLS, keyOf } from '../syntax/names.js';
import { exactly } from '../syntax/target.js';
import { satisfies } from '../syntax/versions.js';
import type { InstallArguments, InstallRequirement } from './installer/installer.js';
import { isRequestFor, namedRequirement, type PackageRequest, requirementToResolve } from './requests.js';
import type { Wanted } from './wanted.js';

interface PlannedInstall {
  readonly release: Release;
  /** The requirement that the installer gets for the release. */
  readonly requirement: InstallRequirement;
  /** Whether the same version is installed with other content, and must be replaced by force. */
  readonly reinstall: boolean;
}

/** The changes that an install makes, and that a dry run reports. */
export interface Plan {
  readonly install: readonly PlannedInstall[];
  readonly remove: readonly Distribution[];
  /** Plain requirements, which the installer resolves and installs in one run. A dry run has none. */
  readonly unresolved?: InstallArguments;
  /** The requests that the plan satisfies. They know each package's origin, which the installer does not. */
  readonly requests: readonly PackageRequest[];
}

/** `project` is the folder of the project at hand, whose own editable install stays although no set lists it. */
export function planInstall(installed: Installed, wanted: Wanted, project: string | undefined): Plan {
  const { requests, releases, constraints, upgrade } = wanted;
  if (!releases) {
    const unresolved = { requirements: requests.map(requirementToResolve), constraints, upgrade };
    return { install: [], remove: [], unresolved, requests };
  }
  const install = releases.map((release) => ({
    release,
    requirement: withConstraintHashes(requirementOf(release, requests), release, wanted.hashedConstraints),
    reinstall: needsReinstall(release, installed, requests),
  }));
  const isProject = ({ editable, source }: Distribution): boolean =>
    editable && source.kind === 'path' && source.path === project;
  const remove = wanted.exact ? extraneousOf(installed, releases, requests).filter((one) => !isProject(one)) : [];
  return { install, remove, requests };
}

/** The requirement that installs just this release, with the hashes and build options of its line. */
export function requirementOf(release: Release, requests: readonly PackageRequest[]): InstallRequirement {
  const own = requests.filter((request) => isRequestFor(request, release)).map(({ requirement }) => requirement);
  const direct = own.find(({ source }) => source.kind !== 'registry');
  if (direct) return direct;
  if (release.source.kind !== 'registry')
    return { ...namedRequirement(release.packageName, ''), source: release.source };
  const fitting = own.filter(({ specifier }) => satisfies(release.version, specifier));
  return {
    ...namedRequirement(release.packageName, exactly(release.version)),
    hashes: fitting.flatMap(({ hashes }) => hashes),
    buildOptions: own.flatMap(({ buildOptions }) => buildOptions ?? []),
  };
}

/** A constraint's hashes hold for a package from an index whose own line has none. */
function withConstraintHashes(
  requirement: InstallRequirement,
  release: Release,
  hashedConstraints: readonly Requirement[],
): InstallRequirement {
  if (requirement.hashes.length > 0 || requirement.source.kind !== 'registry') return requirement;
  const lines = hashedConstraints.filter(
    (line) => keyOf(line.name ?? '') === keyOfPackage(release) && satisfies(release.version, line.specifier),
  );
  return { ...requirement, hashes: lines.flatMap((line) => line.hashes) };
}

/** pip takes an installed package for the wanted one wherever their versions agree, whatever their origins. */
function needsReinstall(release: Release, installed: Installed, requests: readonly PackageRequest[]): boolean {
  const current = installed.distributions.get(keyOfPackage(release));
  if (current?.version !== release.version || !isOwn(current, installed)) return false;
  const isRebuilt = requests.some((request) => request.isRebuilt && isRequestFor(request, release));
  return isRebuilt || release.source.kind !== 'registry' || current.source.kind !== 'registry';
}

/** The distributions that `sync` removes because the set does not list them. */
function extraneousOf(
  installed: Installed,
  releases: readonly Release[],
  requests: readonly PackageRequest[],
): Distribution[] {
  const satisfying = requests.flatMap(({ satisfiedBy }) => satisfiedBy ?? []);
  const listed = new Set([...releases, ...satisfying].map(keyOfPackage));
  return [...installed.distributions].flatMap(([key, distribution]) =>
    listed.has(key) || isKeptAlways(key) || installed.fromConda?.has(key) || !isOwn(distribution, installed)
      ? []
      : distribution,
  );
}

/** `sync` never removes the packaging tools or parts of the standard library. */
export function isKeptAlways(key: string): boolean {
  return ALL_PACKAGING_TOOLS.includes(key) || isStandardLibrary(key);
}
