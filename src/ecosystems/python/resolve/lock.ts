import { join } from 'node:path';
import { reachable } from '../../../collections.js';
import type { Context } from '../../../model/context.js';
import { FreezeError } from '../../../model/errors.js';
import type { ResolveRequest } from '../../../model/install.js';
import type { Pin, PinSet } from '../../../model/pin.js';
import { isPinned } from '../../../model/requirement.js';
import { someOf } from '../../../text/wording.js';
import { Checkouts } from '../../../transaction/checkouts.js';
import type { Setting } from '../../../vcs/git/settings.js';
import { dependenciesOfReleases, pinOfRelease, setWithEdges } from '../environment/edges.js';
import { NOTHING_INSTALLED } from '../environment/installed.js';
import type { Site } from '../environment/site.js';
import { exclusionTest, neededNames } from '../environment/snapshot.js';
import { refuseLocalDependencies } from '../install/dependency-sources.js';
import { fetchSources } from '../install/fetch.js';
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
import { keyOf } from '../syntax/names.js';
import { exactly } from '../syntax/target.js';
import { satisfies } from '../syntax/versions.js';
import { atEarlierRevision, resolveAtEarlierCommits } from './earlier-commits.js';
import { withOtherPlatforms } from './other-platforms.js';
import { resolveUniversally } from './universal.js';

/** The set that an install into an empty environment would give. */
export function resolveSet(site: Site, request: ResolveRequest, context: Context): Promise<PinSet> {
  return withJob(site, { settings: request, context, options: request.set.options }, async (job) => {
    const set = request.universal
      ? await resolveUniversally(request, job)
      : withOtherPlatforms(await resolveHere(request, job), request, job);
    const names = new Set(set.pins.map(({ name }) => keyOf(name)));
    const dropped = [...request.earlier, ...request.set.requirements.filter((line) => line.preference)].flatMap(
      ({ name, version, marker, constraint }) =>
        name && version && !constraint && !names.has(keyOf(name)) && (request.universal || job.platform.test()(marker))
          ? name
          : [],
    );
    if (dropped.length > 0) context.reporter.notice(`dropped, because nothing needs them any more: ${someOf(dropped)}`);
    // A manifest has been read without its development groups.
    return { ...set, omitsDev: request.omitDev };
  });
}

async function resolveHere(resolveRequest: ResolveRequest, job: Job): Promise<PinSet> {
  const { context } = job;
  const earlier = resolveRequest.earlier.filter(
    (line) => !line.constraint && isPinned(line) && job.platform.test()(line.marker),
  );
  const checkouts = new Checkouts(join(job.scratch, 'checkouts'), context, 'scratch');
  const asked = requestsOf(resolveRequest.set, job).map((request) =>
    atEarlierRevision(request, earlier, resolveRequest),
  );
  const all = await fetchSources(asked, { checkouts, installed: NOTHING_INSTALLED, upgrade: false }, job);
  const added = all.filter(({ preference, requirement }) => preference && requirement.source.kind === 'registry');
  const requests = all.some(({ preference }) => !preference)
    ? all.filter((request) => !added.includes(request))
    : await rootsOf(all, job);

  const before = new Map<string, InstallRequirement>();
  for (const { name, version, source } of [...earlier, ...added.map(({ line }) => line)])
    if (name && version && source.kind === 'registry')
      before.set(keyOf(name), namedRequirement(name, exactly(version)));
  const lines = [...earlier, ...all.flatMap(({ preference, line }) => (preference ? line : []))];
  const resolveAll = async (some: readonly PackageRequest[]): Promise<PinSet> => {
    const attempt = (gitSettings: readonly Setting[]): Promise<Release[]> =>
      resolve(some, { before, gitSettings }, resolveRequest, job);
    const releases =
      some.length > 0
        ? await resolveAtEarlierCommits(attempt, { lines, requests: some, isFreed: resolveRequest.isFreed }, job)
        : [];
    refuseLocalDependencies(releases, some);
    return setOf(releases, some, job);
  };
  return resolveAll(requests).catch((error: unknown) => {
    // An added repository or archive conflicts with the URL by which its dependent asks for it, and must be left to that.
    const words = new Set(error instanceof FreezeError ? error.message.match(/[\w.-]*\w/g)?.map(keyOf) : []);
    const others = requests.filter(
      (request) => !(request.preference && !request.requirement.editable && words.has(keyOfRequest(request))),
    );
    if (others.length === requests.length || others.length === 0) throw error;
    return resolveAll(others);
  });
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
  const dependenciesOf = (key: string): string[] => (dependencies.get(key) ?? []).map(({ name }) => keyOf(name));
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
  { before, gitSettings }: { before: ReadonlyMap<string, InstallRequirement>; gitSettings: readonly Setting[] },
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
