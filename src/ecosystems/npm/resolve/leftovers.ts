import { reachable } from '../../../collections.js';
import { type Copy, PinTree, topName } from '../tree/tree.js';
import { findGaps, needsIn } from '../tree/unmet.js';

/** Arborist prunes what only a replaced package needed. The project may load it too, so it comes back if it works. */
export function prunedLeftovers(seeds: PinTree, resolved: Copy[], legacyPeerDeps: boolean): Copy[] {
  const taken = new Set(resolved.map(topName));
  const isPruned = (copy: Copy): boolean => !copy.editable && !taken.has(topName(copy));
  let tops = seeds.copies.filter((copy) => copy.under === '' && copy.marker === null && isPruned(copy));
  while (tops.length > 0) {
    const needs = (copy: Copy): Copy[] => needsIn(seeds, copy).filter(isPruned);
    const leftovers = reachable(tops, needs);
    const gaps = findGaps(new PinTree([...resolved, ...leftovers], seeds.dir), {
      foreign: new Map(),
      legacyPeerDeps,
      dev: false,
    });
    const broken = gaps.flatMap(({ dependent, edge }) =>
      leftovers.has(dependent) && edge.kind !== 'optional' ? dependent : [],
    );
    if (broken.length === 0) return [...leftovers];
    tops = tops.filter((top) => ![...reachable([top], needs)].some((copy) => broken.includes(copy)));
  }
  return [];
}
