// Compares the `--patch`, `--with` and `--without` of a package's old and new copies.
import { areSamePatches, type Patch } from '../model/patch.js';
import type { Pin } from '../model/pin.js';
import { posixRelative } from '../text/paths.js';
import type { ComparedSet, Release } from './naming.js';

/** Describes each patch that is new, edited or dropped. A patch that has only moved is no change. */
export function patchChanges(
  before: Release | undefined,
  after: Release,
  { old, now }: { old: ComparedSet; now: ComparedSet },
): string[] {
  const isCovered = (some: readonly Pin[], others: readonly Pin[]): boolean =>
    some.every((pin) => others.some((other) => areSamePatches(pin.patches, other.patches)));
  const copies = before ?? [];
  if (isCovered(copies, after) && isCovered(after, copies)) return [];
  const [was, is] = [patchesByLabel(copies, old), patchesByLabel(after, now)];
  if (was.size + is.size === 0) return [];
  const [lost, gained] = [labelsBeyond(was, is), labelsBeyond(is, was)];
  const details = [
    ...gained.map((label) => `${lost.includes(label) ? 'edited' : 'new'} patch ${label}`),
    ...lost.filter((label) => !gained.includes(label)).map((label) => `dropped patch ${label}`),
  ];
  return details.length > 0 ? details : ['the patches apply in another order, or to other copies'];
}

/** Describes the changes of `--with` and `--without`. */
export function edgeChanges(before: Release, after: Release): string[] {
  return (['with', 'without'] as const).flatMap((option) => {
    const [from, to] = [before, after].map((release) =>
      [...new Set(release.map((pin) => pin[option]?.toSorted().join(', ') || 'none'))].sort().join(' or '),
    );
    return from === to ? [] : `${option}: ${from} → ${to}`;
  });
}

function patchesByLabel(copies: readonly Pin[], { dir }: ComparedSet): Map<string, Patch> {
  const labelOf = ({ source }: Patch): string =>
    source.kind === 'path' ? posixRelative(dir, source.path) : String(source.url);
  return new Map(copies.flatMap(({ patches = [] }) => patches.map((patch) => [labelOf(patch), patch])));
}

function labelsBeyond(some: Map<string, Patch>, others: Map<string, Patch>): string[] {
  const isShared = (patch: Patch): boolean => [...others.values()].some((other) => areSamePatches([patch], [other]));
  return [...some].flatMap(([label, patch]) => (isShared(patch) ? [] : label)).sort();
}
