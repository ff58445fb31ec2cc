// Overrides, package extensions and hooks give a package other dependencies than its manifest lists.
import type { Edge } from '../../../model/pin.js';
import type { GraphNode } from './graph.js';

/**
 * Says in `with` and `without` how a node's edges differ from those that its manifest declares. Each edge gets the
 * manifest's range back, so that the hoisted tree shows where it is overridden.
 */
export function noteDifferences(node: GraphNode, declared: readonly Edge<unknown>[]): void {
  const listed = new Map(declared.map((edge) => [edge.name, edge]));
  const actual = new Map(node.edges.map((edge) => [edge.name, edge]));
  const gained = node.edges.filter(
    ({ name, kind, isImplied }) =>
      !isImplied && kind !== 'optionalPeer' && (listed.get(name)?.kind ?? 'optionalPeer') === 'optionalPeer',
  );
  const lost = declared.filter(({ name, kind }) => {
    const edge = actual.get(name);
    if (!edge) return kind !== 'optionalPeer';
    return !edge.to && (kind === 'prod' || (kind === 'peer' && edge.kind === 'optionalPeer'));
  });
  node.with = gained.map(({ name }) => name);
  node.without = lost.map(({ name }) => name);
  // A line gives no range for a dependency that it adds, and does not need one that nothing provides.
  node.edges = node.edges.map((edge) => ({
    ...edge,
    spec: gained.includes(edge) ? '*' : (listed.get(edge.name)?.spec ?? '*'),
    kind: edge.kind === 'peer' && !edge.to && listed.get(edge.name)?.kind !== 'peer' ? 'optionalPeer' : edge.kind,
    isOverridden: undefined,
  }));
  node.changedBy = undefined;
}
