// Yarn Berry lists a package once, and installs a variant of it for each set of peers that its dependents provide.
import { append } from '../../../collections.js';
import { isPeer } from '../../../model/pin.js';
import type { GraphEdge, GraphNode, PackageGraph } from '../tree/graph.js';

/** Peers that are variants of each other's variants could go on without end. Past this many, only releases are compared. */
const MOST_VARIANTS = 64;

/** Adds a node for each further set of peers, so that every package shares its peers with its dependent. */
export function addPeerVariants(graph: PackageGraph): void {
  const locked = new Map(graph.nodes.map((node) => [node, node.edges]));
  /** The lockfile's node that a variant was made from. The first variant is that node itself. */
  const origins = new Map<GraphNode | null, GraphNode>();
  const variants = new Map<GraphNode, { node: GraphNode; providers: (GraphNode | null)[] }[]>();
  const originOf = (node: GraphNode | null): GraphNode | null => origins.get(node) ?? node;
  const pending = new Set<GraphNode | PackageGraph>([graph, ...graph.nodes.filter(({ editable }) => editable)]);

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
        if (node !== origin) graph.nodes.push(node);
        origins.set(node, origin);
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
}

function takesPeer(edge: GraphEdge): boolean {
  return isPeer(edge) || edge.isPeerWithDefault === true;
}
