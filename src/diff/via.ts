// Finds the dependents that pulled a transitive package in, which a diff shows as "via".
import { append, compareText } from '../collections.js';
import { type Pin, targetsOf } from '../model/pin.js';
import { parseUnder } from '../model/under.js';

/** Returns a lookup of each pin's dependencies, from its edges or else from `# via` comments. */
export function needsIn(pins: readonly Pin[]): (pin: Pin) => Pin[] {
  const commented = new Map<Pin | undefined, Pin[]>();
  const named = new Set(pins.flatMap(({ via }) => via ?? []));
  const firstByName = new Map(
    pins
      .filter(({ name }) => named.has(name))
      .reverse()
      .map((pin) => [pin.name, pin]),
  );
  for (const pin of pins) for (const name of pin.via ?? []) append(commented, firstByName.get(name), pin);
  return (pin) => (pin.edges ? targetsOf(pin) : (commented.get(pin) ?? []));
}

const LONGEST_CHAIN = 32;

/**
 * Returns a lookup of each pin's chain of dependents, from a direct dependency down. Direct dependencies that changed
 * are tried first, because they are the likelier cause.
 */
export function chainFinder(pins: readonly Pin[], hasChanged: (pin: Pin) => boolean): (pin: Pin) => string[] {
  if (!pins.some((pin) => pin.edges ?? pin.via)) return (pin) => parentNames(pin.under);
  const needs = needsIn(pins);
  const needed = new Set<Pin>();
  for (const pin of pins) for (const need of needs(pin)) needed.add(need);
  const roots = pins
    .filter((pin) => pin.direct || (!needed.has(pin) && needs(pin).length > 0))
    .sort((a, b) => compareText(a.name, b.name));
  const parents = new Map<Pin, Pin | null>(roots.map((root) => [root, null]));
  for (const queue of [roots.filter(hasChanged), roots.filter((root) => !hasChanged(root))]) {
    for (const pin of queue) {
      for (const need of needs(pin)) {
        if (parents.has(need)) continue;
        parents.set(need, pin);
        queue.push(need);
      }
    }
  }
  return (pin) => {
    const chain: string[] = [];
    for (let at = parents.get(pin); at && chain.length < LONGEST_CHAIN; at = parents.get(at)) chain.unshift(at.name);
    return chain.length > 0 || !pin.under ? chain : parentNames(pin.under);
  };
}

function parentNames(under: string): string[] {
  const { workspace, chain } = parseUnder(under);
  return workspace === null ? chain : [`./${workspace}`, ...chain];
}
