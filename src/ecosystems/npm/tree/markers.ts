import { reachable } from '../../../collections.js';
import type { Edge, Pin } from '../../../model/pin.js';
import { alternativesOf, joinMarkers } from '../../../parser/marker.js';

interface MarkerSources {
  pins: readonly Pin[];
  /** The project's own dependencies. */
  edges: readonly Edge[];
  /** Pins that a line asks for, with that line's marker. */
  requested: ReadonlyMap<Pin, string | null>;
  /** The platforms that a package itself runs on. */
  ownMarker(pin: Pin): string | null;
  /** The marker that it had before, for a pin that nothing is known to need. */
  earlierMarker(pin: Pin): string | null;
}

/** Null means on every platform; a set holds the alternatives of a marker. */
type Condition = Set<string> | null;

/** Gives each optional platform package its own marker, and each package that only marked ones need, theirs. */
export function assignMarkers({ pins, edges, requested, ownMarker, earlierMarker }: MarkerSources): void {
  const isNeed = (edge: Edge): edge is Edge & { to: Pin } => edge.to !== null && edge.kind !== 'optionalPeer';
  const needs = (pin: Pin): Pin[] => (pin.edges ?? []).filter(isNeed).map((edge) => edge.to);
  const needed = new Set(pins.flatMap(needs));
  const declared = edges.filter(isNeed).filter((edge) => !requested.has(edge.to));
  const named = new Set([...requested.keys(), ...declared.map((edge) => edge.to)]);
  const loose = pins.filter((pin) => !needed.has(pin) && !named.has(pin));

  const unconditional = [
    ...[...requested].flatMap(([pin, marker]) => (marker === null ? pin : [])),
    ...declared.flatMap((edge) => (edge.kind === 'optional' ? [] : edge.to)),
    ...loose.filter((pin) => !ownMarker(pin) && !earlierMarker(pin)),
  ];
  const required = reachable(unconditional, (pin) =>
    (pin.edges ?? []).flatMap((edge) => (isNeed(edge) && edge.kind !== 'optional' ? edge.to : [])),
  );

  const conditions = new Map<Pin, Condition>();
  const spread = (start: Pin, condition: Condition): void => {
    const queue: [Pin, Condition][] = [[start, condition]];
    for (const [pin, offered] of queue) {
      const own = required.has(pin) ? null : ownMarker(pin);
      const before = conditions.get(pin);
      if (before === null || (own && before)) continue;
      const after = own ? new Set(alternativesOf(own)) : offered && new Set([...(before ?? []), ...offered]);
      if (before && after?.size === before.size) continue;
      conditions.set(pin, after);
      for (const next of needs(pin)) queue.push([next, after]);
    }
  };
  const conditionOf = (marker: string | null): Condition => (marker ? new Set(alternativesOf(marker)) : null);
  for (const [pin, marker] of requested) spread(pin, conditionOf(marker));
  for (const edge of declared) spread(edge.to, null);
  // What is left are packages that nothing needs, and then circles of them.
  for (const pin of [...loose, ...pins]) if (!conditions.has(pin)) spread(pin, conditionOf(earlierMarker(pin)));

  for (const pin of pins) {
    const condition = conditions.get(pin);
    pin.marker = condition ? (ownMarker(pin) ?? joinMarkers(condition)) : null;
  }
}
