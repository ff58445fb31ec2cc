import { resolve } from 'node:path';
import { REGISTRY, type Source } from '../../../model/source.js';
import { declaresInstallScripts, type Manifest, platformRuleOf, stringOf, versionOf } from '../manifest/manifest.js';
import type { GraphEdge, PackageGraph, PackageNode } from '../tree/graph.js';

const INTEGRITY = /^sha(?:1|256|384|512)-[\w+/-]+={0,2}$/;

/** A registry package of which nothing is recorded but `known`. */
export function packageNode(name: string, known: Partial<PackageNode>): PackageNode {
  const source = known.source ?? REGISTRY;
  return {
    name,
    version: null,
    linked: false,
    platform: undefined,
    hasScripts: undefined,
    patched: false,
    edges: [],
    ...known,
    source,
    // The hash of an archive made from a commit depends on who packed it.
    hashes: source.kind === 'vcs' ? [] : (known.hashes ?? []),
  };
}

export function linkedNode(name: string, path: string, manifest?: Manifest): PackageNode {
  const node = packageNode(stringOf(manifest?.name) ?? name, { source: { kind: 'path', path }, linked: true });
  if (!manifest) return node;
  return {
    ...node,
    version: versionOf(manifest),
    platform: platformRuleOf(manifest),
    hasScripts: declaresInstallScripts(manifest),
  };
}

export function pathSource(baseDir: string, path: string): Source {
  return { kind: 'path', path: resolve(baseDir, path.replaceAll('\\', '/')) };
}

export function hashesOf(integrity: unknown): string[] {
  return typeof integrity === 'string' ? integrity.split(/\s+/).filter((hash) => INTEGRITY.test(hash)) : [];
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
  const needed = new Set(graph.nodes.flatMap((node) => node.edges.map((edge) => edge.to)));
  const byName = new Map(graph.edges.map((edge) => [edge.name, edge]));
  const reached = new Set<PackageNode>();
  for (const node of [...graph.workspaces, ...graph.edges.map((edge) => edge.to)]) reach(node, reached);
  for (const candidate of [...candidates.filter((edge) => !needed.has(edge.to)), ...candidates]) {
    const declared = byName.get(candidate.name);
    if (!candidate.to || reached.has(candidate.to) || declared?.to) continue;
    if (declared) declared.to = candidate.to;
    else byName.set(candidate.name, candidate);
    reach(candidate.to, reached);
  }
  graph.edges = [...byName.values()];
}

/** Adds `start` and all that it needs to `reached`. */
export function reach(start: PackageNode | null, reached: Set<PackageNode>): void {
  const pending = [start];
  for (const node of pending) {
    if (!node || reached.has(node)) continue;
    reached.add(node);
    for (const edge of node.edges) pending.push(edge.to);
  }
}
