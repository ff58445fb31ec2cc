import { dirname, join } from 'node:path';
import { readJsonIfIntact } from '../../../disk/files.js';
import type { Context } from '../../../model/context.js';
import { FreezeError } from '../../../model/errors.js';
import type { InstallReport, InstallRequest } from '../../../model/install.js';
import { isPinned, type Requirement } from '../../../model/requirement.js';
import { someOf } from '../../../text/wording.js';
import { Checkouts } from '../../../transaction/checkouts.js';
import type { Distribution } from '../environment/distributions.js';
import { amendMetadata } from '../environment/record.js';
import type { Site } from '../environment/site.js';
import { DIRECT_URL, type DirectUrl, directUrlOf } from '../project/direct-url.js';
import type { Release } from '../project/release.js';
import { keyOf } from '../syntax/names.js';
import { exactly } from '../syntax/target.js';
import { satisfies } from '../syntax/versions.js';
import { refuseLocalDependencies, warnOfUnverified } from './dependency-sources.js';
import { workingCopiesIn } from './guard.js';
import type { InstallRequirement } from './installer/installer.js';
import { atomically, type Job, readInstalled, withJob } from './job.js';
import {
  batchesOf,
  isHashed,
  isNewArchive,
  planInstall,
  type Planning,
  refuseUnpinnedOrUnhashed,
  requirementOf,
} from './plan.js';
import { markRebuilt } from './rebuilt-wheels.js';
import { isKeptAlways, reportOf } from './report.js';
import {
  constraintsOf,
  fetchSources,
  hashedConstraintsOf,
  isRequestFor,
  type PackageRequest,
  requestsOf,
  requirementToResolve,
} from './requests.js';

export function install(site: Site, command: InstallRequest, context: Context): Promise<InstallReport> {
  const { set, exact, upgrade } = command;
  return withJob(site, { settings: command, context, options: set.options, exact }, async (outer) => {
    const asked = requestsOf(set, outer);
    refuseUnpinnedOrUnhashed(asked, outer);
    return atomically(outer, async (job, changes) => {
      const checkouts = new Checkouts(command.src ?? join(site.dir, 'checkouts'), context, changes);
      const installed = readInstalled(site, context);
      const requests = await markRebuilt(await fetchSources(asked, { checkouts, installed, upgrade }, job), job);
      const planning = { requests, constraints: constraintsOf(set, job), installed, upgrade };
      const hashed = hashedConstraintsOf(set, job);
      const releases = needsPlan(requests, job) || hashed.length > 0 ? await planInstall(planning, job) : undefined;
      refuseLocalDependencies(releases ?? [], requests);
      if (releases && command.dryRun) return preview(releases, planning, job);
      await (releases ? apply(releases, { ...planning, hashed }, job) : installDirectly(planning, job));
      refuseAbsent(releases ?? [], planning, job);
      warnOfUnverified(releases ?? [], requests, context);
      return finish(releases ?? [], planning, job);
    });
  });
}

/** Plain requests go to the installer in one step, since it resolves before it changes anything. */
function needsPlan(requests: readonly PackageRequest[], { exact, settings, options, site }: Job): boolean {
  if (exact || settings.dryRun || options.some(({ name }) => name === 'require-hashes')) return true;
  const isFromRemoteFile = ({ line }: PackageRequest): boolean =>
    line.comesFrom === 'remote' && line.source.kind !== 'registry';
  return (
    requests.some(
      (request) => request.preference || isHashed(request) || isNewArchive(request) || isFromRemoteFile(request),
    ) ||
    requests.every(({ satisfiedBy, line }) => satisfiedBy && isPinned(line)) ||
    workingCopiesIn(site).length > 0
  );
}

async function installDirectly(
  { requests, constraints, upgrade }: Planning,
  { installer, context }: Job,
): Promise<void> {
  context.reporter.progress('Installing');
  await installer.install({ requirements: requests.map(requirementToResolve), constraints, upgrade });
}

async function apply(
  releases: readonly Release[],
  { requests, installed, hashed }: Planning & { hashed: readonly Requirement[] },
  { installer, context, site }: Job,
): Promise<void> {
  context.reporter.progress('Installing');
  // pip takes an installed package for the wanted one wherever their versions agree, whatever their origins.
  const own = new Set(site.ownFolders());
  const needsReinstall = (release: Release): boolean => {
    const { packageName: name, version, source } = release;
    const current = installed.get(keyOf(name));
    if (current?.version !== version || !own.has(dirname(current.entry))) return false;
    const isRebuilt = requests.some((request) => request.isRebuilt && isRequestFor(request, release));
    return isRebuilt || source.kind !== 'registry' || current.source.kind !== 'registry';
  };
  const withHashes = (requirement: InstallRequirement, { packageName: name, version }: Release): InstallRequirement => {
    const lines = hashed.filter((line) => keyOf(line.name ?? '') === keyOf(name) && satisfies(version, line.specifier));
    return requirement.hashes.length > 0 || requirement.source.kind !== 'registry'
      ? requirement
      : { ...requirement, hashes: lines.flatMap((line) => line.hashes) };
  };
  for (const reinstall of [false, true]) {
    const requirements = releases.flatMap((release) =>
      needsReinstall(release) === reinstall ? withHashes(requirementOf(release, requests), release) : [],
    );
    for (const batch of batchesOf(requirements))
      await installer.install({ requirements: batch, noDeps: true, reinstall });
  }
}

/** Records what the installer could not know, and removes what `sync` does not list. */
async function finish(releases: readonly Release[], planning: Planning, job: Job): Promise<InstallReport> {
  const { requests, installed } = planning;
  const touched = new Set<string>();
  for (const [key, distribution] of readInstalled(job.site)) {
    const own = requests.filter((request) => isRequestFor(request, distribution));
    const isPlanned = releases.some(({ packageName: name }) => keyOf(name) === key);
    if (!isPlanned && !own.some(({ satisfiedBy }) => !satisfiedBy)) continue;
    touched.add(key);
    for (const request of own) recordOrigin(request, distribution);
    const isRequested = installed.get(key)?.requested || own.some(({ preference }) => !preference);
    if (distribution.requested && !isRequested) amendMetadata(distribution.entry, 'REQUESTED', null);
  }
  const extraneous = extraneousOf(releases, planning, job);
  if (extraneous.length > 0) await job.installer.uninstall(extraneous.map(({ packageName: name }) => name));
  return reportOf(installed, readInstalled(job.site), touched);
}

/** An installer's configuration can send packages to another folder, and it then reports success. */
function refuseAbsent(releases: readonly Release[], { requests }: Planning, { site }: Job): void {
  const now = readInstalled(site);
  const isThere = ({ packageName: name, version, source }: Release): boolean => {
    const found = now.get(keyOf(name));
    return found !== undefined && (source.kind !== 'registry' || satisfies(found.version, exactly(version)));
  };
  // A folder's or a repository's name is only a guess until it has been built.
  const asked = requests.flatMap(
    ({ requirement }) => (requirement.source.kind === 'registry' && requirement.name) || [],
  );
  const names = [
    ...releases.flatMap((release) => (isThere(release) ? [] : release.packageName)),
    ...asked.filter((name) => !now.has(keyOf(name))),
  ].filter((name) => !isKeptAlways(keyOf(name)));
  if (names.length === 0) return;
  throw new FreezeError('install', `the installer did not put ${someOf([...new Set(names)])} into this environment`, {
    hint: "remove `target`, `prefix`, `root` or `dry-run` from its configuration; `pip config list` shows pip's",
  });
}

/** The installer saw a scratch folder in place of the repository, or an address with its secrets. */
function recordOrigin({ requirement, repository }: PackageRequest, { entry }: Distribution): void {
  const amend = (origin: DirectUrl): void => amendMetadata(entry, DIRECT_URL, JSON.stringify(origin));
  if (repository && !requirement.editable) amend(directUrlOf(repository));
  if (requirement.source.kind !== 'url') return;
  const recorded = readJsonIfIntact<DirectUrl>(join(entry, DIRECT_URL));
  if (recorded) amend({ ...recorded, url: requirement.source.url.storable.replace(/#.*/, '') });
}

function preview(releases: readonly Release[], planning: Planning, job: Job): InstallReport {
  const after = new Map<string, Release>(planning.installed);
  for (const { packageName: name } of extraneousOf(releases, planning, job)) after.delete(keyOf(name));
  for (const release of releases) {
    const request = planning.requests.find((one) => isRequestFor(one, release));
    const editable = request?.requirement.editable ?? release.editable;
    after.set(keyOf(release.packageName), {
      ...release,
      editable,
      source: (!editable && request?.repository) || release.source,
    });
  }
  return reportOf(planning.installed, after, new Set(releases.map(({ packageName: name }) => keyOf(name))));
}

function extraneousOf(
  releases: readonly Release[],
  { requests, installed }: Planning,
  { exact, site }: Job,
): Distribution[] {
  if (!exact || installed.size === 0) return [];
  const wanted = new Set(
    [...releases, ...requests.flatMap(({ satisfiedBy }) => satisfiedBy ?? [])].map(({ packageName: name }) =>
      keyOf(name),
    ),
  );
  const own = new Set(site.ownFolders());
  return [...installed].flatMap(([key, one]) =>
    wanted.has(key) || isKeptAlways(key) || !own.has(dirname(one.entry)) ? [] : one,
  );
}
