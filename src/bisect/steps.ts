import { reachable } from '../collections.js';

/**
 * Groups items that need each other into one step. Sorting by the size of the closure puts each step after those it
 * needs, because an item's closure includes the closures of its needs.
 */
export function orderSteps<T>(items: readonly T[], needsOf: (item: T) => Iterable<T>): T[][] {
  const closures = new Map(items.map((item) => [item, reachable([item], needsOf)]));
  const placed = new Set<T>();
  const steps: T[][] = [];
  for (const [item, closure] of [...closures].sort(([, a], [, b]) => a.size - b.size)) {
    if (placed.has(item)) continue;
    const step = [...closure].filter((other) => closures.get(other)?.has(item));
    for (const member of step) placed.add(member);
    steps.push(step);
  }
  return steps;
}
