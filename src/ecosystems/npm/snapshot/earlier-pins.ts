import type { MarkerTest } from '../../../model/marker.js';
import { type Pin, pinOfRequirement, slotKey } from '../../../model/pin.js';
import { isPinned, parentsOf, type Requirement } from '../../../model/requirement.js';
import { alternativesOf } from '../../../parser/marker.js';
import { markerOfRule } from '../syntax/platform.js';
import type { Layout } from '../tree/hoist.js';
import { earlierOf } from '../tree/pins.js';
import { type KnownPin, nodeOfKnown } from './other-platforms.js';
import type { RecordedPin } from './record.js';

export function writtenPins(requirements: readonly Requirement[]): Pin[] {
  return requirements
    .filter((line) => !line.constraint && line.name !== null && isPinned(line))
    .flatMap((line) => parentsOf(line).map((under) => pinOfRequirement(line, under)));
}

/** Whether the tree holds what an install left, and no other package. */
export function isAsRecorded(recorded: readonly RecordedPin[], layout: Layout): boolean {
  if (recorded.length === 0) return false;
  const installed = recorded.filter((pin) => pin.at);
  const slots = new Set(installed.map((pin) => slotKey(pin.name, pin.under)));
  return (
    areInPlace(installed, layout) &&
    layout.copies.every(({ name, parent, node }) => node?.linked || slots.has(slotKey(name, parent?.host ?? '')))
  );
}

function areInPlace(pins: readonly KnownPin[], layout: Layout): boolean {
  const placed = new Map(layout.copies.map(({ name, parent, node }) => [slotKey(name, parent?.host ?? ''), node]));
  return pins.every(({ name, under, version, source }) => {
    const node = placed.get(slotKey(name, under));
    return node && (source.kind !== 'registry' || node.version === version);
  });
}

interface EarlierLines {
  requirements: readonly Requirement[];
  written: readonly Pin[];
  applies: MarkerTest;
  /** A lockfile has said what other platforms need. */
  isLocked: boolean;
}

/**
 * Another platform's added line may be needed by a package whose dependencies nothing here knows. It stays while
 * nothing has changed, or while such a package is left for its platform and none of its own family has gone.
 */
export function possiblyNeeded(layout: Layout, { requirements, written, applies, isLocked }: EarlierLines): Pin[] {
  const foreign = written.filter((pin) => !applies(pin.marker));
  const added = foreign.filter((pin) => pin.requirement?.preference);
  if (added.length === 0) return [];
  const names = new Set(layout.copies.map((copy) => copy.name));
  const gone = requirements.flatMap(({ name, marker, constraint, group }) =>
    name && !constraint && group !== 'optional' && applies(marker) && !names.has(name) ? name : [],
  );
  const opaque = new Set([
    ...layout.copies.flatMap(({ node }) => node?.marker || []),
    ...foreign.flatMap(({ marker, requirement }) => (requirement?.preference ? [] : (marker ?? []))),
  ]);
  const local = written.filter((pin) => applies(pin.marker));
  if (gone.length === 0 && (opaque.size > 0 || !isLocked) && areInPlace(local, layout)) return added;

  // A platform package that a known dependent has placed elsewhere has moved.
  const moved = new Set(
    layout.copies.flatMap(({ name, node }) => (node?.marker || markerOfRule(node?.platform) ? name : [])),
  );
  const goneFamilies = new Set(gone.map(familyOf));
  const platforms = new Set([...opaque].flatMap(alternativesOf));
  return added.filter(
    ({ name, marker }) =>
      !moved.has(name) &&
      !goneFamilies.has(familyOf(name)) &&
      alternativesOf(marker as string).some((one) => platforms.has(one)),
  );
}

/** `esbuild`, `esbuild-linux-64` and `@esbuild/linux-x64` are one family. */
function familyOf(name: string): string {
  return /^@?([^/-]*)/.exec(name)?.[1] ?? name;
}

/** Puts other platforms' pins back where they were, if that place is still there and free. */
export function restorePins(pins: readonly KnownPin[], layout: Layout): void {
  if (pins.length === 0) return;
  const hosts = new Map(layout.dependents().map((folder) => [folder.host, folder]));
  for (const pin of pins.toSorted((a, b) => a.under.length - b.under.length)) {
    const host = hosts.get(pin.under);
    if (!host || host.children?.has(pin.name) || host.passing?.has(pin.name)) continue;
    const copy = layout.put(host, pin.name, nodeOfKnown(pin));
    hosts.set(copy.host, copy);
  }
}

/** Packages with unknown dependencies may be why an earlier marker was wider than the one that is seen now. */
export function keepWiderMarkers(pins: Pin[], earlier: ReadonlyMap<string, KnownPin>): void {
  if (pins.every((pin) => pin.edges)) return;
  for (const pin of pins) {
    const before = pin.marker && earlierOf(pin, earlier)?.marker;
    if (!before || before === pin.marker) continue;
    const wider = alternativesOf(before);
    if (alternativesOf(pin.marker as string).every((one) => wider.includes(one))) pin.marker = before;
  }
}
