// Compares the terms on which two sets install a package: its markers, extras, groups, hashes and index.
import { without } from '../collections.js';
import type { Dialect } from '../model/dialect.js';
import { MAIN } from '../model/groups.js';
import { canHaveHash, type Pin } from '../model/pin.js';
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
  const extrasOf = ({ requirement }: Pin): string[] => requirement?.extras.map(dialect.keyOf) ?? [];
  const hasGroups = [before, after].every((release) => release.some(({ groups }) => groups?.length));
  return [
    ...index,
    ...droppedHashes(before, after, isSame),
    ...(hasGroups ? otherGroups(before, after, sets) : otherMarker('marker', [before, after], sets)),
    ...(isSame ? otherValues('extras', before, after, extrasOf) : []),
    ...otherValues(
      'build',
      before,
      after,
      ({ requirement }) => requirement?.buildOptions.map((option) => option.join(' ')) ?? [],
    ),
  ];
}

type Marked = readonly { marker: string | null }[];

/** Markers compare by their meaning, on the platforms that both sets were resolved for. */
function otherMarker(
  term: string,
  pair: [Marked, Marked],
  { old, now, dialect: { markers } }: ComparedSets,
): Finding[] {
  const [from = null, to = null] = pair.map((some) =>
    some.some(({ marker }) => marker === null)
      ? null
      : [...new Set(some.map(({ marker }) => marker))].sort().join(' or '),
  );
  if (from === to) return [];
  const assumed = markers?.join(old.marker, now.marker);
  if (markers?.covers(from, to, assumed) && markers.covers(to, from, assumed)) return [];
  return [[null, `${term}: ${from ?? 'none'} → ${to ?? 'none'}`]];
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
  if (had && !has && after.some(canHaveHash)) return [['hash', 'no longer has hashes']];
  const [was = 0, is = 0] = [before[0].unhashedFiles, after[0].unhashedFiles];
  if (has && is > was) return [['hash', `accepts ${counted(is, 'file')} with no hash`]];
  return has && !had && isSame ? [[null, 'now has hashes']] : [];
}

/** Only the first marker that differs is shown, since the groups that follow mostly repeat it. */
function otherGroups(before: Release, after: Release, sets: ComparedSets): Finding[] {
  const byName = (release: Release): Map<string, Marked> =>
    Map.groupBy(
      release.flatMap(({ groups = [] }) => groups),
      ({ name }) => name,
    );
  const [was, is] = [byName(before), byName(after)];
  const [lost, gained] = [without([...was.keys()], is.keys()), without([...is.keys()], was.keys())];
  const [marker] = [...was].flatMap(([name, group]) =>
    is.has(name) ? otherMarker(name === MAIN ? 'marker' : `marker in ${name}`, [group, is.get(name) ?? []], sets) : [],
  );
  // Every group has the main dependencies, and so does not list them.
  const moves = gained.includes(MAIN)
    ? [`now in ${MAIN}, and not only in ${someOf(was.keys(), 2)}`]
    : lost.includes(MAIN)
      ? [`no longer in ${MAIN}, but only in ${someOf(is.keys(), 2)}`]
      : [gained.length > 0 && `now in ${someOf(gained, 2)}`, lost.length > 0 && `no longer in ${someOf(lost, 2)}`];
  return [...(marker ? [marker] : []), ...moves.flatMap((move): Finding[] => (move ? [[null, move]] : []))];
}

function otherIndex(was: Pin, is: Pin, { old, now, isOneKind }: ComparedSets & { isOneKind: boolean }): Finding[] {
  if (was.source.kind !== 'registry' || is.source.kind !== 'registry') return [];
  const [from, to] = [indexLabel(was.source.index, old), indexLabel(is.source.index, now)];
  // Formats differ in whether they name the default index, and one that has the files' addresses need not name any.
  const isUnknown = [was.source, is.source].some(({ index, fileHosts }) => !index && (!isOneKind || fileHosts));
  if (from === to || isUnknown) return [];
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
