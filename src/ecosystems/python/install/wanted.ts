// Finds the releases that an install must add or replace, through dry runs of the installer.
import type { RequirementSet } from '../../../model/install.js';
import { isPinned, type Requirement } from '../../../model/requirement.js';
import { someOf } from '../../../text/wording.js';
import type { Installed } from '../environment/installed.js';
import { byKey, type Release } from '../project/release.js';
import { ALL_PACKAGING_TOOLS, keyOf } from '../syntax/names.js';
import { refuseMissing } from './complete-set.js';
import { dependenciesWithNewUrl } from './declared-urls.js';
import { refuseLocalDependencies } from './dependency-sources.js';
import { workingCopiesIn } from './guard.js';
import { batchesOf, type InstallRequirement } from './installer/installer.js';
import { type Job, requiresHashes } from './job.js';
import { hasMoved, resolveWithPreferences } from './preferences.js';
import { markRebuilt } from './rebuilt-wheels.js';
import {
  constraintsOf,
  hashedConstraintsOf,
  isHashed,
  isNewArchive,
  isRequestFor,
  type PackageRequest,
  requirementToResolve,
} from './requests.js';
import { unmetDependencies } from './unmet-dependencies.js';

/** The requests, constraints and settings of one install. */
interface Requested {
  readonly requests: readonly PackageRequest[];
  readonly constraints: readonly InstallRequirement[];
  readonly hashedConstraints: readonly Requirement[];
  readonly upgrade: boolean;
  /** The environment must end up equal to the set. */
  readonly exact: boolean;
}

export interface Wanted extends Requested {
  /** The releases to add or replace; undefined where the installer is left to choose them while it installs. */
  readonly releases: readonly Release[] | undefined;
}

export async function findWanted(
  fetched: PackageRequest[],
  { installed, set, upgrade }: { installed: Installed; set: RequirementSet; upgrade: boolean },
  job: Job,
): Promise<Wanted> {
  const requested: Requested = {
    requests: await markRebuilt(fetched, job),
    constraints: constraintsOf(set, job),
    hashedConstraints: hashedConstraintsOf(set, job),
    upgrade,
    exact: job.exact,
  };
  if (!mustKnowReleases(requested, job)) return { ...requested, releases: undefined };
  const releases = await chooseReleases(requested, installed, job);
  for (;;) {
    refuseLocalDependencies(releases, requested.requests);
    const outcome = { requests: requested.requests, before: installed, changed: byKey(releases) };
    const requirements = dependenciesWithNewUrl(outcome, job);
    if (requirements.length === 0) return { ...requested, releases };
    releases.push(...(await job.installer.dryRun({ requirements, noDeps: true, ignoreInstalled: true })));
  }
}

/** Plain requests go to the installer in one step, since it resolves before it changes anything. */
function mustKnowReleases({ requests, hashedConstraints, exact }: Requested, job: Job): boolean {
  if (exact || job.settings.dryRun || requiresHashes(job)) return true;
  const isFromRemoteFile = ({ line }: PackageRequest): boolean =>
    line.comesFrom === 'remote' && line.source.kind !== 'registry';
  const isPlain = (request: PackageRequest): boolean =>
    !request.preference && !isHashed(request) && !isNewArchive(request) && !isFromRemoteFile(request);
  return (
    !requests.every(isPlain) ||
    requests.every(({ satisfiedBy, line }) => satisfiedBy && isPinned(line)) ||
    // Only a known list of releases shows whether the installer would replace a working copy.
    workingCopiesIn(job.site).length > 0 ||
    hashedConstraints.length > 0
  );
}

/** A complete frozen set needs no resolution: its pins are the releases. */
async function chooseReleases(requested: Requested, installed: Installed, job: Job): Promise<Release[]> {
  const { requests, constraints, exact } = requested;
  const pinned = requests.filter((request) => isPinned(request.line) || request.repository);
  const isFrozen = pinned.length === requests.length;
  if (!isFrozen && !requests.some(isHashed)) return resolve(requested, job);

  const releases = await inspect(pinned, job);
  const members = byKey([...requests.flatMap(({ satisfiedBy }) => satisfiedBy ?? []), ...releases]);
  const isProvided = (key: string): boolean =>
    ALL_PACKAGING_TOOLS.includes(key) && (exact || installed.distributions.has(key));
  const unmet = unmetDependencies(requests, members, job).filter(
    ({ dependency, found }) => found ?? !isProvided(keyOf(dependency.name)),
  );
  const mayResolve = !exact && !requiresHashes(job);
  if (!mayResolve || requests.every(isHashed)) refuseMissing(unmet, job);
  const breaksConstraint = constraints.some((constraint) => hasMoved(constraint, [...members.values()]));
  if (mayResolve && (!isFrozen || unmet.length > 0 || breaksConstraint)) return resolve(requested, job);
  for (const { dependent, dependency, found } of unmet)
    job.context.reporter.warn(`${dependent} needs ${dependency.name}${dependency.specifier}, and the set has ${found}`);
  return releases;
}

/** Downloads what is not installed yet, for its metadata. The installer checks a package's hash before it builds it. */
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

async function resolve({ requests, constraints, upgrade }: Requested, job: Job): Promise<Release[]> {
  const { installer, context } = job;
  const preferred = requests.filter(
    ({ preference, requirement }) => preference && requirement.source.kind === 'registry',
  );
  const required = requests.filter((request) => !preferred.includes(request)).map(requirementToResolve);
  const pins = preferred.map(requirementToResolve);
  context.reporter.progress('Resolving');
  const releases = await resolveWithPreferences(pins, (held) => {
    const requirements = [...required, ...pins.map((pin) => (held.includes(pin) ? pin : { ...pin, specifier: '' }))];
    return installer.dryRun({ requirements, constraints, upgrade });
  });
  // pip skips an archive whose version is installed, even where the installed one has another origin.
  const skipped = requests.filter(
    (request) => isNewArchive(request) && !releases.some((one) => isRequestFor(request, one)),
  );
  releases.push(...(await inspect(skipped, job)));
  const moved = pins.filter((pin) => hasMoved(pin, releases));
  if (moved.length === 0) return releases;
  // Only a conflict may move a pin. A pin that the index lacks is an error, which this dry run raises.
  await installer.dryRun({ requirements: moved, noDeps: true });
  context.reporter.notice(`${someOf(moved.map((pin) => pin.name + pin.specifier))} gave way to what is asked for`);
  return releases;
}
