import { join } from 'node:path';
import { readJsonIfIntact } from '../../../disk/files.js';
import type { Context } from '../../../model/context.js';
import { FreezeError } from '../../../model/errors.js';
import type { InstallReport } from '../../../model/install.js';
import { isSamePackage } from '../../../model/package.js';
import { someOf } from '../../../text/wording.js';
import type { Transaction } from '../../../transaction/transaction.js';
import { warnOfMissingHashes } from '../../../transaction/warnings.js';
import type { Distribution } from '../environment/distributions.js';
import { type Installed, readQuietly } from '../environment/installed.js';
import { amendMetadata } from '../environment/record.js';
import { DIRECT_URL, type DirectUrl, directUrlOf } from '../project/direct-url.js';
import { keyOfPackage, type Release, type Releases } from '../project/release.js';
import { keyOf } from '../syntax/names.js';
import { exactly } from '../syntax/target.js';
import { satisfies } from '../syntax/versions.js';
import { dependenciesWithNewUrl } from './declared-urls.js';
import { batchesOf, type Installer, type InstallRequirement } from './installer/installer.js';
import type { Job } from './job.js';
import { isKeptAlways, type Plan, requirementOf } from './plan.js';
import { reportOf } from './report.js';
import { isRequestFor, type PackageRequest } from './requests.js';
import { restoreSharedFiles } from './shared-files.js';

/** Carries the plan out. The installer downloads and builds each package as it goes. */
export async function applyPlan(
  plan: Plan,
  { before, transaction }: { before: Installed; transaction: Transaction },
  job: Job,
): Promise<InstallReport> {
  const { site, installer, context } = job;
  context.reporter.progress('Installing');
  await runInstaller(plan, installer);
  refuseAbsent(plan, readQuietly(site));
  warnOfUnverified(plan, context);
  const moved = plan.unresolved ? await followDeclaredUrls(plan, before, job) : [];
  if (plan.remove.length > 0) await installer.uninstall(plan.remove.map(({ packageName }) => packageName));
  const restored = await restoreSharedFiles(
    { before, transaction, requirementOf: (distribution) => requirementToRestore(distribution, plan, before) },
    job,
  );
  const installed = [...plan.install.map(({ release }) => keyOfPackage(release)), ...moved, ...restored];
  const touched = recordRequests(plan, { before, installed: new Set(installed) }, readQuietly(site));
  return reportOf(before.distributions, readQuietly(site), touched);
}

/** Replaces the dependencies that the installer kept although their URL changed. Returns all that it put in place. */
async function followDeclaredUrls({ requests }: Plan, before: Installed, job: Job): Promise<string[]> {
  const replaced = new Set<string>();
  for (;;) {
    const changed = [...readQuietly(job.site)].filter(([key, now]) => replaced.has(key) || isNew(now, before));
    const requirements = dependenciesWithNewUrl({ requests, before, changed: new Map(changed) }, job);
    if (requirements.length === 0)
      return changed.flatMap(([key, { source }]) => (source.kind === 'registry' ? [] : key));
    await job.installer.install({ requirements, noDeps: true, reinstall: true });
    for (const { name } of requirements) replaced.add(keyOf(name ?? ''));
  }
}

function isNew(distribution: Distribution, before: Installed): boolean {
  const earlier = before.distributions.get(keyOfPackage(distribution));
  return earlier?.version !== distribution.version || !isSamePackage(earlier, distribution);
}

/** Only for a package that it names or has just installed does a command know the index and the hashes. */
function requirementToRestore(
  distribution: Distribution,
  { install, requests }: Plan,
  before: Installed,
): InstallRequirement | undefined {
  const planned = install.find(({ release }) => keyOfPackage(release) === keyOfPackage(distribution));
  if (planned) return planned.requirement;
  const isKnown = isNew(distribution, before) || requests.some((request) => isRequestFor(request, distribution));
  return isKnown ? requirementOf(distribution, requests) : undefined;
}

async function runInstaller({ install, unresolved }: Plan, installer: Installer): Promise<void> {
  if (unresolved) await installer.install(unresolved);
  for (const reinstall of [false, true]) {
    const requirements = install.filter((one) => one.reinstall === reinstall).map((one) => one.requirement);
    for (const batch of batchesOf(requirements))
      await installer.install({ requirements: batch, noDeps: true, reinstall });
  }
}

/** An installer's configuration can send packages to another folder, and it then reports success. */
function refuseAbsent({ install, requests }: Plan, distributions: Releases): void {
  const isThere = (release: Release): boolean => {
    const found = distributions.get(keyOfPackage(release));
    return (
      found !== undefined && (release.source.kind !== 'registry' || satisfies(found.version, exactly(release.version)))
    );
  };
  // A folder's or a repository's name is only a guess until it has been built.
  const requested = requests.flatMap(({ requirement: { name, source } }) => (source.kind === 'registry' && name) || []);
  const names = [
    ...install.flatMap(({ release }) => (isThere(release) ? [] : release.packageName)),
    ...requested.filter((name) => !distributions.has(keyOf(name))),
  ].filter((name) => !isKeptAlways(keyOf(name)));
  if (names.length === 0) return;
  throw new FreezeError('install', `the installer did not put ${someOf([...new Set(names)])} into this environment`, {
    hint: "remove `target`, `prefix`, `root` or `dry-run` from its configuration; `pip config list` shows pip's",
  });
}

/** pip and uv check a download against its index's hash, and a plain URL has no index. */
function warnOfUnverified({ install }: Plan, { reporter }: Context): void {
  const unverified = install.filter(
    ({ requirement: { source, hashes } }) =>
      source.kind === 'url' && hashes.length === 0 && !/[#&](?:sha\d+|md5)=/.test(source.url.storable),
  );
  warnOfMissingHashes(
    unverified.map(({ release }) => `${release.packageName} ${release.version}`),
    reporter,
  );
}

/**
 * Corrects `direct_url.json` and `REQUESTED`, since the installer knows neither a package's true origin nor who asked
 * for it. Returns the normalized names of the packages that were installed anew.
 */
function recordRequests(
  { requests }: Plan,
  { before, installed }: { before: Installed; installed: ReadonlySet<string> },
  after: ReadonlyMap<string, Distribution>,
): Set<string> {
  const touched = new Set<string>();
  for (const [key, distribution] of after) {
    const own = requests.filter((request) => isRequestFor(request, distribution));
    if (!installed.has(key) && own.every(({ satisfiedBy }) => satisfiedBy)) continue;
    touched.add(key);
    for (const request of own) recordOrigin(request, distribution);
    const isRequested = before.distributions.get(key)?.requested || own.some(({ preference }) => !preference);
    if (distribution.requested && !isRequested) amendMetadata(distribution.entry, 'REQUESTED', null);
  }
  return touched;
}

/** Records the true origin, since the installer saw a scratch folder for a repository, or a URL with its secrets. */
function recordOrigin({ requirement, repository }: PackageRequest, { entry }: Distribution): void {
  const amend = (origin: DirectUrl): void => amendMetadata(entry, DIRECT_URL, JSON.stringify(origin));
  if (repository && !requirement.editable) amend(directUrlOf(repository));
  if (requirement.source.kind !== 'url') return;
  const recorded = readJsonIfIntact<DirectUrl>(join(entry, DIRECT_URL));
  if (recorded) amend({ ...recorded, url: requirement.source.url.storable.replace(/#.*/, '') });
}
