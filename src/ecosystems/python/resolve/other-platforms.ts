// A lock without `--universal` resolves for this platform alone, and keeps the earlier pins of the others.
import { reachable } from '../../../collections.js';
import type { ResolveRequest } from '../../../model/install.js';
import { isSamePackage, releaseKey } from '../../../model/package.js';
import { mapPins, type Pin, pinLabel, pinOfRequirement, type PinSet } from '../../../model/pin.js';
import { isPinned, type Requirement } from '../../../model/requirement.js';
import { someOf } from '../../../text/wording.js';
import type { Job } from '../install/job.js';
import { MarkerAlgebra, markerCovers, markersOverlap } from '../syntax/marker-algebra.js';
import { keyOf } from '../syntax/names.js';
import { satisfies } from '../syntax/versions.js';
import { earlierLines } from './earlier-commits.js';

const HINT = '`--universal` resolves for every platform, with uv';

export function withOtherPlatforms(resolved: PinSet, request: ResolveRequest, job: Job): PinSet {
  const applies = job.platform.test();
  const kept = keptPins(request, job);
  const ownLines = request.set.requirements.filter(
    (line) => !line.constraint && isPinned(line) && !applies(line.marker),
  );
  const elsewhere = [...kept, ...ownLines.map(pinOf)];
  const before = earlierLines(request)
    .filter(({ marker }) => applies(marker))
    .map(pinOf);
  noteUnchecked(elsewhere, { resolved: resolved.pins, before }, job);

  const asked = byName(
    request.set.requirements.filter((line) => !line.preference && !line.constraint && applies(line.marker)),
  );
  const unconditional = reachable(
    resolved.pins.filter(({ name }) => asked.get(keyOf(name))?.some(({ marker }) => marker === null)),
    ({ edges = [] }) => edges.flatMap(({ to, hasMarker }) => (to && !hasMarker ? to : [])),
  );
  const [earlier, others] = [byName(before), byName(elsewhere)];
  const markerOf = (pin: Pin): string | null => {
    const key = keyOf(pin.name);
    const own = widest(earlier.get(key) ?? [])[0]?.marker ?? null;
    const siblings = others.get(key);
    // An earlier marker stays, since only the other platforms could tell a better one, unless it is plainly too narrow.
    if (!siblings) return asked.has(key) || unconditional.has(pin) ? null : own;
    const algebra = new MarkerAlgebra();
    const rest = siblings.map(({ marker }) => algebra.not(algebra.parse(marker))).reduce((a, b) => algebra.and(a, b));
    const written = [own, ...(asked.get(key) ?? []).map(({ marker }) => marker)];
    return written.find((marker) => algebra.covers(rest, algebra.parse(marker))) ?? algebra.format(rest);
  };
  const here = mapPins(resolved, (pin) => ({ ...pin, marker: markerOf(pin) }));
  return { ...here, pins: [...here.pins, ...kept] };
}

function pinOf(line: Requirement): Pin {
  return { ...pinOfRequirement(line, ''), requirement: undefined };
}

function byName<T extends { name: string | null }>(items: readonly T[]): Map<string, T[]> {
  return Map.groupBy(items, ({ name }) => keyOf(name ?? ''));
}

/** The pins whose marker no other one's covers. Several lines may stand for one pin. */
function widest(pins: readonly Pin[]): Pin[] {
  return pins.reduce<Pin[]>(
    (kept, pin) =>
      kept.some(({ marker }) => markerCovers(marker, pin.marker))
        ? kept
        : [...kept.filter(({ marker }) => !markerCovers(pin.marker, marker)), pin],
    [],
  );
}

/** OUT's pins for other platforms, except for those that the template now excludes. */
function keptPins({ set, earlier }: ResolveRequest, { platform, context }: Job): Pin[] {
  const asked = byName(set.requirements.filter((line) => !line.preference));
  const lines = earlier.filter((line) => {
    const { name, version, marker, text, place } = line;
    if (line.constraint || name === null || !isPinned(line) || platform.test()(marker)) return false;
    const excludes = (other: Requirement): boolean =>
      version !== null && !satisfies(version, other.specifier) && markersOverlap(other.marker, marker);
    if (!asked.get(keyOf(name))?.some(excludes)) return true;
    context.reporter.warn(`\`${text}\` no longer meets the template, and is for another platform, so it was dropped`, {
      place,
      hint: HINT,
    });
    return false;
  });
  return [...Map.groupBy(lines.map(pinOf), (pin) => `${keyOf(pin.name)} ${releaseKey(pin)}`).values()].flatMap(widest);
}

function noteUnchecked(
  elsewhere: readonly Pin[],
  { resolved, before }: Record<'resolved' | 'before', readonly Pin[]>,
  { context }: Job,
): void {
  if (elsewhere.length === 0) return;
  context.reporter.notice(
    `kept but not checked, since they are for other platforms: ${someOf(elsewhere.map(pinLabel))}`,
    { hint: HINT },
  );
  const earlier = byName(before);
  const isAsBefore = (pin: Pin): boolean =>
    earlier.get(keyOf(pin.name))?.some((other) => isSamePackage({ ...other, packageName: pin.packageName }, pin)) ??
    false;
  const moved = resolved.filter((pin) => !pin.direct || earlier.has(keyOf(pin.name))).filter((pin) => !isAsBefore(pin));
  if (before.length > 0 && moved.length > 0)
    context.reporter.notice(
      `resolved for this platform only, and may not suit the others: ${someOf(moved.map(pinLabel))}`,
    );
}
