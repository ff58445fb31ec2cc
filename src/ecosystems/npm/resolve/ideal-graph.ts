// Reads the tree that Arborist has built, which it calls the ideal tree.
import { mapLimited, reachable, without } from '../../../collections.js';
import { FreezeError } from '../../../model/errors.js';
import { REGISTRY, type Source } from '../../../model/source.js';
import { isRecord, stringOf } from '../../../parser/values.js';
import {
  declaresInstallScripts,
  distOf,
  hashesIn,
  type Manifest,
  platformRuleOf,
  publishedHashes,
} from '../manifest/manifest.js';
import { sourceOfEdge } from '../syntax/meets-spec.js';
import { isPackageName } from '../syntax/spec.js';
import { type GraphEdge, type GraphNode, nodeOfManifest, type PackageGraph } from '../tree/graph.js';
import type { Node } from '../tree/node.js';
import type { IdealNode } from './arborist.js';
import { keptNodes } from './extraneous.js';
import type { Job } from './job.js';
import { ORIGIN } from './rewriter.js';
import { isWanted, type ProjectParts, selfLinkedNodes } from './scratch-project.js';

export interface IdealGraph extends Required<PackageGraph> {
  /** The locked node that a graph node stands for. One that Arborist added has none. */
  origins: Map<GraphNode, Node>;
}

/** Arborist's tree as a graph of ours, with the real manifests' edges and without the packages that nothing needs. */
export async function graphOfIdealTree(root: IdealNode, parts: ProjectParts): Promise<IdealGraph> {
  const { names } = parts.rewriter;
  const { links } = parts.rewriter.project;
  const origins: IdealGraph['origins'] = new Map();
  const all = [...reachable([root], (node) => [...node.children.values()].map((child) => child.target))].slice(1);
  const nodes = new Map<IdealNode, GraphNode>();
  const linked = new Map<string | undefined, GraphNode>();
  for (const ideal of all.filter(({ errors }) => errors.length === 0)) {
    const node = nodeOf(ideal, origins, parts);
    // A folder is one node, however many links and stubs lead to it.
    if (node.editable && node.folder !== undefined && !linked.has(node.folder)) linked.set(node.folder, node);
    nodes.set(ideal, (node.editable && linked.get(node.folder)) || node);
  }
  const real = [...nodes].filter(([ideal]) => !links.isStub(ideal.package.name));
  const find = (from: IdealNode, name: string): GraphNode | null =>
    nodes.get(from.resolve(names.shown(name))?.target as IdealNode) ?? null;
  for (const [ideal, node] of real) for (const edge of node.edges) edge.to = find(ideal, edge.name);
  const edges = [...parts.roots].map(([name, { spec, isOptional }]): GraphEdge => ({
    name,
    spec,
    kind: isOptional ? 'optional' : 'prod',
    to: find(root, name),
  }));

  const nested = selfLinkedNodes(parts).flatMap(({ folder }) => linked.get(folder) ?? []);
  const needs = [...edges, ...nested.map((to): GraphEdge => ({ name: to.name, spec: '*', kind: 'prod', to }))];
  const kept = keptNodes({ edges: needs, nodes: [...new Set(nodes.values())], origins }, parts);
  const graph: IdealGraph = { edges, workspaces: [], nodes: [...kept], children: new Map(), origins };
  for (const edge of [graph, ...kept].flatMap((node) => node.edges))
    if (!kept.has(edge.to as GraphNode)) edge.to = null;
  for (const ideal of [root, ...real.map(([one]) => one)]) {
    const children = [...ideal.children.values()].flatMap((child): [string, GraphNode][] => {
      const node = nodes.get(child.target);
      return node && kept.has(node) && !links.isStub(child.name) ? [[safeName(names.real(child.name)), node]] : [];
    });
    if (children.length > 0) graph.children.set(nodes.get(ideal) ?? null, new Map(children));
  }
  for (const node of nested) {
    const own = graph.children.get(node) ?? new Map<string, GraphNode>();
    if (!own.has(node.name)) graph.children.set(node, own.set(node.name, node));
  }
  await addLibc(graph, parts.job);
  return graph;
}

function nodeOf(ideal: IdealNode, origins: IdealGraph['origins'], parts: ProjectParts): GraphNode {
  const { tree, modifications, job } = parts;
  const origin = ideal.package[ORIGIN];
  const locked = typeof origin === 'number' ? tree.nodes[origin] : stubbedNode(ideal, parts);
  const manifest = locked?.manifest ?? (isRecord(origin) ? origin : ideal.package);
  if (!locked) {
    const source = sourceOf(ideal, manifest, isRecord(origin));
    const hashes = source.kind === 'url' ? hashesIn(ideal.integrity) : publishedHashes(manifest);
    const seen = isRecord(origin) ? modifications.ofRelease(manifest) : manifest;
    const node = nodeOfManifest(safeName(stringOf(manifest.name) ?? ideal.name), seen, { source, hashes });
    return { ...node, patches: modifications.earlierPatchesOf(node) };
  }
  const edges = tree.folderOf(locked) === undefined ? [] : tree.edgesOf(locked, { dev: true });
  const node: GraphNode = {
    ...locked,
    marker: null,
    platform: platformRuleOf(manifest),
    hasScripts: locked.hasScripts ?? declaresInstallScripts(manifest),
    edges: edges.filter((edge) => isWanted(locked, edge, job)).map((edge) => ({ ...edge, to: null })),
  };
  origins.set(node, locked);
  return node;
}

function stubbedNode({ package: { name } }: IdealNode, { tree, rewriter }: ProjectParts): Node | undefined {
  const folder = rewriter.project.links.folderOf(name);
  return folder === undefined ? undefined : tree.nodes.find((node) => node.editable && node.folder === folder);
}

function sourceOf({ resolved, name }: IdealNode, manifest: Manifest, isFromRegistry: boolean): Source {
  const { tarball } = distOf(manifest);
  if (isFromRegistry) return typeof tarball === 'string' ? { kind: 'registry', tarball } : REGISTRY;
  const source = sourceOfEdge(resolved ?? '', '.');
  if (source?.kind === 'vcs' || source?.kind === 'url') {
    // npm names a hosted repository by its ssh address even where HTTPS served it.
    const hosted = /^ssh:\/\/git@(github\.com|gitlab\.com|bitbucket\.org)\//;
    return { ...source, url: source.url.edit((url) => url.replace(hosted, 'https://$1/')) };
  }
  throw new FreezeError('resolution', `a package depends on ${name} by a local path, which is not part of the set`, {
    hint: `ask for it yourself, with \`-e PATH\` or \`${name} @ PATH\``,
  });
}

function safeName(name: string): string {
  if (isPackageName(name)) return name;
  throw new FreezeError('untrusted', `a package depends on \`${name}\`, which is not a package name`, {
    hint: 'do not use that version',
  });
}

/** A registry's abbreviated packuments leave `libc` out. */
async function addLibc({ nodes, origins }: IdealGraph, { fetcher }: Job): Promise<void> {
  const mayLackLibc = ({ source, platform }: GraphNode): boolean =>
    source.kind === 'registry' && platform?.os?.includes('linux') === true && !platform.libc;
  await mapLimited(without(nodes, origins.keys()).filter(mayLackLibc), 16, async (node) => {
    const manifest = (await fetcher.withManifest(node))?.manifest;
    if (manifest) node.platform = platformRuleOf(manifest);
  });
}
