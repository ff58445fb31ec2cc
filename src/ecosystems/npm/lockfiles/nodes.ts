// What the readers of all lockfile formats share in building a graph.
import { resolve } from 'node:path';
import { reachable, without } from '../../../collections.js';
import type { Patch } from '../../../model/patch.js';
import type { Source } from '../../../model/source.js';
import { recordOf, stringOf } from '../../../parser/values.js';
import type { Manifest } from '../manifest/manifest.js';
import { type GraphEdge, type GraphNode, graphNode, nodeOfManifest, type PackageGraph } from '../tree/graph.js';
import type { LockfileGraph } from './lockfile.js';

export function linkedNode(name: string, path: string, manifest?: Manifest): GraphNode {
  const known: Partial<GraphNode> = { source: { kind: 'path', path }, editable: true, edges: [] };
  return manifest ? nodeOfManifest(stringOf(manifest.name) ?? name, manifest, known) : graphNode(name, known);
}

export function pathSource(baseDir: string, path: string): Source {
  return { kind: 'path', path: resolve(baseDir, path.replaceAll('\\', '/')) };
}

/** A patch that a lockfile names. It is read once the whole graph is known. */
export function patchAt(dir: string, path: string, checksum?: string | null): Patch {
  return {
    source: { kind: 'path', path: resolve(dir, path.replaceAll('\\', '/')) },
    sha256: null,
    checksum: checksum ?? undefined,
  };
}

/** The patch of an entry in one of npm's lockfiles. */
export function patchesOfEntry({ patched }: Manifest, dir: string): Patch[] | undefined {
  const { path, integrity } = recordOf(patched);
  return typeof path === 'string' ? [patchAt(dir, path, stringOf(integrity))] : undefined;
}

/** Splits `name@rest`, where the name may have a scope and the rest may hold anything. */
export function splitDescriptor(descriptor: string): [name: string, rest: string] {
  const at = descriptor.indexOf('@', 1);
  return at < 0 ? [descriptor, ''] : [descriptor.slice(0, at), descriptor.slice(at + 1)];
}

/** The name that a package in this folder has unless it says otherwise. */
export function nameOfFolder(folder: string): string {
  const slash = folder.lastIndexOf('/');
  const parentStart = folder.lastIndexOf('/', slash - 1) + 1;
  return folder.slice(slash > 0 && folder[parentStart] === '@' ? parentStart : slash + 1);
}

export function isRequired(edge: GraphEdge): boolean {
  return edge.kind === 'prod' || edge.kind === 'dev';
}

/**
 * Where the project's own dependencies are not on record, they are the packages that nothing else needs, and one
 * member of each cycle that is still out of reach. `candidates` are the edges that the project could have.
 */
export function inferProjectEdges(graph: PackageGraph, candidates: GraphEdge[]): void {
  const needed = new Set(graph.nodes.flatMap(allTargetsOf));
  const byName = new Map(graph.edges.map((edge) => [edge.name, edge]));
  const reached = reachable([...graph.workspaces, ...allTargetsOf(graph)], allTargetsOf);
  const unreached = (node: GraphNode): GraphNode[] => allTargetsOf(node).filter((next) => !reached.has(next));
  for (const candidate of [...candidates.filter((edge) => !needed.has(edge.to as GraphNode)), ...candidates]) {
    const declared = byName.get(candidate.name);
    if (!candidate.to || reached.has(candidate.to) || declared?.to) continue;
    if (declared) declared.to = candidate.to;
    else byName.set(candidate.name, candidate);
    for (const node of reachable([candidate.to], unreached)) reached.add(node);
  }
  graph.edges = [...byName.values()];
}

/**
 * Some lockfiles resolve a bundled dependency as if it came from the registry. This drops those edges, and the
 * packages that are listed only for their sake.
 */
export function dropBundled(graph: LockfileGraph, isBundled: (edge: GraphEdge, owner: GraphNode) => boolean): void {
  const bundled = graph.nodes.flatMap((node) => {
    const edges = node.edges.filter((edge) => isBundled(edge, node));
    if (edges.length === 0) return [];
    node.hasBundle = true;
    node.edges = without(node.edges, edges);
    return allTargetsOf({ edges });
  });
  if (bundled.length === 0) return;
  const outside = without(graph.nodes, reachable(bundled, allTargetsOf));
  const kept = reachable([...allTargetsOf(graph), ...graph.workspaces, ...outside], allTargetsOf);
  graph.nodes = graph.nodes.filter((node) => kept.has(node));
  for (const [folder, node] of graph.folders ?? []) if (!kept.has(node)) graph.folders?.delete(folder);
}

function allTargetsOf({ edges }: { edges: GraphEdge[] }): GraphNode[] {
  return edges.map(({ to }) => to).filter((to) => to !== null);
}
