// Shrinks the graph of a large lockfile, which a diff keeps while it reads a second one. No value changes.
import { interned } from '../../../system/heap.js';
import type { PlatformRule } from '../manifest/manifest.js';
import type { LockfileGraph } from './lockfile.js';

export function compacted(graph: LockfileGraph): LockfileGraph {
  const rules = new Map<string, PlatformRule>();
  for (const node of graph.nodes) {
    node.name = interned(node.name);
    node.packageName = interned(node.packageName);
    node.version &&= interned(node.version);
    // An array that has grown keeps room for more items, and a copy has none.
    node.hashes = node.hashes.map(interned);
    node.edges = node.edges.slice();
    for (const edge of node.edges) edge.spec = interned(edge.spec);
    if (node.source.kind === 'registry' && node.source.tarball) node.source.tarball = interned(node.source.tarball);
    node.platform &&= rules.getOrInsert(JSON.stringify(node.platform), node.platform);
  }
  return graph;
}
