// Yarn 1 records no peers. It gives a package the nearest version in range on the shortest way to it from the project.
import { isPeer } from '../../../model/pin.js';
import { meetsSpec } from '../syntax/meets-spec.js';
import type { GraphEdge, GraphNode, PackageGraph } from '../tree/graph.js';

/** What each peer edge gets, for those that some package on the way provides. */
export function classicPeers(graph: PackageGraph): Map<GraphEdge, GraphNode> {
  const members = graph.workspaces.map((to): GraphEdge => ({ name: to.name, spec: '*', kind: 'prod', to }));
  const project = { edges: [...graph.edges, ...members] };
  const dependents = new Map<{ edges: GraphEdge[] }, { edges: GraphEdge[] } | undefined>([[project, undefined]]);
  for (const [dependent] of dependents)
    for (const edge of dependent.edges)
      if (edge.to && !isPeer(edge) && !dependents.has(edge.to)) dependents.set(edge.to, dependent);

  const peers = new Map<GraphEdge, GraphNode>();
  for (const node of graph.nodes.filter(({ editable }) => !editable)) {
    for (const peer of node.edges.filter(isPeer)) {
      for (let outer = dependents.get(node); outer && !peers.has(peer); outer = dependents.get(outer)) {
        const provider = outer.edges.find((edge) => edge.name === peer.name && !isPeer(edge))?.to;
        if (provider && meetsSpec(peer.spec, provider)) peers.set(peer, provider);
      }
    }
  }
  return peers;
}
