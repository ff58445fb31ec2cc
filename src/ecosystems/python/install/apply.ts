import { join } from 'node:path';
import { readJsonIfIntact } from '../../../disk/files.js';
import type { Context } from '../../../model/context.js';
import { FreezeError } from '../../../model/errors.js';
import type { InstallReport } from '../../../model/install.js';
import { someOf } from '../../../text/wording.js';
import { warnOfMissingHashes } from '../../../transaction/warnings.js';
import type { Distribution } from '../environment/distributions.js';
import { type Installed, readQuietly } from '../environment/installed.js';
import { amendMetadata } from '../environment/record.js';
import { DIRECT_URL, type DirectUrl, directUrlOf } from '../project/direct-url.js';
import { keyOfPackage, type Release, type Releases } from '../project/release.js';
import { keyOf } from '../syntax/names.js';
import { exactly } from '../syntax/target.js';
import { satisfies } from '../syntax/versions.js';
import { batchesOf, type Installer } from './installer/installer.js';
import type { Job } from './job.js';
import { isKeptAlways, type Plan } from './plan.js';
import { reportOf } from './report.js';
import { isRequestFor, type PackageRequest } from './requests.js';

/** Carries the plan out. The installer downloads and builds each package as it goes. */
export async function applyPlan(plan: Plan, installed: Installed, job: Job): Promise<InstallReport> {
  const { site, installer, context } = job;
  context.reporter.progress('Installing');
  await runInstaller(plan, installer);
  refuseAbsent(plan, readQuietly(site));
  warnOfUnverified(plan, context);
  const touched = recordRequests(plan, installed, readQuietly(site));
  if (plan.remove.length > 0) await installer.uninstall(plan.remove.map(({ packageName }) => packageName));
  return reportOf(installed.distributions, readQuietly(site), touched);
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
  { install, requests }: Plan,
  before: Installed,
  after: ReadonlyMap<string, Distribution>,
): Set<string> {
  const planned = new Set(install.map(({ release }) => keyOfPackage(release)));
  const touched = new Set<string>();
  for (const [key, distribution] of after) {
    const own = requests.filter((request) => isRequestFor(request, distribution));
    if (!planned.has(key) && own.every(({ satisfiedBy }) => satisfiedBy)) continue;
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
