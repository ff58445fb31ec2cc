// Compares the terms on which two sets install a package: its markers, extras, groups, hashes and index.
import { without } from '../collections.js';
import type { Dialect } from '../model/dialect.js';
import type { Pin } from '../model/pin.js';
import { type IndexSource, placeKey } from '../model/source.js';
import { dottedRelative } from '../text/paths.js';
import { counted, someOf } from '../text/wording.js';
import type { ChangeFlag } from './change.js';
import { hashesBeyond } from './content.js';
import type { ComparedSet, Release } from './naming.js';

/** One difference between two releases, with a flag if it should worry a reviewer. */
export type Finding = [flag: ChangeFlag | null, detail: string | null];

export interface ComparedSets {
  old: ComparedSet;
  now: ComparedSet;
  dialect: Dialect;
}

/** Each kind of source states its terms in its own way, so only two files, or two lockfiles of one format, compare. */
function areOfOneKind([was]: Release, [is]: Release, { old, now }: ComparedSets): boolean {
  return was.requirement ? is.requirement !== undefined : old.format !== undefined && old.format === now.format;
}

/** The differences in the archives that two copies of the same release accept. */
export function otherHashes(before: Release, after: Release, sets: ComparedSets): Finding[] {
  if (!areOfOneKind(before, after, sets)) return [];
  const [gained, lost] = [hashesBeyond(after, before), hashesBeyond(before, after)];
  return [
    ...(gained > 0 ? [['hash', `accepts ${counted(gained, 'more file')}`] as Finding] : []),
    ...(lost > 0 ? [[null, `accepts ${counted(lost, 'file')} fewer`] as Finding] : []),
  ];
}

/** The differences in where, and with what, a package is installed. `isSame` says that its release has not moved. */
export function otherTerms(before: Release, after: Release, sets: ComparedSets & { isSame: boolean }): Finding[] {
  const { dialect, isSame } = sets;
  const isOneKind = areOfOneKind(before, after, sets);
  if (!dialect.markers) {
    // Here the markers of added pins only repeat what their packages declare.
    const [was = [], is = []] = [before, after].map((release) => release.filter((pin) => pin.direct));
    return isOneKind && isSame && was.length > 0 && is.length > 0 ? otherValues('marker', was, is, markersOf) : [];
  }
  const index = otherIndex(before[0], after[0], { ...sets, isOneKind });
  if (!isOneKind) return index;
  const [from, to] = [before, after].map((release) =>
    release.some(({ marker }) => marker === null) ? null : release.map(({ marker }) => `(${marker})`).join(' or '),
  ) as [string | null, string | null];
  const assumed = dialect.markers.join(sets.old.marker, sets.now.marker);
  const isSameMarker = dialect.markers.covers(from, to, assumed) && dialect.markers.covers(to, from, assumed);
  return [
    ...index,
    ...droppedHashes(before, after, isSame),
    ...(isSameMarker ? [] : otherValues('marker', before, after, markersOf)),
    ...otherValues('extras', before, after, ({ requirement }) => requirement?.extras.map(dialect.keyOf) ?? []),
    ...otherGroups(before, after, isSameMarker),
  ];
}

function markersOf({ marker }: Pin): string[] {
  return marker ? [marker] : [];
}

function otherValues(
  term: string,
  before: readonly Pin[],
  after: readonly Pin[],
  valuesOf: (pin: Pin) => string[],
): Finding[] {
  const [from, to] = [before, after].map((pins) => [...new Set(pins.flatMap(valuesOf))].sort().join(', ') || 'none');
  return from === to ? [] : [[null, `${term}: ${from} → ${to}`]];
}

function droppedHashes(before: Release, after: Release, isSame: boolean): Finding[] {
  const [had, has] = [before, after].map((release) => release.some(({ hashes }) => hashes.length > 0));
  const isArchive = after.some(
    ({ source, editable }) => !editable && (source.kind === 'registry' || source.kind === 'url'),
  );
  if (had && !has && (isSame || isArchive)) return [['hash', 'no longer has hashes']];
  return has && !had && isSame ? [[null, 'now has hashes']] : [];
}

/** A group's marker is shown only where the package's own marker does not already tell the change. */
function otherGroups(before: Release, after: Release, withMarkers: boolean): Finding[] {
  const [was, is] = [before, after].map((release) => [
    ...new Set(
      release.flatMap(({ groups = [] }) =>
        groups.map(({ name, marker }) => (marker && withMarkers && name !== 'main' ? `${name} (${marker})` : name)),
      ),
    ),
  ]) as [string[], string[]];
  const [lost, gained] = [without(was, is), without(is, was)];
  if (lost.length + gained.length === 0) return [];
  // A package of the main dependencies is part of every group, whether or not that lists it.
  if (gained.includes('main')) return [[null, `now in main, and not only in ${someOf(was, 3) || 'no group'}`]];
  if (lost.includes('main')) return [[null, `no longer in main, but only in ${someOf(is, 3) || 'no group'}`]];
  return [
    [
      null,
      [gained.length > 0 && `now in ${someOf(gained, 3)}`, lost.length > 0 && `no longer in ${someOf(lost, 3)}`]
        .filter(Boolean)
        .join(', '),
    ],
  ];
}

function otherIndex(was: Pin, is: Pin, { old, now, isOneKind }: ComparedSets & { isOneKind: boolean }): Finding[] {
  if (was.source.kind !== 'registry' || is.source.kind !== 'registry') return [];
  const [from, to] = [indexLabel(was.source.index, old), indexLabel(is.source.index, now)];
  // Formats differ in whether they name the default index.
  if (from === to || (!isOneKind && !(from && to))) return [];
  return [['source', `index: ${from ?? 'the default'} → ${to ?? 'the default'}`]];
}

/** Flags an index or a host of files that a lockfile did not use before. A tool downloads from there, hash or no hash. */
export function newPlaces([was]: Release | [undefined], [is]: Release, sets: ComparedSets): Finding[] {
  const { old, now } = sets;
  if (is.source.kind !== 'registry' || old.format === undefined || old.format !== now.format) return [];
  const known = placesIn(old);
  if (known.size === 0) return [];
  const index = indexLabel(is.source.index, now);
  if (index && !known.has(index)) return was ? [] : [['source', `from the index ${index}`]];
  const host = is.source.fileHosts?.find((one) => !known.has(one));
  return host ? [['source', `has files on ${host}`]] : [];
}

const places = new WeakMap<ComparedSet, Set<string | undefined>>();

function placesIn(set: ComparedSet): Set<string | undefined> {
  const known =
    places.get(set) ??
    new Set(
      set.pins.flatMap(({ source }) =>
        source.kind === 'registry' ? [indexLabel(source.index, set), ...(source.fileHosts ?? [])] : [],
      ),
    );
  places.set(set, known);
  return known;
}

function indexLabel(index: IndexSource | undefined, { dir }: ComparedSet): string | undefined {
  if (!index) return undefined;
  const { location } = index;
  return location.kind === 'path' ? dottedRelative(dir, location.path) : placeKey(location).replace(/\/+$/, '');
}
