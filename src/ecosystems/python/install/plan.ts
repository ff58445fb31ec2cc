import { FreezeError } from '../../../model/errors.js';
import { isPinned } from '../../../model/requirement.js';
import { someOf } from '../../../text/wording.js';
import type { Distribution } from '../environment/distributions.js';
import { dependenciesOfReleases, type Dependency, type RequestedExtras } from '../environment/edges.js';
import { keyOfPackage, type Release } from '../project/release.js';
import { ALL_PACKAGING_TOOLS, ARCHIVE, keyOf } from '../syntax/names.js';
import { exactly } from '../syntax/target.js';
import { satisfies } from '../syntax/versions.js';
import type { InstallRequirement } from './installer/installer.js';
import type { Job } from './job.js';
import { hasMoved, resolveWithPreferences } from './preferences.js';
import { isRequestFor, keyOfRequest, namedRequirement, type PackageRequest, requirementToResolve } from './requests.js';

export interface Planning {
  requests: readonly PackageRequest[];
  constraints: readonly InstallRequirement[];
  installed: ReadonlyMap<string, Distribution>;
  upgrade: boolean;
}

/** A need that a set does not meet. */
interface UnmetDependency {
  dependent: string;
  dependency: Dependency;
  /** The set's version, where it has one that the need excludes. */
  found?: string;
}

const LOCK_HINT = 'complete it with `freeze lock`, or use `freeze install`, which resolves';

/** The releases to add or replace. A complete frozen set is its own plan. */
export async function planInstall(planning: Planning, job: Job): Promise<Release[]> {
  const { requests, constraints, installed } = planning;
  const pinned = requests.filter((request) => isPinned(request.line) || request.repository);
  const isFrozen = pinned.length === requests.length;
  if (!isFrozen && !requests.some(isHashed)) return resolve(planning, job);
  // This checks every hash before any build of that package runs.
  const releases = await inspect(pinned, job);
  const members = membersOf(requests, releases);
  const isProvided = (key: string): boolean => ALL_PACKAGING_TOOLS.includes(key) && (job.exact || installed.has(key));
  const unmet = unmetDependencies(requests, members, job).filter(
    ({ dependency, found }) => found ?? !isProvided(keyOf(dependency.name)),
  );
  const missing = unmet.filter(({ found }) => found === undefined);
  const requiresHashes = job.options.some(({ name }) => name === 'require-hashes');
  if (missing.length > 0 && (job.exact || requiresHashes || requests.every(isHashed))) {
    const names = missing.map(({ dependency, dependent }) => `${dependency.name} (for ${dependent})`);
    throw new FreezeError('incomplete', `the set is incomplete: it lacks ${someOf(names, 20)}`, {
      hint: job.exact ? LOCK_HINT : 'a set with hashes lists everything: complete it with `freeze lock --hashes`',
    });
  }
  const isConstrained = constraints.some((constraint) => hasMoved(constraint, [...members.values()]));
  if (!job.exact && !requiresHashes && (!isFrozen || unmet.length > 0 || isConstrained)) return resolve(planning, job);
  for (const { dependent, dependency, found } of unmet)
    job.context.reporter.warn(`${dependent} needs ${dependency.name}${dependency.specifier}, and the set has ${found}`);
  return releases;
}

export function refuseUnpinnedOrUnhashed(requests: readonly PackageRequest[], { exact, options }: Job): void {
  const pinned = new Set(requests.filter(({ line }) => isPinned(line)).map(keyOfRequest));
  const loose = requests.filter(
    (request) =>
      !isPinned(request.line) && !(request.requirement.source.kind === 'registry' && pinned.has(keyOfRequest(request))),
  );
  const listOf = (some: PackageRequest[]): string => someOf(some.map(({ line }) => `\`${line.text}\``));
  if (exact && loose.length > 0) {
    throw new FreezeError('incomplete', `the set does not pin ${listOf(loose)}`, {
      place: loose[0]?.line.place,
      hint: LOCK_HINT,
    });
  }
  const hashed = new Set(requests.filter(isHashed).map(keyOfRequest));
  const unpinned = loose.find(isHashed);
  if (unpinned) {
    throw new FreezeError('integrity', `\`${unpinned.line.text}\` has a hash, but no exact version`, {
      place: unpinned.line.place,
      hint: 'pin it with `==`',
    });
  }
  const isCheckable = ({ requirement: { source } }: PackageRequest): boolean =>
    source.kind !== 'vcs' && (source.kind !== 'path' || ARCHIVE.test(source.path));
  const bare = requests.filter((request) =>
    isCheckable(request) ? !isHashed(request) && !hashed.has(keyOfRequest(request)) : !isPinned(request.line),
  );
  if (bare.length > 0 && options.some(({ name }) => name === 'require-hashes')) {
    throw new FreezeError('integrity', `hashes are required, and there is none for ${listOf(bare)}`, {
      place: bare[0]?.line.place,
      hint: 'write them with `freeze lock --hashes`',
    });
  }
}

export function isHashed({ requirement }: Pick<PackageRequest, 'requirement'>): boolean {
  return requirement.hashes.length > 0;
}

export function isNewArchive({ requirement: { source }, satisfiedBy }: PackageRequest): boolean {
  return !satisfiedBy && (source.kind === 'url' || (source.kind === 'path' && ARCHIVE.test(source.path)));
}

/** One hash makes pip demand them of everything, so items with and without go to it apart. */
export function batchesOf(requirements: readonly InstallRequirement[]): InstallRequirement[][] {
  const batches = [
    requirements.filter((requirement) => isHashed({ requirement })),
    requirements.filter((requirement) => !isHashed({ requirement })),
  ];
  return batches.filter((batch) => batch.length > 0);
}

async function inspect(requests: readonly PackageRequest[], { installer, context }: Job): Promise<Release[]> {
  const releases: Release[] = [];
  for (const requirements of batchesOf(
    requests.flatMap(({ requirement, satisfiedBy }) => (satisfiedBy ? [] : requirement)),
  )) {
    context.reporter.progress('Reading the packages');
    releases.push(...(await installer.dryRun({ requirements, noDeps: true, ignoreInstalled: true })));
  }
  return releases;
}

function membersOf(requests: readonly PackageRequest[], releases: readonly Release[]): Map<string, Release> {
  return new Map(
    [...requests.flatMap(({ satisfiedBy }) => satisfiedBy ?? []), ...releases].map((release) => [
      keyOfPackage(release),
      release,
    ]),
  );
}

export function requestedExtrasOf(requests: readonly PackageRequest[], releases: Iterable<Release>): RequestedExtras[] {
  const all = [...releases];
  return requests.map((request) => [
    keyOf(all.find((release) => isRequestFor(request, release))?.packageName ?? ''),
    request.requirement.extras,
  ]);
}

export function unmetDependencies(
  requests: readonly PackageRequest[],
  members: ReadonlyMap<string, Release>,
  { platform, settings }: Job,
): UnmetDependency[] {
  const local = settings.ignoresLocalNeeds
    ? requests.filter(({ line }) => line.editable && line.source.kind === 'path')
    : [];
  const excused = new Set(requestedExtrasOf(local, members.values()).map(([key]) => key));
  return [...dependenciesOfReleases(members, requestedExtrasOf(requests, members.values()), platform)]
    .filter(([key]) => !excused.has(key))
    .flatMap(([key, dependencies]) =>
      dependencies.flatMap((dependency) => {
        const found = members.get(keyOf(dependency.name))?.version;
        return found !== undefined && satisfies(found, dependency.specifier)
          ? []
          : { dependent: members.get(key)?.packageName ?? key, dependency, found };
      }),
    );
}

async function resolve({ requests, constraints, upgrade }: Planning, job: Job): Promise<Release[]> {
  const { installer, context } = job;
  const soft = requests.filter(({ preference, requirement }) => preference && requirement.source.kind === 'registry');
  const firm = requests.filter((request) => !soft.includes(request)).map(requirementToResolve);
  const pins = soft.map(requirementToResolve);
  context.reporter.progress('Resolving');
  const releases = await resolveWithPreferences(pins, (held) => {
    const requirements = [...firm, ...pins.map((pin) => (held.includes(pin) ? pin : { ...pin, specifier: '' }))];
    return installer.dryRun({ requirements, constraints, upgrade });
  });
  // pip passes over an archive whose version is installed, whatever that came from.
  const passedOver = requests.filter(
    (request) => isNewArchive(request) && !releases.some((one) => isRequestFor(request, one)),
  );
  releases.push(...(await inspect(passedOver, job)));
  const moved = pins.filter((pin) => hasMoved(pin, releases));
  if (moved.length === 0) return releases;
  // A pin gives way to a conflict, never to its own absence from the index: that is an error.
  await installer.dryRun({ requirements: moved, noDeps: true });
  context.reporter.notice(`${someOf(moved.map((pin) => pin.name + pin.specifier))} gave way to what is asked for`);
  return releases;
}

/** The item that installs just this release, with the hashes and build options of its line. */
export function requirementOf(release: Release, requests: readonly PackageRequest[]): InstallRequirement {
  const own = requests.filter((request) => isRequestFor(request, release)).map(({ requirement }) => requirement);
  const placed = own.find(({ source }) => source.kind !== 'registry');
  if (placed) return placed;
  if (release.source.kind !== 'registry')
    return { ...namedRequirement(release.packageName, ''), source: release.source };
  const fitting = own.filter(({ specifier }) => satisfies(release.version, specifier));
  return {
    ...namedRequirement(release.packageName, exactly(release.version)),
    hashes: fitting.flatMap(({ hashes }) => hashes),
    buildOptions: own.flatMap(({ buildOptions }) => buildOptions ?? []),
  };
}
