import { existsSync } from 'node:fs';
import { join, sep } from 'node:path';
import type { Checkout } from '../../../model/checkout.js';
import type { Reporter } from '../../../model/reporter.js';
import type { Requirement } from '../../../model/requirement.js';
import { checkoutSource, ownCheckout } from '../../../vcs/own-checkout.js';
import { edgesOf, type Manifest, readManifest } from '../manifest/manifest.js';
import { findWorkspaces } from '../manifest/workspaces.js';
import type { PackageGraph, PackageNode } from '../tree/graph.js';
import type { Seeds } from '../tree/hoist.js';
import { isPlugAndPlay, noEnvironment, warnOfPartialTree } from './no-environment.js';
import { recordPath } from './record.js';
import { type Child, type DiskNode, DiskTree } from './scan.js';

export interface DiskGraph extends PackageGraph {
  nodes: DiskNode[];
  workspaces: DiskNode[];
  manifest: Manifest | undefined;
  seeds: Seeds;
  checkouts: Map<PackageNode, Checkout>;
  /** Links that are recorded by their repository, and so are checked out afresh elsewhere. */
  cloned: Set<DiskNode>;
}

interface Request {
  dir: string;
  global: boolean;
  skipsDamaged?: boolean;
  requirements: readonly Requirement[];
  /** The links that an install made, which stay where they are. */
  ownLinks: ReadonlySet<string>;
  reporter: Reporter;
}

/** Everything that an environment loads, with every edge resolved as Node resolves it. */
export async function readDiskGraph(request: Request): Promise<DiskGraph> {
  const { dir, global, reporter } = request;
  const tree = new DiskTree(dir, reporter, request.skipsDamaged);
  const manifest = global ? undefined : readManifest(dir);
  const top = tree.childrenOf(dir);
  const workspaces = findWorkspaces(dir, manifest).flatMap((folder) => tree.linkedNode(folder) ?? []);
  const hasWorkspaceModules = workspaces.some(({ folder }) => existsSync(join(folder, 'node_modules')));
  if (top.length === 0 && !existsSync(recordPath(dir)) && (!hasWorkspaceModules || isPlugAndPlay(dir))) {
    throw noEnvironment(dir);
  }
  const edges = manifest ? edgesOf(manifest, { dev: true }) : [];
  tree.resolveEdges(dir, edges);
  warnOfPartialTree(dir, edges, reporter);

  const seeds: Seeds = new Map([[null, new Map(top.map(({ name, node }) => [name, node]))]]);
  const graph: DiskGraph = { edges, workspaces, nodes: [], manifest, seeds, checkouts: new Map(), cloned: new Set() };
  await addNodes(graph, tree, request);
  return graph;
}

async function addNodes(graph: DiskGraph, tree: DiskTree, request: Request): Promise<void> {
  const { dir, requirements, ownLinks } = request;
  const knownByPath = new Set([
    ...requirements.flatMap(({ source }) => (source.kind === 'path' ? source.path : [])),
    ...graph.workspaces.map((node) => node.folder),
  ]);
  const reached = new Set([...tree.childrenOf(dir).map((child) => child.node), ...graph.workspaces]);
  const nested = new Map<DiskNode, Child[]>();
  for (const node of reached) {
    if (node.linked) await inspectLink(node, graph, { dir, byPath: knownByPath.has(node.folder) });
    const isInside = isBelow(dir, node.folder);
    const isCloned = graph.cloned.has(node);
    if (node.linked && !isInside && !isCloned) {
      leaveDependenciesOut(node, request);
      continue;
    }
    if (isCloned) node.edges = node.edges.filter((edge) => edge.kind !== 'dev');
    const children = tree.unbundle(node);
    tree.resolveEdges(node.folder, node.edges);
    node.edges = node.edges.filter((edge) => !edge.to || !tree.bundledNodes.has(edge.to));
    if (isCloned && !isInside) sharePeers(node, graph);
    for (const { to, kind } of node.edges) if (to && kind !== 'optionalPeer') reached.add(to as DiskNode);
    if (!isInside || children.length === 0) continue;

    // A link that a dependency explains is a package manager's way to share a copy, and hoisting replaces it.
    const placed = children.filter(
      ({ name, path, isLink }) => !isLink || ownLinks.has(path) || !node.edges.some((edge) => edge.name === name),
    );
    nested.set(node, placed);
    // A checkout may hold what it needs only to build, which is not part of the set.
    const isInCheckout = isCloned || [...graph.cloned].some((checkout) => isBelow(checkout.folder, node.folder));
    if (!isInCheckout) for (const child of placed) reached.add(child.node);
  }

  graph.nodes = [...reached];
  for (const [host, children] of nested) {
    graph.seeds.set(host, new Map(children.flatMap(({ name, node }) => (reached.has(node) ? [[name, node]] : []))));
  }
  for (const { edges } of graph.nodes) for (const edge of edges) if (!reached.has(edge.to as DiskNode)) edge.to = null;
}

/** Both are real paths, so their text can be compared. */
function isBelow(folder: string, path: string): boolean {
  return path !== folder && path.startsWith(folder.endsWith(sep) ? folder : folder + sep);
}

function leaveDependenciesOut(node: DiskNode, { dir, reporter }: Request): void {
  if (node.folder !== dir && node.edges.some((edge) => edge.kind === 'prod')) {
    reporter.notice(`${node.name} is linked from outside the environment, so its dependencies are not pinned`);
  }
  node.edges = [];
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

/** Once it is checked out inside an environment, an editable loads that environment's peers. */
function sharePeers(node: DiskNode, { seeds }: DiskGraph): void {
  for (const edge of node.edges) {
    const shared = edge.kind === 'peer' || edge.kind === 'optionalPeer' ? seeds.get(null)?.get(edge.name) : undefined;
    if (shared && (!edge.to || edge.to.version === shared.version)) edge.to = shared;
  }
}
