// npm's resolver shares one copy of a package among dependents with different peers. pnpm and Yarn Berry do not.
import { reachable, without } from '../../../collections.js';
import { targetsOf } from '../../../model/pin.js';
import { projectsOf } from '../manifest/project.js';
import type { GraphNode } from '../tree/graph.js';
import type { Node } from '../tree/node.js';
import { addPeerVariants } from '../tree/peer-variants.js';
import type { IdealGraph } from './ideal-graph.js';
import type { Job } from './job.js';

export function sharePeersWithDependents(graph: IdealGraph, { set }: Job): void {
  if (!projectsOf(set).some(({ settings }) => ['pnpm', 'yarn-berry'].includes(settings.manager.name))) return;
  const extraneous = without(graph.nodes, reachable(targetsOf(graph), targetsOf));
  const variants = addPeerVariants(graph);
  if (variants.size === 0) return;
  for (const [variant, origin] of variants)
    if (variant && graph.origins.has(origin)) graph.origins.set(variant, graph.origins.get(origin) as Node);

  // A copy whose dependents have all taken a variant is no longer needed.
  const needed = reachable([...targetsOf(graph), ...extraneous], targetsOf);
  graph.nodes = graph.nodes.filter((node) => needed.has(node));
  for (const children of graph.children.values())
    for (const [name, node] of children) if (!needed.has(node)) children.delete(name);
  for (const { edges } of graph.nodes) for (const edge of edges) if (!needed.has(edge.to as GraphNode)) edge.to = null;
}
