// Finds where each package of a lockfile is installed, by following markers along the edges of its graph.
import { append } from '../../../collections.js';
import { deciderOf } from '../project/declared.js';
import type { MarkerAlgebra, MarkerTree } from '../syntax/marker-algebra.js';
import type { LockedDependency, LockedPackage, Markers } from './lockfile.js';

interface Walk {
  algebra: MarkerAlgebra;
  /** Whether `extra == "name"` holds on every edge, and not just on those of that extra. */
  isActive(name: string): boolean;
  /** Where a package may be chosen, for a format whose edges do not say which version they lead to. */
  allowed?(one: LockedPackage): MarkerTree;
}

export interface Reached {
  markers: Markers;
  /** Where each edge is followed. */
  edges: Map<LockedDependency, MarkerTree>;
}

export function reach(roots: readonly LockedDependency[], { algebra, isActive, allowed }: Walk): Reached {
  const byExtra = new Map<LockedPackage, Map<string | undefined, MarkerTree>>();
  const edges = new Map<LockedDependency, MarkerTree>();
  const queue: [LockedDependency[], MarkerTree][] = [[[...roots], true]];
  for (const [dependencies, from] of queue) {
    for (const edge of dependencies) {
      const { to, marker, extra: own } = edge;
      const decide = deciderOf({ extra: (name) => name === own || isActive(name) });
      const followed = algebra.and(from, algebra.parse(marker, decide));
      if (followed === false) continue;
      edges.set(edge, algebra.or(edges.get(edge) ?? false, followed));
      const where = algebra.and(followed, allowed?.(to) ?? true);
      const known = byExtra.get(to) ?? new Map<string | undefined, MarkerTree>();
      for (const extra of [undefined, ...edge.extras]) {
        const wider = algebra.or(known.get(extra) ?? false, where);
        if (wider === (known.get(extra) ?? false)) continue;
        byExtra.set(to, known.set(extra, wider));
        queue.push([dependenciesByExtra(to).get(extra) ?? [], wider]);
      }
    }
  }
  return { markers: new Map([...byExtra].map(([one, known]) => [one, known.get(undefined) ?? false])), edges };
}

const indexed = new WeakMap<LockedPackage, Map<string | undefined, LockedDependency[]>>();

function dependenciesByExtra(one: LockedPackage): Map<string | undefined, LockedDependency[]> {
  const known = indexed.get(one);
  if (known) return known;
  const byExtra = new Map<string | undefined, LockedDependency[]>();
  for (const edge of one.dependencies ?? []) if (edge.group === undefined) append(byExtra, edge.extra, edge);
  indexed.set(one, byExtra);
  return byExtra;
}

/** The markers of a format that gives each package its own. */
export function listedMarkers(
  packages: readonly LockedPackage[],
  markerOf: (one: LockedPackage) => MarkerTree,
): Markers {
  return new Map(packages.map((one) => [one, markerOf(one)] as const).filter(([, marker]) => marker !== false));
}
