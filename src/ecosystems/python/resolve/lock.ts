import { reachable } from '../../../collections.js';
import type { Context } from '../../../model/context.js';
import type { ResolveRequest } from '../../../model/install.js';
import type { Pin, PinSet } from '../../../model/pin.js';
import type { Requirement } from '../../../model/requirement.js';
import { someOf } from '../../../text/wording.js';
import type { Setting as GitSetting } from '../../../vcs/git/settings.js';
import { dependenciesOfReleases, dependencyKeysIn, pinOfRelease, setWithEdges } from '../environment/edges.js';
import type { Site } from '../environment/site.js';
import { exclusionTest, neededNames } from '../environment/snapshot.js';
import { refuseLocalDependencies } from '../install/dependency-sources.js';
import type { InstallRequirement } from '../install/installer/installer.js';
import { type Job, withJob } from '../install/job.js';
import { resolveWithPreferences } from '../install/preferences.js';
import {
  constraintsOf,
  isRequestFor,
  keyOfRequest,
  namedRequirement,
  type PackageRequest,
  requestedExtrasOf,
  requestsOf,
  requirementToResolve,
} from '../install/requests.js';
import { byKey, type Release } from '../project/release.js';
import { markersOverlap } from '../syntax/marker-algebra.js';
import { keyOf } from '../syntax/names.js';
import { exactly } from '../syntax/target.js';
import { satisfies } from '../syntax/versions.js';
import { earlierLines, fetchAtEarlierCommits, type Resolve, resolveAtEarlierCommits } from './earlier-commits.js';
import { withOtherPlatforms } from './other-platforms.js';
import { resolveUniversally } from './universal.js';

/** The set that an install into an empty environment would give. */
export function resolveSet(site: Site, request: ResolveRequest, context: Context): Promise<PinSet> {
  return withJob(site, { settings: request, context, options: request.set.options }, async (job) => {
    const set = request.universal
      ? await resolveUniversally(request, job)
      : withOtherPlatforms(await resolveHere(request, job), request, job);
    noteDropped(set, request, job);
    // A manifest has been read without its development groups.
    return { ...set, omitsDev: request.omitDev };
  });
}

function noteDropped(
  { pins, marker: supported = null }: PinSet,
  request: ResolveRequest,
  { context: { reporter }, platform }: Job,
): void {
  const applies = platform.test();
  const names = new Set(pins.map(({ name }) => keyOf(name)));
  const lines = earlierLines(request).filter(({ version }) => version !== null);
  const unsupported = lines.filter(({ marker }) => supported !== null && !markersOverlap(marker, supported));
  if (unsupported.length > 0) {
    reporter.warn(
      `dropped, because the set is only for \`${supported}\`: ${someOf(unsupported.map(({ text }) => text))}`,
      {
        hint: 'to keep older Pythons, give the project a `requires-python`',
      },
    );
  }
  // Another platform's line stays although it has no pin, or has had its own warning.
  const isKept = (line: Requirement): boolean =>
    names.has(keyOf(line.name ?? '')) || (!request.universal && !applies(line.marker));
  const dropped = lines.filter((line) => !isKept(line) && !unsupported.includes(line)).map(({ name }) => name ?? '');
  if (dropped.length > 0) reporter.notice(`dropped, because nothing needs them any more: ${someOf(dropped)}`);
}

async function resolveHere(resolveRequest: ResolveRequest, job: Job): Promise<PinSet> {
  const all = await fetchAtEarlierCommits(requestsOf(resolveRequest.set, job), resolveRequest, job);
  const added = all.filter(({ preference, requirement }) => preference && requirement.source.kind === 'registry');
  const requests = all.some(({ preference }) => !preference)
    ? all.filter((request) => !added.includes(request))
    : await rootsOf(all, job);

  const earlier = resolveRequest.earlier.filter((line) => !line.constraint && job.platform.test()(line.marker));
  const before = new Map<string, InstallRequirement>();
  for (const { name, version, source } of [...earlier, ...added.map(({ line }) => line)])
    if (name && version && source.kind === 'registry')
      before.set(keyOf(name), namedRequirement(name, exactly(version)));
  const resolveSome: Resolve = async (some, gitSettings) => {
    const releases = some.length > 0 ? await resolve(some, { before, gitSettings }, resolveRequest, job) : [];
    refuseLocalDependencies(releases, some);
    return setOf(releases, some, job);
  };
  return resolveAtEarlierCommits(resolveSome, { requests, resolveRequest }, job);
}

/** In a file with only added pins, the pins that nothing else needs are the requests. */
async function rootsOf(requests: readonly PackageRequest[], { installer, platform }: Job): Promise<PackageRequest[]> {
  if (requests.length === 0) return [];
  const releases = await installer.dryRun({
    requirements: requests.map(requirementToResolve),
    noDeps: true,
    ignoreInstalled: true,
  });
  const dependencies = dependenciesOfReleases(byKey(releases), requestedExtrasOf(requests, releases), platform);
  const dependenciesOf = dependencyKeysIn(dependencies);
  const needed = new Set([...dependencies.keys()].flatMap(dependenciesOf));
  const reached = reachable(
    [...dependencies.keys()].filter((key) => !needed.has(key)),
    dependenciesOf,
  );
  return requests.flatMap((request) => {
    if (request.requirement.source.kind !== 'registry') return request;
    // Packages that need only each other are requests too.
    const isNeeded = needed.has(keyOfRequest(request)) && reached.has(keyOfRequest(request));
    return isNeeded ? [] : { ...request, requirement: { ...request.requirement, specifier: '' } };
  });
}

async function resolve(
  requests: readonly PackageRequest[],
  { before, gitSettings }: { before: ReadonlyMap<string, InstallRequirement>; gitSettings: readonly GitSetting[] },
  resolveRequest: ResolveRequest,
  job: Job,
): Promise<Release[]> {
  const requirements = requests.map(requirementToResolve);
  const constraints = constraintsOf(resolveRequest.set, job);
  const attempt = (held: readonly InstallRequirement[]): Promise<Release[]> =>
    job.installer.dryRun({ requirements, constraints: [...constraints, ...held], ignoreInstalled: true, gitSettings });
  const isRuledOut = (key: string, { specifier }: InstallRequirement): boolean =>
    [...requirements, ...constraints].some(
      (requirement) =>
        keyOf(requirement.name ?? '') === key &&
        (requirement.source.kind !== 'registry' || !satisfies(specifier.replace(/^=+/, ''), requirement.specifier)),
    );
  const secondChoices = resolveRequest.secondChoices.flatMap(
    ({ name, version, marker }): [string, InstallRequirement][] =>
      name && version && job.platform.test()(marker) ? [[keyOf(name), namedRequirement(name, exactly(version))]] : [],
  );
  const kept = [...before, ...secondChoices].flatMap(([key, pin]) =>
    resolveRequest.isFreed(key) || isRuledOut(key, pin) ? [] : pin,
  );
  job.context.reporter.progress('Resolving');
  if (kept.length > 0 && [...before.keys()].some(resolveRequest.isFreed)) {
    // Freed packages are resolved first, since the installer would choose older versions to keep the other pins.
    const newest = (await attempt([])).filter(
      ({ packageName, source }) => resolveRequest.isFreed(packageName) && source.kind === 'registry',
    );
    constraints.push(...newest.map(({ packageName, version }) => namedRequirement(packageName, exactly(version))));
  }
  return resolveWithPreferences(kept, attempt);
}

function setOf(releases: readonly Release[], requests: readonly PackageRequest[], { platform }: Job): PinSet {
  const extras = requestedExtrasOf(requests, releases);
  const dependencies = dependenciesOfReleases(byKey(releases), extras, platform);
  const isExcluded = exclusionTest([...extras.map(([key]) => key), ...neededNames(dependencies)], platform);
  const pins = new Map<string, Pin>();
  for (const [key, release] of byKey(releases)) {
    if (!isExcluded(key)) pins.set(key, pinOf(release, requests));
  }
  return setWithEdges(pins, dependencies, isExcluded);
}

/** The installer saw only a folder in place of a repository, so the source comes from the request. */
function pinOf(release: Release, requests: readonly PackageRequest[]): Pin {
  const request = requests.find((one) => isRequestFor(one, release));
  const { source, editable } =
    request && request.requirement.source.kind !== 'registry'
      ? { source: request.repository ?? request.requirement.source, editable: request.requirement.editable }
      : release;
  const pin = { ...pinOfRelease(release), source, editable, direct: request !== undefined };
  return editable && source.kind === 'path' ? { ...pin, folder: source.path } : pin;
}
