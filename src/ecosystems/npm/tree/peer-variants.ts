// pnpm and Yarn Berry install a variant of a package for each set of peers that its dependents provide. Yarn's lockfile and
// npm's resolver both have the package only once.
import { append } from '../../../collections.js';
import { isPeer } from '../../../model/pin.js';
import type { GraphEdge, GraphNode, PackageGraph } from './graph.js';

/** Peers that are variants of each other's variants could go on without end. Past this many, only releases are compared. */
const MOST_VARIANTS = 64;

/**
 * Adds a node for each further set of peers, so that every package shares its peers with its dependent. Returns the node
 * that each was made from. A node that already has a folder keeps the peers that it has there.
 */
export function addPeerVariants(graph: PackageGraph): Map<GraphNode | null, GraphNode> {
  const locked = new Map(graph.nodes.map((node) => [node, node.edges]));
  const origins = new Map<GraphNode | null, GraphNode>();
  const variants = new Map<GraphNode, { node: GraphNode; providers: (GraphNode | null)[] }[]>();
  const originOf = (node: GraphNode | null): GraphNode | null => origins.get(node) ?? node;
  const pending = new Set<GraphNode | PackageGraph>([graph, ...graph.nodes.filter(({ editable }) => editable)]);
  const placed = [...(graph.children?.values() ?? [])].flatMap((children) => [...children.values()]);
  for (const node of new Set(placed.filter(({ editable }) => !editable))) {
    variants.set(node, [{ node, providers: node.edges.filter(takesPeer).map(({ to }) => to) }]);
    // Its edges will lead to variants, and further variants of it start from those that it has now.
    node.edges = node.edges.map((edge) => ({ ...edge }));
    pending.add(node);
  }

  for (const dependent of pending) {
    const self = dependent === graph ? undefined : (dependent as GraphNode);
    const edges = new Map(dependent.edges.map((edge) => [edge.name, edge]));
    const [started, done] = [new Set<GraphEdge>(), new Set<GraphEdge>()];
    const unfilled: GraphEdge[] = [];
    const providerOf = (name: string): GraphNode | null => {
      const edge = edges.get(name);
      if (edge) return isPeer(edge) ? edge.to : choose(edge);
      return self?.name === name ? self : null;
    };
    const choose = (edge: GraphEdge): GraphNode | null => {
      const origin = originOf(edge.to);
      // Siblings that are each other's peers are told apart by release alone.
      if (!origin || origin.editable || started.has(edge)) return done.has(edge) ? edge.to : origin;
      if (graph.children?.get(self ?? null)?.has(edge.name)) return edge.to;
      started.add(edge);
      const known = variants.get(origin) ?? [];
      const compared = known.length < MOST_VARIANTS ? (node: GraphNode | null) => node : originOf;
      const providers = (locked.get(origin) ?? []).filter(takesPeer).map(({ name, to }) => providerOf(name) ?? to);
      // A peer that a dependent does not provide may be any.
      let node = known.find((variant) =>
        providers.every((one, index) => !one || compared(one) === compared(variant.providers[index] ?? null)),
      )?.node;
      if (!node) {
        node = known.length === 0 ? origin : { ...origin };
        node.edges = (locked.get(origin) ?? []).map((one) => ({ ...one }));
        if (node !== origin) {
          graph.nodes.push(node);
          origins.set(node, origin);
        }
        append(variants, origin, { node, providers });
        unfilled.push(...node.edges.filter(takesPeer));
        pending.add(node);
      }
      done.add(edge);
      return (edge.to = node);
    };
    for (const edge of dependent.edges) if (!isPeer(edge)) choose(edge);
    for (const edge of unfilled) {
      const provider = providerOf(edge.name);
      if (!provider || provider === edge.to) continue;
      edge.to = provider;
      if (!isPeer(edge)) edge.kind = 'peer';
    }
  }
  return origins;
}

function takesPeer(edge: GraphEdge): boolean {
  return isPeer(edge) || edge.isPeerWithDefault === true;
}
