// Yarn Berry's lockfile has each package's dependencies as published. Package extensions are added on every install.
import { recordOf } from '../../../parser/values.js';
import { extensionsFor, type ProjectSettings } from '../manifest/settings/index.js';
import type { GraphEdge, GraphNode } from '../tree/graph.js';

/** The node's edges with its extensions; undefined if it has none. An extension never replaces a range. */
export function extendedEdges(node: GraphNode, settings: ProjectSettings): GraphEdge[] | undefined {
  const extensions = extensionsFor(settings, node.name, node.version);
  if (extensions.length === 0) return undefined;
  const edges = new Map(node.edges.map((edge) => [edge.name, edge]));
  for (const { dependencies, peerDependencies, peerDependenciesMeta } of extensions) {
    for (const [name, spec] of Object.entries(dependencies))
      if (/^(?:optionalPeer)?$/.test(edges.get(name)?.kind ?? ''))
        edges.set(name, { name, spec, kind: 'prod', to: null });
    for (const [name, spec] of Object.entries(peerDependencies))
      if (!edges.has(name)) edges.set(name, { name, spec, kind: 'peer', to: null });
    for (const [name, meta] of Object.entries(peerDependenciesMeta)) {
      const { spec = '*', kind = 'peer' } = edges.get(name) ?? {};
      if (recordOf(meta).optional && kind === 'peer') edges.set(name, { name, spec, kind: 'optionalPeer', to: null });
    }
  }
  return [...edges.values()];
}
