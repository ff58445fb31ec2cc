import { reachable } from '../../../collections.js';
import { isYarnsBuildTool } from '../snapshot/other-platforms.js';
import type { GraphEdge, PackageGraph, PackageNode } from '../tree/graph.js';

/** The packages that are reached only through the `node-gyp` that Yarn Berry implies. */
export function impliedNodes(graph: PackageGraph): Set<PackageNode> {
  const targets = (edges: GraphEdge[]): PackageNode[] =>
    edges.flatMap(({ kind, to }) => (kind !== 'optionalPeer' && to) || []);
  const tools = graph.nodes.flatMap((node) => targets(node.edges.filter((edge) => isImplied(edge, node))));
  const loaded = reachable([...targets(graph.edges), ...graph.workspaces], (node) =>
    targets(node.edges.filter((edge) => !isImplied(edge, node))),
  );
  return new Set([...reachable(tools, (node) => targets(node.edges))].filter((node) => !loaded.has(node)));
}

/** Leaves the graph as the packages' own manifests have it. */
export function dropImplied(graph: PackageGraph, implied: Set<PackageNode>): void {
  graph.nodes = graph.nodes.filter((node) => !implied.has(node));
  for (const node of graph.nodes) {
    node.edges = node.edges.filter((edge) => !isImplied(edge, node));
    for (const edge of node.edges) if (edge.to && implied.has(edge.to)) edge.to = null;
  }
}

function isImplied(edge: GraphEdge, dependent: PackageNode): boolean {
  return !dependent.linked && isYarnsBuildTool(edge);
}
