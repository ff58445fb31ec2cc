import { mapLimited, reachable } from '../../../collections.js';
import { FreezeError } from '../../../model/errors.js';
import { REGISTRY, type Source } from '../../../model/source.js';
import {
  declaresInstallScripts,
  isRecord,
  type Manifest,
  platformRuleOf,
  stringOf,
  versionOf,
} from '../manifest/manifest.js';
import { hashesOf } from '../registry/registry.js';
import { isPackageName } from '../syntax/spec.js';
import { meetsSpec, sourceOfEdge } from '../tree/edge-check.js';
import type { GraphEdge, PackageGraph, PackageNode } from '../tree/graph.js';
import type { Seeds } from '../tree/hoist.js';
import type { Copy, PinTree } from '../tree/tree.js';
import { declaredEdges, edgesOfCopy } from '../tree/unmet.js';
import type { IdealNode } from './arborist.js';
import type { FolderNames } from './folder-names.js';
import type { Job } from './job.js';
import { ORIGIN } from './rewriter.js';
import { type Root, wantsDev } from './scratch-project.js';

export interface IdealGraph extends PackageGraph {
  seeds: Seeds;
  /** The seed that a node stands for. */
  origins: Map<PackageNode, Copy>;
  manifests: Map<PackageNode, Manifest>;
}

interface Reading {
  tree: PinTree;
  roots: ReadonlyMap<string, Root>;
  names: FolderNames;
  /** Top-level packages that nothing needs any more stay, if they still work. */
  keepsLeftovers: boolean;
  legacyPeerDeps: boolean;
}

/** Arborist's tree in our own terms, with the real manifests' edges and without what nothing needs. */
export async function graphOfIdealTree(root: IdealNode, reading: Reading, job: Job): Promise<IdealGraph> {
  const graph: IdealGraph = {
    edges: [],
    workspaces: [],
    nodes: [],
    seeds: new Map(),
    origins: new Map(),
    manifests: new Map(),
  };
  const all = [...reachable([root], (node) => [...node.children.values()].map((child) => child.target))].slice(1);
  const nodes = new Map(
    all.filter((node) => node.errors.length === 0).map((node) => [node, nodeOf(node, graph, reading, job)]),
  );
  const find = (from: IdealNode, name: string): PackageNode | null =>
    nodes.get(from.resolve(reading.names.shown(name))?.target as IdealNode) ?? null;
  for (const [ideal, node] of nodes) for (const edge of node.edges) edge.to = find(ideal, edge.name);
  graph.edges = [...reading.roots].map(([name, { spec, isOptional }]) => ({
    name,
    spec,
    kind: isOptional ? 'optional' : 'prod',
    to: find(root, name),
  }));

  const broken = brokenNodes([...nodes.values()], (edge) => edge.kind === 'prod' && !edge.to);
  const isNeed = (edge: GraphEdge): boolean =>
    edge.kind !== 'optionalPeer' && !(edge.kind === 'optional' && broken.has(edge.to as PackageNode));
  const needs = ({ edges }: { edges: GraphEdge[] }): PackageNode[] =>
    edges.flatMap((edge) => (isNeed(edge) && edge.to) || []);
  const kept = reachable(needs(graph), needs);
  if (reading.keepsLeftovers) {
    const loose = [...nodes.values()].filter((node) => !kept.has(node));
    const isUnmet = ({ kind, to, spec }: GraphEdge): boolean =>
      (kind === 'prod' || (kind === 'peer' && !reading.legacyPeerDeps)) &&
      !(to && (graph.origins.get(to)?.override || meetsSpec(spec, to)));
    const unfit = brokenNodes(loose, isUnmet);
    const isLeftover = (node: PackageNode): boolean => {
      const seed = graph.origins.get(node);
      return !unfit.has(node) && seed?.under === '' && job.applies(seed.marker);
    };
    for (const node of reachable(loose.filter(isLeftover), needs)) kept.add(node);
  }

  graph.nodes = [...kept];
  for (const { edges } of [graph, ...kept])
    for (const edge of edges) if (!kept.has(edge.to as PackageNode)) edge.to = null;
  for (const ideal of [root, ...all]) {
    const children = [...ideal.children.values()].flatMap((child): [string, PackageNode][] => {
      const node = nodes.get(child.target);
      return node && kept.has(node) ? [[safeName(reading.names.real(child.name)), node]] : [];
    });
    if (children.length > 0 && (ideal === root || nodes.has(ideal)))
      graph.seeds.set(nodes.get(ideal) ?? null, new Map(children));
  }
  await addLibc(graph, job);
  return graph;
}

/** Those with an edge that fails, and those that require one of them. */
function brokenNodes(nodes: PackageNode[], fails: (edge: GraphEdge) => boolean): Set<PackageNode> {
  const broken = new Set(nodes.filter((node) => node.edges.some(fails)));
  for (let count = 0; count !== broken.size;) {
    count = broken.size;
    for (const node of nodes)
      if (node.edges.some(({ kind, to }) => kind === 'prod' && broken.has(to as PackageNode))) broken.add(node);
  }
  return broken;
}

function nodeOf(ideal: IdealNode, graph: IdealGraph, { tree }: Reading, { settings }: Job): PackageNode {
  const origin = ideal.package[ORIGIN];
  const seed = typeof origin === 'number' ? tree.copies[origin] : undefined;
  const manifest = seed?.manifest ?? (isRecord(origin) ? origin : ideal.package);
  const dev = { tree, omitDev: settings.omitDev === true };
  const seedEdges =
    seed &&
    (tree.hostOf(seed) === undefined
      ? []
      : edgesOfCopy(seed, true).filter(({ kind, name }) => kind !== 'dev' || wantsDev(seed, name, dev)));
  const source = seed?.source ?? sourceOf(ideal, manifest, isRecord(origin));
  const node: PackageNode = {
    name: seed?.packageName ?? safeName(stringOf(manifest.name) ?? ideal.name),
    version: seed ? seed.version : versionOf(manifest),
    source,
    linked: seed?.editable ?? false,
    hashes: seed?.hashes ?? (source.kind === 'url' ? (ideal.integrity?.split(' ') ?? []) : hashesOf(manifest)),
    platform: platformRuleOf(manifest),
    hasScripts: seed?.hasScripts ?? declaresInstallScripts(manifest),
    patched: false,
    edges: seedEdges ?? declaredEdges(manifest),
  };
  if (seed) graph.origins.set(node, seed);
  graph.manifests.set(node, manifest);
  return node;
}

function sourceOf({ resolved, name }: IdealNode, { dist }: Manifest, isFromRegistry: boolean): Source {
  if (isFromRegistry)
    return isRecord(dist) && typeof dist.tarball === 'string' ? { kind: 'registry', tarball: dist.tarball } : REGISTRY;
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

/** A registry's short documents leave `libc` out. */
async function addLibc({ nodes, origins }: IdealGraph, { fetcher }: Job): Promise<void> {
  const unsure = nodes.filter(
    (node) =>
      !origins.has(node) &&
      node.source.kind === 'registry' &&
      node.platform?.os?.includes('linux') &&
      !node.platform.libc,
  );
  await mapLimited(unsure, 16, async (node) => {
    const found = await fetcher.manifestOf({ ...node, packageName: node.name });
    if (found) node.platform = platformRuleOf(found.manifest);
  });
}
