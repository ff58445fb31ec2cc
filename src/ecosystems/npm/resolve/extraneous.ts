// Decides what stays of the packages that nothing needs. `lock` drops them, and an install keeps those that still work,
// since the project's own code may load them.
import { append, reachable, without } from '../../../collections.js';
import { targetsOf } from '../../../model/pin.js';
import { meetsSpec } from '../syntax/meets-spec.js';
import type { GraphEdge, GraphNode, PackageGraph } from '../tree/graph.js';
import { type Node, topName } from '../tree/node.js';
import { type Tree, treeOf } from '../tree/tree.js';
import { unmetEdges } from '../tree/unmet.js';
import type { ProjectParts } from './scratch-project.js';

/** The nodes of Arborist's tree that the project needs, and for an install the extraneous ones that stay. */
export function keptNodes(
  graph: Pick<PackageGraph, 'edges' | 'nodes'> & { origins: ReadonlyMap<GraphNode, Node> },
  { actual, legacyPeerDeps, job }: ProjectParts,
): Set<GraphNode> {
  // As in npm, an optional package is left out if one that it requires is missing.
  const broken = brokenNodes(graph.nodes, ({ kind, to }) => kind === 'prod' && !to);
  const needs = ({ edges }: { edges: GraphEdge[] }): GraphNode[] =>
    targetsOf({ edges: edges.filter(({ kind, to }) => kind !== 'optional' || !broken.has(to as GraphNode)) });
  const needed = reachable(needs(graph), needs);
  const extraneous = actual ? without(graph.nodes, needed) : [];
  const isUnmet = ({ kind, to, spec }: GraphEdge): boolean =>
    (kind === 'prod' || (kind === 'peer' && !legacyPeerDeps)) && !(to && (to.override || meetsSpec(spec, to)));
  const isInstalledOnTop = (node?: Node): boolean => node?.under === '' && job.applies(node.marker);
  const working = without(extraneous, brokenNodes(extraneous, isUnmet));
  return reachable([...needed, ...working.filter((node) => isInstalledOnTop(graph.origins.get(node)))], needs);
}

/** The installed packages that Arborist has pruned because only a replaced package needed them, if they still work. */
export function prunedNodes(locked: Tree, resolved: Tree, legacyPeerDeps: boolean): Node[] {
  const taken = new Set(resolved.nodes.map(topName));
  const isPruned = (node: Node): boolean => !node.editable && !taken.has(topName(node));
  const prunedBelow = (node: Node): Node[] => locked.dependenciesOf(node).filter(isPruned);
  let tops = locked.nodes.filter((node) => node.under === '' && node.marker === null && isPruned(node));
  while (tops.length > 0) {
    const kept = reachable(tops, prunedBelow);
    const unmet = unmetEdges(treeOf(locked.dir, [...resolved.nodes, ...kept], { legacyPeerDeps }));
    const broken = unmet.flatMap(({ from, kind }) => (kept.has(from) && kind !== 'optional' ? from : []));
    if (broken.length === 0) return [...kept];
    tops = tops.filter((top) => ![...reachable([top], prunedBelow)].some((node) => broken.includes(node)));
  }
  return [];
}

/** The nodes with an edge that fails, and those that require one of them. */
function brokenNodes(nodes: GraphNode[], fails: (edge: GraphEdge) => boolean): Set<GraphNode> {
  const dependents = new Map<GraphNode | null, GraphNode[]>();
  for (const node of nodes) for (const { kind, to } of node.edges) if (kind === 'prod') append(dependents, to, node);
  return reachable(
    nodes.filter((node) => node.edges.some(fails)),
    (node) => dependents.get(node) ?? [],
  );
}
