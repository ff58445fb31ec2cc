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
import type { Item } from './installer/installer.js';
import { atomically, type Job, readInstalled, withJob } from './job.js';
import { batchesOf, isHashed, isNewArchive, itemOf, planInstall, type Planning, refuseUnfit } from './plan.js';
import { markRebuilt } from './rebuilt-wheels.js';
import { isKeptAlways, reportOf } from './report.js';
import {
  constraintsOf,
  hashedConstraintsOf,
  isWishFor,
  itemToResolve,
  prepareWishes,
  type Wish,
  wishesOf,
} from './requests.js';

export function install(site: Site, request: InstallRequest, context: Context): Promise<InstallReport> {
  const { set, exact, upgrade } = request;
  return withJob(site, { settings: request, context, options: set.options, exact }, async (outer) => {
    const asked = wishesOf(set, outer);
    refuseUnfit(asked, outer);
    return atomically(outer, async (job, changes) => {
      const checkouts = new Checkouts(request.src ?? join(site.dir, 'checkouts'), context, changes);
      const installed = readInstalled(site, context);
      const wishes = await markRebuilt(await prepareWishes(asked, { checkouts, installed, upgrade }, job), job);
      const planning = { wishes, constraints: constraintsOf(set, job), installed, upgrade };
      const hashed = hashedConstraintsOf(set, job);
      const releases = needsPlan(wishes, job) || hashed.length > 0 ? await planInstall(planning, job) : undefined;
      refuseLocalDependencies(releases ?? [], wishes);
      if (releases && request.dryRun) return preview(releases, planning, job);
      await (releases ? apply(releases, { ...planning, hashed }, job) : installDirectly(planning, job));
      refuseAbsent(releases ?? [], planning, job);
      warnOfUnverified(releases ?? [], wishes, context);
      return finish(releases ?? [], planning, job);
    });
  });
}

/** Plain requests go to the installer in one step, since it resolves before it changes anything. */
function needsPlan(wishes: readonly Wish[], { exact, settings, options, site }: Job): boolean {
  if (exact || settings.dryRun || options.some(({ name }) => name === 'require-hashes')) return true;
  const isFromRemoteFile = ({ line }: Wish): boolean => line.comesFrom === 'remote' && line.source.kind !== 'registry';
  return (
    wishes.some((wish) => wish.preference || isHashed(wish) || isNewArchive(wish) || isFromRemoteFile(wish)) ||
    wishes.every(({ met, line }) => met && isPinned(line)) ||
    workingCopiesIn(site).length > 0
  );
}

async function installDirectly({ wishes, constraints, upgrade }: Planning, { installer, context }: Job): Promise<void> {
  context.reporter.progress('Installing');
  await installer.install({ items: wishes.map(itemToResolve), constraints, upgrade });
}

async function apply(
  releases: readonly Release[],
  { wishes, installed, hashed }: Planning & { hashed: readonly Requirement[] },
  { installer, context, site }: Job,
): Promise<void> {
  context.reporter.progress('Installing');
  // pip takes an installed package for the wanted one wherever their versions agree, whatever their origins.
  const own = new Set(site.ownFolders());
  const hasImpostor = (release: Release): boolean => {
    const { packageName: name, version, source } = release;
    const current = installed.get(keyOf(name));
    if (current?.version !== version || !own.has(dirname(current.entry))) return false;
    const isRebuilt = wishes.some((wish) => wish.isRebuilt && isWishFor(wish, release));
    return isRebuilt || source.kind !== 'registry' || current.source.kind !== 'registry';
  };
  const withHashes = (item: Item, { packageName: name, version }: Release): Item => {
    const lines = hashed.filter((line) => keyOf(line.name ?? '') === keyOf(name) && satisfies(version, line.specifier));
    return item.hashes.length > 0 || item.source.kind !== 'registry'
      ? item
      : { ...item, hashes: lines.flatMap((line) => line.hashes) };
  };
  for (const reinstall of [false, true]) {
    const items = releases.flatMap((release) =>
      hasImpostor(release) === reinstall ? withHashes(itemOf(release, wishes), release) : [],
    );
    for (const batch of batchesOf(items)) await installer.install({ items: batch, noDeps: true, reinstall });
  }
}

/** Records what the installer could not know, and removes what `sync` does not list. */
async function finish(releases: readonly Release[], planning: Planning, job: Job): Promise<InstallReport> {
  const { wishes, installed } = planning;
  const touched = new Set<string>();
  for (const [key, distribution] of readInstalled(job.site)) {
    const own = wishes.filter((wish) => isWishFor(wish, distribution));
    const isPlanned = releases.some(({ packageName: name }) => keyOf(name) === key);
    if (!isPlanned && !own.some(({ met }) => !met)) continue;
    touched.add(key);
    for (const wish of own) recordOrigin(wish, distribution);
    const isRequested = installed.get(key)?.requested || own.some(({ preference }) => !preference);
    if (distribution.requested && !isRequested) amendMetadata(distribution.entry, 'REQUESTED', null);
  }
  const surplus = surplusOf(releases, planning, job);
  if (surplus.length > 0) await job.installer.uninstall(surplus.map(({ packageName: name }) => name));
  return reportOf(installed, readInstalled(job.site), touched);
}

/** An installer's configuration can send packages to another folder, and it then reports success. */
function refuseAbsent(releases: readonly Release[], { wishes }: Planning, { site }: Job): void {
  const now = readInstalled(site);
  const isThere = ({ packageName: name, version, source }: Release): boolean => {
    const found = now.get(keyOf(name));
    return found !== undefined && (source.kind !== 'registry' || satisfies(found.version, exactly(version)));
  };
  // A folder's or a repository's name is only a guess until it has been built.
  const asked = wishes.flatMap(({ item }) => (item.source.kind === 'registry' && item.name) || []);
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
function recordOrigin({ item, repository }: Wish, { entry }: Distribution): void {
  const amend = (origin: DirectUrl): void => amendMetadata(entry, DIRECT_URL, JSON.stringify(origin));
  if (repository && !item.editable) amend(directUrlOf(repository));
  if (item.source.kind !== 'url') return;
  const recorded = readJsonIfIntact<DirectUrl>(join(entry, DIRECT_URL));
  if (recorded) amend({ ...recorded, url: item.source.url.storable.replace(/#.*/, '') });
}

function preview(releases: readonly Release[], planning: Planning, job: Job): InstallReport {
  const after = new Map<string, Release>(planning.installed);
  for (const { packageName: name } of surplusOf(releases, planning, job)) after.delete(keyOf(name));
  for (const release of releases) {
    const wish = planning.wishes.find((one) => isWishFor(one, release));
    const editable = wish?.item.editable ?? release.editable;
    after.set(keyOf(release.packageName), {
      ...release,
      editable,
      source: (!editable && wish?.repository) || release.source,
    });
  }
  return reportOf(planning.installed, after, new Set(releases.map(({ packageName: name }) => keyOf(name))));
}

function surplusOf(
  releases: readonly Release[],
  { wishes, installed }: Planning,
  { exact, site }: Job,
): Distribution[] {
  if (!exact || installed.size === 0) return [];
  const wanted = new Set(
    [...releases, ...wishes.flatMap(({ met }) => met ?? [])].map(({ packageName: name }) => keyOf(name)),
  );
  const own = new Set(site.ownFolders());
  return [...installed].flatMap(([key, one]) =>
    wanted.has(key) || isKeptAlways(key) || !own.has(dirname(one.entry)) ? [] : one,
  );
}
