import type { GraphEdge, PackageGraph, PackageNode } from '../tree/graph.js';
import { reach } from './nodes.js';

/**
 * Some lockfiles resolve a bundled dependency as if it came from the registry. This drops those edges, and the
 * packages that are listed only for their sake.
 */
export function dropBundled(graph: PackageGraph, isBundled: (edge: GraphEdge, owner: PackageNode) => boolean): void {
  const inBundles = new Set<PackageNode>();
  for (const node of graph.nodes) {
    const bundled = new Set(node.edges.filter((edge) => isBundled(edge, node)));
    node.edges = node.edges.filter((edge) => !bundled.has(edge));
    for (const edge of bundled) reach(edge.to, inBundles);
  }
  if (inBundles.size === 0) return;
  const kept = new Set<PackageNode>();
  const outside = graph.nodes.filter((node) => !inBundles.has(node));
  for (const node of [...graph.edges.map((edge) => edge.to), ...graph.workspaces, ...outside]) reach(node, kept);
  graph.nodes = graph.nodes.filter((node) => kept.has(node));
  for (const [folder, node] of graph.folders ?? []) if (!kept.has(node)) graph.folders?.delete(folder);
}
