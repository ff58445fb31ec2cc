import { FreezeError } from '../../../model/errors.js';
import { isPinned } from '../../../model/requirement.js';
import { someOf } from '../../../text/wording.js';
import type { Distribution } from '../environment/distributions.js';
import { type Asked, type Need, needsOfReleases } from '../environment/edges.js';
import { keyOfPackage, type Release } from '../project/release.js';
import { ALL_PACKAGING_TOOLS, ARCHIVE, keyOf } from '../syntax/names.js';
import { exactly } from '../syntax/target.js';
import { satisfies } from '../syntax/versions.js';
import type { Item } from './installer/installer.js';
import type { Job } from './job.js';
import { hasMoved, resolveHolding } from './preferences.js';
import { isWishFor, itemToResolve, keyOfWish, rangeItem, type Wish } from './requests.js';

export interface Planning {
  wishes: readonly Wish[];
  constraints: readonly Item[];
  installed: ReadonlyMap<string, Distribution>;
  upgrade: boolean;
}

/** A need that a set does not meet. */
interface Gap {
  dependent: string;
  need: Need;
  /** The set's version, where it has one that the need excludes. */
  found?: string;
}

const LOCK_HINT = 'complete it with `freeze lock`, or use `freeze install`, which resolves';

/** The releases to add or replace. A complete frozen set is its own plan. */
export async function planInstall(planning: Planning, job: Job): Promise<Release[]> {
  const { wishes, constraints, installed } = planning;
  const pinned = wishes.filter((wish) => isPinned(wish.line) || wish.repository);
  const isFrozen = pinned.length === wishes.length;
  if (!isFrozen && !wishes.some(isHashed)) return resolve(planning, job);
  // This checks every hash before any build of that package runs.
  const releases = await inspect(pinned, job);
  const members = membersOf(wishes, releases);
  const isProvided = (key: string): boolean => ALL_PACKAGING_TOOLS.includes(key) && (job.exact || installed.has(key));
  const gaps = gapsOf(wishes, members, job).filter(({ need, found }) => found ?? !isProvided(keyOf(need.name)));
  const missing = gaps.filter(({ found }) => found === undefined);
  const requiresHashes = job.options.some(({ name }) => name === 'require-hashes');
  if (missing.length > 0 && (job.exact || requiresHashes || wishes.every(isHashed))) {
    const names = missing.map(({ need, dependent }) => `${need.name} (for ${dependent})`);
    throw new FreezeError('incomplete', `the set is incomplete: it lacks ${someOf(names, 20)}`, {
      hint: job.exact ? LOCK_HINT : 'a set with hashes lists everything: complete it with `freeze lock --hashes`',
    });
  }
  const isConstrained = constraints.some((constraint) => hasMoved(constraint, [...members.values()]));
  if (!job.exact && !requiresHashes && (!isFrozen || gaps.length > 0 || isConstrained)) return resolve(planning, job);
  for (const { dependent, need, found } of gaps)
    job.context.reporter.warn(`${dependent} needs ${need.name}${need.specifier}, and the set has ${found}`);
  return releases;
}

export function refuseUnfit(wishes: readonly Wish[], { exact, options }: Job): void {
  const pinned = new Set(wishes.filter(({ line }) => isPinned(line)).map(keyOfWish));
  const loose = wishes.filter(
    (wish) => !isPinned(wish.line) && !(wish.item.source.kind === 'registry' && pinned.has(keyOfWish(wish))),
  );
  const listOf = (some: Wish[]): string => someOf(some.map(({ line }) => `\`${line.text}\``));
  if (exact && loose.length > 0) {
    throw new FreezeError('incomplete', `the set does not pin ${listOf(loose)}`, {
      place: loose[0]?.line.place,
      hint: LOCK_HINT,
    });
  }
  const hashed = new Set(wishes.filter(isHashed).map(keyOfWish));
  const unpinned = loose.find(isHashed);
  if (unpinned) {
    throw new FreezeError('integrity', `\`${unpinned.line.text}\` has a hash, but no exact version`, {
      place: unpinned.line.place,
      hint: 'pin it with `==`',
    });
  }
  const isCheckable = ({ item: { source } }: Wish): boolean =>
    source.kind !== 'vcs' && (source.kind !== 'path' || ARCHIVE.test(source.path));
  const bare = wishes.filter((wish) =>
    isCheckable(wish) ? !isHashed(wish) && !hashed.has(keyOfWish(wish)) : !isPinned(wish.line),
  );
  if (bare.length > 0 && options.some(({ name }) => name === 'require-hashes')) {
    throw new FreezeError('integrity', `hashes are required, and there is none for ${listOf(bare)}`, {
      place: bare[0]?.line.place,
      hint: 'write them with `freeze lock --hashes`',
    });
  }
}

export function isHashed({ item }: Pick<Wish, 'item'>): boolean {
  return item.hashes.length > 0;
}

export function isNewArchive({ item: { source }, met }: Wish): boolean {
  return !met && (source.kind === 'url' || (source.kind === 'path' && ARCHIVE.test(source.path)));
}

/** One hash makes pip demand them of everything, so items with and without go to it apart. */
export function batchesOf(items: readonly Item[]): Item[][] {
  const batches = [items.filter((item) => isHashed({ item })), items.filter((item) => !isHashed({ item }))];
  return batches.filter((batch) => batch.length > 0);
}

async function inspect(wishes: readonly Wish[], { installer, context }: Job): Promise<Release[]> {
  const releases: Release[] = [];
  for (const items of batchesOf(wishes.flatMap(({ item, met }) => (met ? [] : item)))) {
    context.reporter.progress('Reading the packages');
    releases.push(...(await installer.plan({ items, noDeps: true, fresh: true })));
  }
  return releases;
}

function membersOf(wishes: readonly Wish[], releases: readonly Release[]): Map<string, Release> {
  return new Map(
    [...wishes.flatMap(({ met }) => met ?? []), ...releases].map((release) => [keyOfPackage(release), release]),
  );
}

export function askedBy(wishes: readonly Wish[], releases: Iterable<Release>): Asked[] {
  const all = [...releases];
  return wishes.map((wish) => [
    keyOf(all.find((release) => isWishFor(wish, release))?.packageName ?? ''),
    wish.item.extras,
  ]);
}

export function gapsOf(
  wishes: readonly Wish[],
  members: ReadonlyMap<string, Release>,
  { platform, settings }: Job,
): Gap[] {
  const local = settings.ignoresLocalNeeds
    ? wishes.filter(({ line }) => line.editable && line.source.kind === 'path')
    : [];
  const excused = new Set(askedBy(local, members.values()).map(([key]) => key));
  return [...needsOfReleases(members, askedBy(wishes, members.values()), platform)]
    .filter(([key]) => !excused.has(key))
    .flatMap(([key, needs]) =>
      needs.flatMap((need) => {
        const found = members.get(keyOf(need.name))?.version;
        return found !== undefined && satisfies(found, need.specifier)
          ? []
          : { dependent: members.get(key)?.packageName ?? key, need, found };
      }),
    );
}

async function resolve({ wishes, constraints, upgrade }: Planning, job: Job): Promise<Release[]> {
  const { installer, context } = job;
  const soft = wishes.filter(({ preference, item }) => preference && item.source.kind === 'registry');
  const firm = wishes.filter((wish) => !soft.includes(wish)).map(itemToResolve);
  const pins = soft.map(itemToResolve);
  context.reporter.progress('Resolving');
  const releases = await resolveHolding(pins, (held) => {
    const items = [...firm, ...pins.map((pin) => (held.includes(pin) ? pin : { ...pin, specifier: '' }))];
    return installer.plan({ items, constraints, upgrade });
  });
  // pip passes over an archive whose version is installed, whatever that came from.
  const passedOver = wishes.filter((wish) => isNewArchive(wish) && !releases.some((one) => isWishFor(wish, one)));
  releases.push(...(await inspect(passedOver, job)));
  const moved = pins.filter((pin) => hasMoved(pin, releases));
  if (moved.length === 0) return releases;
  // A pin gives way to a conflict, never to its own absence from the index: that is an error.
  await installer.plan({ items: moved, noDeps: true });
  context.reporter.notice(`${someOf(moved.map((pin) => pin.name + pin.specifier))} gave way to what is asked for`);
  return releases;
}

/** The item that installs just this release, with the hashes and build options of its line. */
export function itemOf(release: Release, wishes: readonly Wish[]): Item {
  const own = wishes.filter((wish) => isWishFor(wish, release)).map(({ item }) => item);
  const placed = own.find(({ source }) => source.kind !== 'registry');
  if (placed) return placed;
  if (release.source.kind !== 'registry') return { ...rangeItem(release.packageName, ''), source: release.source };
  const fitting = own.filter(({ specifier }) => satisfies(release.version, specifier));
  return {
    ...rangeItem(release.packageName, exactly(release.version)),
    hashes: fitting.flatMap(({ hashes }) => hashes),
    buildOptions: own.flatMap(({ buildOptions }) => buildOptions ?? []),
  };
}
