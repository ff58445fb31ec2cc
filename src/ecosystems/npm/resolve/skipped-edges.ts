// Arborist looks only at the locked packages that it can reach from the start. One that only a freed package leads to keeps
// a gap where its own dependency was freed too, until a further attempt starts from the first one's result.
import { meetsSpec } from '../syntax/meets-spec.js';
import type { Tree } from '../tree/tree.js';
import type { IdealGraph } from './ideal-graph.js';
import type { Job } from './job.js';
import type { Resolution } from './resolution.js';
import { treeOfIdealGraph } from './result.js';

/** A key for each unmet edge from a locked package to one of the names that were `dropped` from the locked tree. */
export function skippedEdges({ nodes, origins }: IdealGraph, dropped: ReadonlySet<string>): string[] {
  return nodes.flatMap((node) =>
    (origins.has(node) ? node.edges : [])
      .filter(({ name, spec, kind, to }) => dropped.has(name) && (to ? !meetsSpec(spec, to) : kind !== 'optionalPeer'))
      .map(({ name }) => `${node.packageName} ${node.version} ${name}`),
  );
}

/** The tree for the next attempt. Its gaps are no conflicts, so they get no warning and make no override. */
export function treeWithGaps(graph: IdealGraph, resolution: Resolution, job: Job): Tree {
  const reporter = { ...job.context.reporter, warn: (): void => undefined };
  const overridden = new Set(graph.nodes.flatMap(({ override, packageName }) => (override ? packageName : [])));
  const tree = treeOfIdealGraph(graph, resolution, { ...job, context: { ...job.context, reporter } });
  return tree.with(
    tree.nodes.map((node) =>
      node.override && !overridden.has(node.packageName) ? { ...node, override: false } : node,
    ),
  );
}
