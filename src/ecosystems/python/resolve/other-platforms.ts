// A lock without `--universal` resolves for this platform alone, and keeps the earlier pins of the others.
import { groupBy } from '../../../collections.js';
import type { ResolveRequest } from '../../../model/install.js';
import { mapPins, pinLabel, pinOfRequirement, type PinSet } from '../../../model/pin.js';
import { isPinned, type Requirement } from '../../../model/requirement.js';
import { someOf } from '../../../text/wording.js';
import type { Job } from '../install/job.js';
import { MarkerAlgebra, markersOverlap } from '../syntax/marker-algebra.js';
import { keyOf } from '../syntax/names.js';
import { satisfies } from '../syntax/versions.js';

export function withOtherPlatforms(
  resolved: PinSet,
  { set, earlier }: ResolveRequest,
  { platform, context }: Job,
): PinSet {
  const applies = platform.test();
  const byName = (lines: readonly Requirement[]): Map<string, Requirement[]> =>
    groupBy(lines, ({ name }) => keyOf(name ?? ''));
  const pinned = earlier.filter((line) => !line.constraint && line.name !== null && isPinned(line));
  const asked = byName(set.requirements.filter((line) => !line.preference));
  const isRuledOut = ({ name, version, marker }: Requirement): boolean =>
    version !== null &&
    (asked.get(keyOf(name ?? '')) ?? []).some(
      (line) => !satisfies(version, line.specifier) && markersOverlap(line.marker, marker),
    );
  const elsewhere = groupBy(
    pinned.filter(({ marker }) => !applies(marker)),
    isRuledOut,
  );
  for (const line of elsewhere.get(true) ?? []) {
    context.reporter.warn(
      `\`${line.text}\` no longer meets the template, and is for another platform, so it was dropped`,
      {
        place: line.place,
        hint: 'lock with `--universal`, or on that platform',
      },
    );
  }
  const kept = elsewhere.get(false) ?? [];
  const unchecked = [
    ...kept,
    ...set.requirements.filter((line) => !line.constraint && isPinned(line) && !applies(line.marker)),
  ];
  if (unchecked.length > 0) {
    const labels = unchecked.map((line) => pinLabel(pinOfRequirement(line, '')));
    context.reporter.notice(`kept but not checked, since they are for other platforms: ${someOf(labels)}`, {
      hint: '`--universal` resolves for every platform, with uv',
    });
  }

  const [before, others] = [byName(pinned.filter(({ marker }) => applies(marker))), byName(kept)];
  const markerOf = (key: string): string | null => {
    const requests = asked.get(key)?.filter((line) => !line.constraint && applies(line.marker)) ?? [];
    const own = before.get(key)?.[0]?.marker ?? null;
    const siblings = others.get(key);
    if (!siblings) return requests.length === 0 ? own : null;
    const algebra = new MarkerAlgebra();
    const rest = siblings.map(({ marker }) => algebra.not(algebra.parse(marker))).reduce((a, b) => algebra.and(a, b));
    const written = [own, ...requests.map(({ marker }) => marker)].find((marker) =>
      algebra.covers(rest, algebra.parse(marker)),
    );
    return written ?? algebra.format(rest);
  };
  const here = mapPins(resolved, (pin) => ({ ...pin, marker: markerOf(keyOf(pin.name)) }));
  return {
    ...here,
    pins: [...here.pins, ...kept.map((line) => ({ ...pinOfRequirement(line, ''), requirement: undefined }))],
  };
}
