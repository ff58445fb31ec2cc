import { append } from '../../../collections.js';
import { isPeer } from '../../../model/pin.js';
import type { GraphEdge, GraphNode, PackageGraph } from '../tree/graph.js';

/**
 * Yarn records no peer resolution: a peer is whatever the package's dependent has under that name. Where dependents
 * disagree, or none has it, the edge stays unresolved.
 */
export function resolvePeers(graph: PackageGraph): void {
  const offers: [peer: GraphEdge, provider: GraphNode][] = [];
  /** For each peer edge, the peer edges further down that get whatever it gets. */
  const followers = new Map<GraphEdge, GraphEdge[]>();
  const withPeers = graph.nodes.filter(({ edges }) => edges.some(isPeer));
  const peers = new Map<GraphNode | null, GraphEdge[]>(withPeers.map((node) => [node, node.edges.filter(isPeer)]));

  for (const dependent of [null, ...graph.nodes]) {
    const edges = (dependent ?? graph).edges;
    if (!edges.some(({ to }) => peers.has(to))) continue;
    const byName = new Map(edges.map((edge) => [edge.name, edge]));
    for (const peer of edges.flatMap(({ to }) => peers.get(to) ?? [])) {
      const own = byName.get(peer.name);
      const provider = own?.to ?? (dependent?.name === peer.name ? dependent : null);
      if (provider) offers.push([peer, provider]);
      else if (own && isPeer(own)) append(followers, own, peer);
    }
  }

  // Each edge passes on at most two providers: the second is enough to show a disagreement.
  const disputed = new Set<GraphEdge>();
  const accepted = new Map<GraphEdge, GraphNode>();
  for (const [peer, provider] of offers) {
    if (disputed.has(peer) || accepted.get(peer) === provider) continue;
    if (accepted.has(peer)) disputed.add(peer);
    else accepted.set(peer, provider);
    for (const follower of followers.get(peer) ?? []) offers.push([follower, provider]);
  }
  for (const [peer, provider] of accepted) if (!disputed.has(peer)) peer.to = provider;
}
