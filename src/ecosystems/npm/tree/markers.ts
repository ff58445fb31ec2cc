// Works out on which platforms each package of a tree is installed.
import { reachable } from '../../../collections.js';
import type { MarkerTest } from '../../../model/marker.js';
import { type Edge, type Pin, requiredTargetsOf, targetsOf } from '../../../model/pin.js';
import type { Requirement } from '../../../model/requirement.js';
import { alternativesOf, joinMarkers } from '../../../parser/marker.js';
import { slotOf } from './node.js';

export interface MarkerRules {
  applies: MarkerTest;
  /** The lines that ask for packages, whose own markers count. */
  requirements: readonly Requirement[];
  /** The pins of an earlier freeze or install, by slot. */
  earlier?: ReadonlyMap<string, Pin>;
}

/** The alternatives of a marker; null is every platform. */
type Condition = Set<string> | null;

/** An optional platform package gets its own marker, and a package that only marked ones need gets theirs. */
export function markersOf(
  { pins, edges }: { pins: readonly Pin[]; edges: readonly Edge[] },
  ownMarkers: ReadonlyMap<Pin, string | null>,
  rules: MarkerRules,
): Map<Pin, string | null> {
  const earlierMarker = (pin: Pin): string | null => {
    const earlier = rules.earlier?.get(slotOf(pin));
    return earlier && (earlier.version === pin.version || pin.source.kind !== 'registry') ? earlier.marker : null;
  };
  const requested = requestedPins(pins, rules);
  // Markers only spread from where one is given, so a tree with no platform package needs no walk.
  const isMarked = [...(rules.earlier?.values() ?? [])].some(({ marker }) => marker);
  if (!isMarked && ![...ownMarkers.values(), ...requested.values()].some(Boolean)) return new Map();
  const declared = edges.filter(({ to }) => !requested.has(to as Pin));
  const needed = new Set([...requested.keys(), ...targetsOf({ edges: declared })]);
  for (const pin of pins) for (const target of targetsOf(pin)) needed.add(target);
  const extraneous = pins.filter((pin) => !needed.has(pin));
  const required = reachable(
    [
      ...[...requested].flatMap(([pin, marker]) => (marker === null ? pin : [])),
      ...requiredTargetsOf({ edges: declared }),
      ...extraneous.filter((pin) => !ownMarkers.get(pin) && !earlierMarker(pin)),
    ],
    requiredTargetsOf,
  );

  const conditions = new Map<Pin, Condition>();
  const spread = (start: Pin, marker: string | null): void => {
    const queue: [Pin, Condition][] = [[start, marker ? new Set(alternativesOf(marker)) : null]];
    for (const [pin, offered] of queue) {
      const own = required.has(pin) ? null : ownMarkers.get(pin);
      const before = conditions.get(pin);
      if (before === null || (own && before)) continue;
      const after = own ? new Set(alternativesOf(own)) : offered && new Set([...(before ?? []), ...offered]);
      if (before && after?.size === before.size) continue;
      conditions.set(pin, after);
      for (const next of targetsOf(pin)) queue.push([next, after]);
    }
  };
  for (const [pin, marker] of requested) spread(pin, marker);
  for (const pin of targetsOf({ edges: declared })) spread(pin, null);
  // Packages that nothing needs, and then circles of them, keep the marker that they had.
  for (const pin of [...extraneous, ...pins]) if (!conditions.has(pin)) spread(pin, earlierMarker(pin));

  // A package whose dependencies are unknown may be why an earlier marker was wider than the one that is seen now.
  const hasUnknownEdges = pins.some((pin) => !pin.edges);
  const markers = new Map<Pin, string | null>();
  for (const [pin, condition] of conditions) {
    const marker = condition && (ownMarkers.get(pin) ?? joinMarkers(condition));
    const earlier = marker && hasUnknownEdges ? earlierMarker(pin) : null;
    const isWider = marker && earlier && alternativesOf(marker).every((one) => alternativesOf(earlier).includes(one));
    markers.set(pin, isWider ? earlier : marker);
  }
  return markers;
}

/** The top-level pins that a line asks for here, each with that line's marker. */
function requestedPins(pins: readonly Pin[], { requirements, applies }: MarkerRules): Map<Pin, string | null> {
  const requested = new Map<Pin, string | null>();
  if (requirements.length === 0) return requested;
  const top = new Map<string, Pin>();
  for (const pin of pins) if (!pin.under) top.set(pin.name, pin);
  for (const { name, marker, preference, constraint, group } of requirements) {
    const pin =
      name && !preference && !constraint && group !== 'optional' && applies(marker) ? top.get(name) : undefined;
    if (pin?.edges && requested.get(pin) !== null) requested.set(pin, marker);
  }
  return requested;
}
