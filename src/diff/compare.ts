// Matches the releases of an old set with those of a new one. `describe.ts` turns each pair into a change.
import { compareText } from '../collections.js';
import type { Dialect } from '../model/dialect.js';
import { modificationsKey, type Pin } from '../model/pin.js';
import { placeKey, type RegistrySource } from '../model/source.js';
import { posixRelative } from '../text/paths.js';
import { Naming, type Release, type Releases, type ComparedSet } from './naming.js';

/** A package's old and new release. Where both are the same release, the copies may still differ in other ways. */
export interface Pairing {
  name: string;
  before: Release | undefined;
  after: Release | undefined;
  isSameRelease: boolean;
  /** Whether a direct requirement moved from `before` to `after`. */
  isDirectMove: boolean;
}

/** Pairs releases by real name and version. The result is symmetric, and ignores folders and the order of lines. */
export function pairReleases(before: ComparedSet, after: ComparedSet, dialect: Dialect): Pairing[] {
  const naming = new Naming(before, after, dialect);
  const byNameKey = ({ pins }: ComparedSet): Map<string, Pin[]> => Map.groupBy(pins, (pin) => naming.nameKeyOf(pin));
  const [old, now] = [byNameKey(before), byNameKey(after)];
  const moves = Map.groupBy(directMoves(before, after, naming), ([pin]) => naming.nameKeyOf(pin));
  const hasMoved = (key: string): boolean => moves.get(key)?.some(([from, to]) => from.version !== to.version) ?? false;
  const keys: string[] = [];
  old.forEach((pins, key) => {
    if (!areUnchanged(pins, now.get(key) ?? []) || (pins.length > 1 && hasMoved(key))) keys.push(key);
  });
  for (const key of now.keys()) if (!old.has(key)) keys.push(key);
  return keys.flatMap((key) => {
    const oldPins = old.get(key) ?? [];
    const newPins = now.get(key) ?? [];
    const [was, is] = [naming.releasesOf(oldPins, before), naming.releasesOf(newPins, after)];
    const moved = (moves.get(key) ?? []).map(([from, to]): [string, string] => [
      naming.stateKeyOf(from, before),
      naming.stateKeyOf(to, after),
    ]);
    const name = naming.nameOf(((is.size > 0 ? is : was).values().next().value as Release)[0]);
    return pairOneName({ name, was, is }, moved, dialect);
  });
}

/** Most names have the very same pins in both sets, and need no closer look. */
function areUnchanged(old: Pin[], now: Pin[]): boolean {
  return (
    old.length === now.length &&
    old.every((pin, index) => {
      const other = now[index] as Pin;
      return hasSameTerms(pin, other) && (pin.requirement ? isSameLine(pin, other) : isSameEntry(pin, other));
    })
  );
}

function isSameLine({ source, requirement: old }: Pin, { requirement: now }: Pin): boolean {
  return source.kind === 'registry' && old?.text === now?.text && old?.buildOptions.join() === now?.buildOptions.join();
}

function isSameEntry(old: Pin, now: Pin): boolean {
  return (
    isPlainEntry(old) &&
    isPlainEntry(now) &&
    old.source.tarball === now.source.tarball &&
    old.name === now.name &&
    old.packageName === now.packageName &&
    old.direct === now.direct &&
    old.checksum === now.checksum &&
    old.unhashedFiles === now.unhashedFiles
  );
}

/** Whether a pin of a lockfile or an environment is a registry's release, with no index, group or patch to compare. */
function isPlainEntry(pin: Pin): pin is Pin & { source: RegistrySource } {
  const { source, requirement, editable, groups, patches } = pin;
  const isFromRegistry = source.kind === 'registry' && !source.index && !source.fileHosts;
  return isFromRegistry && !requirement && !editable && !groups && !patches?.length;
}

function hasSameTerms(old: Pin, now: Pin): boolean {
  return (
    old.version === now.version &&
    old.under === now.under &&
    old.marker === now.marker &&
    old.allowScripts === now.allowScripts &&
    modificationsKey(old) === modificationsKey(now) &&
    old.hashes.length === now.hashes.length &&
    old.hashes.every((hash, index) => hash === now.hashes[index])
  );
}

function pairOneName(
  { name, was, is }: { name: string; was: Releases; is: Releases },
  moves: [string, string][],
  dialect: Dialect,
): Pairing[] {
  const pairings: Pairing[] = [];
  const pair = (before: Release | undefined, after: Release | undefined, how?: 'same' | 'direct'): void =>
    void pairings.push({ name, before, after, isSameRelease: how === 'same', isDirectMove: how === 'direct' });
  const [removed, added] = [new Map(was), new Map(is)];
  for (const [key, release] of was) {
    if (!is.has(key)) continue;
    pair(release, is.get(key), 'same');
    removed.delete(key);
    added.delete(key);
  }
  for (const [from, to] of new Map(moves.map((move) => [move.join('\0'), move])).values()) {
    if (from === to || !was.has(from) || !is.has(to)) continue;
    pair(was.get(from), is.get(to), 'direct');
    removed.delete(from);
    added.delete(to);
  }

  const newestFirst = (releases: Releases): [string, Release][] =>
    [...releases].sort(
      ([keyA, [a]], [keyB, [b]]) =>
        Number(!a.version) - Number(!b.version) ||
        (a.version && b.version ? dialect.compareVersions(b.version, a.version) : 0) ||
        compareText(keyA, keyB),
    );
  // The most similar releases pair first: the same repository, then version, then major version, then any.
  const groupings: ((pin: Pin) => string | null)[] = [
    ({ source }) => (source.kind === 'registry' ? null : placeKey(source)),
    ({ version }) => version,
    ({ version }) => version && dialect.seriesOf(version),
    () => '',
  ];
  for (const groupOf of groupings) {
    if (removed.size === 0 || added.size === 0) break;
    // The newest partner comes last, since taking the first item of a long array moves all the others.
    const partners = Map.groupBy(newestFirst(added).reverse(), ([, [pin]]) => groupOf(pin));
    partners.delete(null);
    for (const [key, release] of newestFirst(removed)) {
      const partner = partners.get(groupOf(release[0]))?.pop();
      if (!partner) continue;
      pair(release, partner[1]);
      removed.delete(key);
      added.delete(partner[0]);
    }
  }
  for (const release of removed.values()) pair(release, undefined);
  for (const release of added.values()) pair(undefined, release);
  return pairings;
}

/** For each direct requirement, its pin in the old set and its pin in the new one. */
function directMoves(before: ComparedSet, after: ComparedSet, naming: Naming): [Pin, Pin][] {
  const [old, now] = [directPins(before, naming), directPins(after, naming)];
  if (old.size + now.size === 0) return [];
  // A file frozen without a template does not mark direct dependencies, but they are among its top-level pins.
  const atTop = (set: ComparedSet): Map<string, Pin> =>
    set.edges
      ? new Map()
      : byName(
          set.pins.filter((pin) => !pin.under),
          naming,
        );
  const [oldTop, nowTop] = [atTop(before), atTop(after)];
  return [...new Set([...old.keys(), ...now.keys()])].flatMap((key) => {
    const [from, to] = [old.get(key) ?? oldTop.get(key), now.get(key) ?? nowTop.get(key)];
    return from && to && naming.nameKeyOf(from) === naming.nameKeyOf(to) ? [[from, to]] : [];
  });
}

function directPins({ pins, edges, dir }: ComparedSet, naming: Naming): Map<string, Pin> {
  if (!edges)
    return byName(
      pins.filter((pin) => pin.direct && !pin.under),
      naming,
    );
  // Two workspaces may share a name. As in a tree, the first edge of a name is the one that loads.
  const workspaces = pins.flatMap(({ editable, source, edges = [] }) =>
    editable && source.kind === 'path' ? { prefix: `${posixRelative(dir, source.path)} `, edges } : [],
  );
  return new Map(
    [{ prefix: '', edges: edges.toReversed() }, ...workspaces].flatMap(({ prefix, edges }) =>
      edges.flatMap(({ name, to }) => (to ? [[prefix + naming.keyOf(name), to]] : [])),
    ),
  );
}

/** Indexes pins by name. A name with a pin for each of several platforms is ambiguous, and is left out. */
function byName(pins: Pin[], naming: Naming): Map<string, Pin> {
  const groups = [...Map.groupBy(pins, (pin) => naming.keyOf(pin.name))];
  return new Map(groups.flatMap(([key, group]) => (group.length === 1 ? [[key, group[0] as Pin]] : [])));
}
