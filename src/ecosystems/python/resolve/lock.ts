import { join } from 'node:path';
import { reachable } from '../../../collections.js';
import type { Context } from '../../../model/context.js';
import type { ResolveRequest } from '../../../model/install.js';
import type { Pin, PinSet } from '../../../model/pin.js';
import { isPinned, type Requirement } from '../../../model/requirement.js';
import { samePlace } from '../../../model/source.js';
import { someOf } from '../../../text/wording.js';
import { Checkouts } from '../../../transaction/checkouts.js';
import { needsOfReleases, pinOfRelease, setWithEdges } from '../environment/edges.js';
import type { Site } from '../environment/site.js';
import { leftOutTest } from '../environment/snapshot.js';
import { refuseLocalDependencies } from '../install/dependency-sources.js';
import type { Item } from '../install/installer/installer.js';
import { type Job, withJob } from '../install/job.js';
import { askedBy } from '../install/plan.js';
import { resolveHolding } from '../install/preferences.js';
import {
  constraintsOf,
  isWishFor,
  itemToResolve,
  keyOfWish,
  prepareWishes,
  rangeItem,
  type Wish,
  wishesOf,
} from '../install/requests.js';
import { byKey, type Release } from '../project/release.js';
import { keyOf } from '../syntax/names.js';
import { exactly } from '../syntax/target.js';
import { satisfies } from '../syntax/versions.js';

/** What an install into an empty environment would give, for this interpreter. */
export function resolveSet(site: Site, request: ResolveRequest, context: Context): Promise<PinSet> {
  return withJob(site, { settings: request, context, options: request.set.options }, async (job) => {
    const earlier = request.earlier.filter(
      (line) => !line.constraint && isPinned(line) && job.platform.test()(line.marker),
    );
    const checkouts = new Checkouts(join(job.scratch, 'checkouts'), context, 'scratch');
    const asked = wishesOf(request.set, job).map((wish) => atEarlierRevision(wish, earlier, request));
    const all = await prepareWishes(asked, { checkouts, installed: new Map(), upgrade: false }, job);
    const added = all.filter(({ preference, item }) => preference && item.source.kind === 'registry');
    const wishes = all.some(({ preference }) => !preference)
      ? all.filter((wish) => !added.includes(wish))
      : await rootsOf(all, job);

    const before = new Map<string, Item>();
    for (const { name, version, source } of [...earlier, ...added.map(({ line }) => line)])
      if (name && version && source.kind === 'registry') before.set(keyOf(name), rangeItem(name, exactly(version)));
    const releases = wishes.length > 0 ? await resolve(wishes, before, request, job) : [];
    refuseLocalDependencies(releases, wishes);
    const set = setOf(releases, wishes, job);
    const names = new Set(set.pins.map(({ name }) => keyOf(name)));
    const dropped = [...before].flatMap(([key, { name }]) => (names.has(key) ? [] : (name as string)));
    if (dropped.length > 0) context.reporter.notice(`dropped, because nothing needs them any more: ${someOf(dropped)}`);
    return set;
  });
}

function atEarlierRevision(wish: Wish, earlier: readonly Requirement[], { isFreed }: ResolveRequest): Wish {
  if (wish.item.source.kind !== 'vcs' || isPinned(wish.line)) return wish;
  const line = earlier.find(({ source }) => samePlace(source, wish.item.source));
  if (line?.source.kind !== 'vcs' || isFreed(wish.item.name ?? line.name ?? '')) return wish;
  return { ...wish, item: { ...wish.item, source: { ...wish.item.source, revision: line.source.revision } } };
}

/** In a file with only added pins, those that nothing else needs are the requests. */
async function rootsOf(wishes: readonly Wish[], { installer, platform }: Job): Promise<Wish[]> {
  if (wishes.length === 0) return [];
  const releases = await installer.plan({ items: wishes.map(itemToResolve), noDeps: true, fresh: true });
  const needs = needsOfReleases(byKey(releases), askedBy(wishes, releases), platform);
  const needsOf = (key: string): string[] => (needs.get(key) ?? []).map(({ name }) => keyOf(name));
  const needed = new Set([...needs.keys()].flatMap(needsOf));
  const reached = reachable(
    [...needs.keys()].filter((key) => !needed.has(key)),
    needsOf,
  );
  return wishes.flatMap((wish) => {
    if (wish.item.source.kind !== 'registry') return wish;
    // Packages that need only each other are requests too.
    const isNeeded = needed.has(keyOfWish(wish)) && reached.has(keyOfWish(wish));
    return isNeeded ? [] : { ...wish, item: { ...wish.item, specifier: '' } };
  });
}

async function resolve(
  wishes: readonly Wish[],
  before: ReadonlyMap<string, Item>,
  request: ResolveRequest,
  job: Job,
): Promise<Release[]> {
  const items = wishes.map(itemToResolve);
  const constraints = constraintsOf(request.set, job);
  const attempt = (held: readonly Item[]): Promise<Release[]> =>
    job.installer.plan({ items, constraints: [...constraints, ...held], fresh: true });
  const isRuledOut = (key: string, { specifier }: Item): boolean =>
    [...items, ...constraints].some(
      (item) =>
        keyOf(item.name ?? '') === key &&
        (item.source.kind !== 'registry' || !satisfies(specifier.replace(/^=+/, ''), item.specifier)),
    );
  const seconds = request.secondChoices.flatMap(({ name, version, marker }): [string, Item][] =>
    name && version && job.platform.test()(marker) ? [[keyOf(name), rangeItem(name, exactly(version))]] : [],
  );
  const kept = [...before, ...seconds].flatMap(([key, pin]) =>
    request.isFreed(key) || isRuledOut(key, pin) ? [] : pin,
  );
  job.context.reporter.progress('Resolving');
  if (kept.length > 0 && [...before.keys()].some(request.isFreed)) {
    // With the other pins held, the installer would settle for an older version of a freed package.
    const newest = (await attempt([])).filter(
      ({ packageName, source }) => request.isFreed(packageName) && source.kind === 'registry',
    );
    constraints.push(...newest.map(({ packageName, version }) => rangeItem(packageName, exactly(version))));
  }
  return resolveHolding(kept, attempt);
}

function setOf(releases: readonly Release[], wishes: readonly Wish[], { platform }: Job): PinSet {
  const asked = askedBy(wishes, releases);
  const leftOut = leftOutTest(asked, platform);
  const pins = new Map<string, Pin>();
  for (const [key, release] of byKey(releases)) {
    if (leftOut(key)) continue;
    pins.set(key, pinOf(release, wishes));
  }
  return setWithEdges(pins, needsOfReleases(byKey(releases), asked, platform), leftOut);
}

/** The installer saw only a folder in place of a repository, so the source comes from the request. */
function pinOf(release: Release, wishes: readonly Wish[]): Pin {
  const wish = wishes.find((one) => isWishFor(one, release));
  const { source, editable } =
    wish && wish.item.source.kind !== 'registry'
      ? { source: wish.repository ?? wish.item.source, editable: wish.item.editable }
      : release;
  const pin = { ...pinOfRelease(release), source, editable, direct: wish !== undefined };
  return editable && source.kind === 'path' ? { ...pin, folder: source.path } : pin;
}
