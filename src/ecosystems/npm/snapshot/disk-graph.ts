import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { shownPath } from '../../../disk/files.js';
import type { Checkout } from '../../../model/checkout.js';
import { FreezeError } from '../../../model/errors.js';
import { isWithin } from '../../../model/paths.js';
import type { Reporter } from '../../../model/reporter.js';
import type { Requirement } from '../../../model/requirement.js';
import { checkoutSource, ownCheckout } from '../../../resolver/checkouts.js';
import type { PackageGraph, PackageNode } from '../graph.js';
import type { Seeds } from '../layout.js';
import { edgesOf, type Manifest, readManifest } from '../manifest.js';
import { recordPath } from '../record.js';
import { findWorkspaces } from '../workspaces.js';
import { type Child, type DiskNode, DiskTree } from './scan.js';

export interface DiskGraph extends PackageGraph {
  nodes: DiskNode[];
  manifest: Manifest | undefined;
  seeds: Seeds;
  checkouts: Map<PackageNode, Checkout>;
  /** Links that are recorded by their repository, and so are checked out afresh elsewhere. */
  cloned: Set<PackageNode>;
}

interface Request {
  dir: string;
  global: boolean;
  requirements: readonly Requirement[];
  reporter: Reporter;
}

/** Everything that an environment loads, with every edge resolved as Node resolves it. */
export async function readDiskGraph({ dir, global, requirements, reporter }: Request): Promise<DiskGraph> {
  const tree = new DiskTree(dir, reporter);
  const manifest = global ? undefined : readManifest(dir);
  const top = tree.childrenOf(dir);
  if (top.length === 0 && !existsSync(recordPath(dir)) && !hasWorkspaceModules(dir, manifest)) throw noEnvironment(dir);
  const workspaces = findWorkspaces(dir, manifest).flatMap((folder) => tree.linkedNode(folder) ?? []);
  const edges = manifest ? edgesOf(manifest, { dev: true }) : [];
  tree.resolveEdges(dir, edges);

  const graph: DiskGraph = {
    edges,
    workspaces,
    nodes: [],
    manifest,
    seeds: new Map(),
    checkouts: new Map(),
    cloned: new Set(),
  };
  const namedPaths = new Set(requirements.flatMap(({ source }) => (source.kind === 'path' ? source.path : [])));
  const reached = new Set<DiskNode>([...top.map((child) => child.node), ...workspaces]);
  const nested: [DiskNode, Child[]][] = [];
  graph.seeds.set(null, new Map(top.map(({ name, node }) => [name, node])));
  for (const node of reached) {
    const isInside = isWithin(dir, node.folder);
    if (node.linked)
      await inspectLink(node, graph, { dir, byPath: namedPaths.has(node.folder) || workspaces.includes(node) });
    const isCloned = graph.cloned.has(node);
    if (node.linked && (node.folder === dir || (!isInside && !isCloned))) {
      if (!isInside && node.edges.some((edge) => edge.kind === 'prod')) {
        reporter.notice(`${node.name} is linked from outside the environment, so its dependencies are not pinned`);
      }
      node.edges = [];
      continue;
    }
    if (isCloned) node.edges = node.edges.filter((edge) => edge.kind !== 'dev');
    const children = tree.unbundle(node);
    tree.resolveEdges(node.folder, node.edges);
    node.edges = node.edges.filter((edge) => !edge.to || !tree.bundledNodes.has(edge.to));
    if (isCloned && !isInside) sharePeers(node, graph);
    for (const { to, kind } of node.edges) if (to && kind !== 'optionalPeer') reached.add(to as DiskNode);
    // A link that a dependency explains is a package manager's way to share a copy, and hoisting replaces it.
    const placed = children.filter((child) => !child.isLink || !node.edges.some((edge) => edge.name === child.name));
    if (isInside && placed.length > 0) nested.push([node, placed]);
    // A checkout may hold what it needs only to build, which is not part of the set.
    if (isInside && !isInCheckout(node, graph)) for (const child of placed) reached.add(child.node);
  }

  graph.nodes = [...reached];
  for (const [node, children] of nested) {
    graph.seeds.set(
      node,
      new Map(children.flatMap((child) => (reached.has(child.node) ? [[child.name, child.node]] : []))),
    );
  }
  for (const { edges } of [graph, ...reached])
    for (const edge of edges) if (!reached.has(edge.to as DiskNode)) edge.to = null;
  return graph;
}

async function inspectLink(
  node: DiskNode,
  graph: DiskGraph,
  { dir, byPath }: { dir: string; byPath: boolean },
): Promise<void> {
  const checkout = await ownCheckout(node.folder, dir);
  const source = checkout && checkoutSource(checkout);
  if (checkout) graph.checkouts.set(node, checkout);
  if (source) node.source = source;
  if (source && !byPath) graph.cloned.add(node);
}

function isInCheckout(node: DiskNode, { cloned }: DiskGraph): boolean {
  return cloned.size > 0 && [...cloned].some((checkout) => isWithin((checkout as DiskNode).folder, node.folder));
}

/** Once it is checked out inside an environment, an editable loads that environment's peers. */
function sharePeers(node: DiskNode, { seeds }: DiskGraph): void {
  for (const edge of node.edges) {
    const shared = edge.kind === 'peer' || edge.kind === 'optionalPeer' ? seeds.get(null)?.get(edge.name) : undefined;
    if (shared && (!edge.to || edge.to.version === shared.version)) edge.to = shared;
  }
}

function hasWorkspaceModules(dir: string, manifest: Manifest | undefined): boolean {
  return (
    !isPlugAndPlay(dir) && findWorkspaces(dir, manifest).some((folder) => existsSync(join(folder, 'node_modules')))
  );
}

function isPlugAndPlay(dir: string): boolean {
  return ['.pnp.cjs', '.pnp.js'].some((name) => existsSync(join(dir, name)));
}

function noEnvironment(dir: string): FreezeError {
  if (isPlugAndPlay(dir)) {
    return new FreezeError('environment', "this project uses Yarn Plug'n'Play, which has no node_modules to read", {
      hint: 'use `freeze --from yarn.lock`, or set `nodeLinker: node-modules` in .yarnrc.yml and install again',
    });
  }
  let parent = dirname(dir);
  while (parent !== dirname(parent) && !existsSync(join(parent, 'node_modules'))) parent = dirname(parent);
  const isWorkspace =
    existsSync(join(parent, 'node_modules')) && findWorkspaces(parent, readManifest(parent)).includes(dir);
  return new FreezeError('environment', `no packages are installed in ${dir}`, {
    hint: isWorkspace
      ? `this is a workspace: name its project with \`-E ${shownPath(parent)}\``
      : 'install them first, name another folder with `-E DIR`, or read a lockfile with `--from`',
  });
}
