import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { realPath } from '../../../disk/files.js';
import type { Context } from '../../../model/context.js';
import type { SnapshotRequest } from '../../../model/ecosystem.js';
import { isPeer, targetsOf } from '../../../model/pin.js';
import { checkoutSource, ownCheckout } from '../../../vcs/own-checkout.js';
import { hasAnyStateFile } from '../lockfiles/index.js';
import { edgesOf, type Manifest, readManifest } from '../manifest/manifest.js';
import { type EnvironmentFolder, isBelow } from '../manifest/modules.js';
import { findWorkspaces } from '../manifest/workspaces.js';
import type { PackageGraph } from '../tree/graph.js';
import { dependencyChanger } from './dependency-changes.js';
import { type HiddenLockfile, readHiddenLockfile } from './installer-files.js';
import { installedWorkspaces } from './installed-workspaces.js';
import { isPlugAndPlay, noEnvironment, warnOfPartialTree } from './no-environment.js';
import { addPatchedEdges, dropPrunedEdges, publishedBefore, restorePublished } from './patched-manifests.js';
import { namedPatchFinder } from './patches.js';
import { type ProjectLockfile, readProjectLockfile } from './project-lockfile.js';
import { type EnvironmentRecord, recordPath } from './record.js';
import { type Child, type DiskNode, Scanner } from './scan.js';
import { undeclaredFinder } from './undeclared.js';

export interface DiskGraph extends Required<PackageGraph> {
  nodes: DiskNode[];
  workspaces: DiskNode[];
  /** The project's manifest. */
  manifest: Manifest | undefined;
  lockfile: ProjectLockfile | undefined;
  hiddenLockfile: HiddenLockfile;
}

interface Reading
  extends EnvironmentFolder, Pick<SnapshotRequest, 'requirements' | 'skipsDamaged' | 'takesEveryWorkspace'> {
  record: EnvironmentRecord | undefined;
  context: Context;
}

/** Everything that an environment loads, with every edge resolved as Node.js resolves it. */
export async function readDiskGraph(reading: Reading): Promise<DiskGraph> {
  const { dir, global, record } = reading;
  const { reporter } = reading.context;
  const hiddenLockfile = readHiddenLockfile(dir);
  const findUndeclared = undeclaredFinder(dir, { record, lockfile: hiddenLockfile });
  const scanner = new Scanner(dir, reporter, { skipsDamaged: reading.skipsDamaged, findUndeclared });
  const manifest = global ? undefined : readManifest(dir);
  const top = scanner.childrenOf(dir);
  const declared = findWorkspaces(dir, manifest).flatMap((folder) => scanner.linkedNode(folder) ?? []);
  const workspaces = reading.takesEveryWorkspace
    ? declared
    : installedWorkspaces(declared, top, { ...reading, reporter });
  const hasWorkspaceModules = workspaces.some(({ folder }) => existsSync(join(folder, 'node_modules')));
  if (top.length === 0 && !existsSync(recordPath(dir)) && (!hasWorkspaceModules || isPlugAndPlay(dir))) {
    throw noEnvironment(dir);
  }
  const edges = manifest ? edgesOf(manifest, { dev: true }) : [];
  scanner.resolveEdges(dir, edges);
  warnOfPartialTree(dir, edges, reporter);

  const children = new Map([[null, new Map(top.map(({ name, node }) => [name, node]))]]);
  const lockfile = await readProjectLockfile(workspaces, dir, reporter);
  const graph: DiskGraph = { edges, workspaces, nodes: [], manifest, lockfile, hiddenLockfile, children };
  await addNodes(graph, { scanner, top }, reading);
  return graph;
}

async function addNodes(
  graph: DiskGraph,
  { scanner, top }: { scanner: Scanner; top: Child[] },
  reading: Reading,
): Promise<void> {
  const { dir, requirements, record } = reading;
  const namedByPath = new Set([
    ...requirements.flatMap(({ source }) => (source.kind === 'path' ? source.path : [])),
    ...graph.workspaces.map((node) => node.folder),
  ]);
  const reached = new Set([...top.map((child) => child.node), ...graph.workspaces, ...selfLinked(scanner, reading)]);
  const nested = new Map<DiskNode, Child[]>();
  // These links are recorded by their repository, and so are checked out afresh elsewhere.
  const checkouts: DiskNode[] = [];
  const changeDependencies = dependencyChanger({ record, lockfile: graph.lockfile, requirements });
  const namedPatchesOf = namedPatchFinder(graph, dir);
  const isOurs = record !== undefined && !hasAnyStateFile(dir);
  for (const node of reached) {
    if (node.editable) {
      node.checkout = await ownCheckout(node.folder, dir);
      node.source = (node.checkout && checkoutSource(node.checkout)) ?? node.source;
      node.isNamedByPath = namedByPath.has(node.folder);
    }
    const isInside = isBelow(dir, node.folder);
    const isCheckout = node.source.kind === 'vcs' && !node.isNamedByPath;
    if (node.editable && !isInside && !isCheckout) {
      leaveDependenciesOut(node, reading);
      continue;
    }
    if (isCheckout) {
      checkouts.push(node);
      node.name = top.find((link) => link.node === node)?.name ?? node.name;
      node.edges = node.edges.filter((edge) => edge.kind !== 'dev');
    }
    const { manifest: onDisk } = node;
    const recorded = isOurs ? record?.installed.get(node.folder)?.published : undefined;
    const patches = recorded || node.editable ? undefined : namedPatchesOf(node);
    const published = patches ? await publishedBefore(patches, node, reading.context) : recorded;
    if (published) restorePublished(node, published);
    changeDependencies(node);
    if (published && patches) addPatchedEdges(node, onDisk);
    const children = scanner.unbundle(node);
    scanner.resolveEdges(node.folder, node.edges);
    if (published) dropPrunedEdges(node, onDisk);
    node.edges = node.edges.filter((edge) => !edge.to || !scanner.bundledNodes.has(edge.to));
    if (isCheckout && !isInside) sharePeers(node, graph);
    for (const target of targetsOf(node)) reached.add(target as DiskNode);
    if (!isInside || children.length === 0) continue;
    // pnpm installs a workspace's optional peers too, and nothing else may lead to them.
    for (const { name, kind, to } of node.editable && !isCheckout ? node.edges : [])
      if (kind === 'optionalPeer' && to && children.some((child) => child.name === name)) reached.add(to as DiskNode);
    // A link that a dependency explains is a package manager's way to share a copy, and hoisting replaces it.
    const placed = children.filter(
      ({ name, path, isLink }) =>
        !isLink || record?.installed.get(path)?.editable || !node.edges.some((edge) => edge.name === name),
    );
    nested.set(node, placed);
    // A checkout may hold what it needs only to build, which is not part of the set.
    const isInCheckout = isCheckout || checkouts.some(({ folder }) => isBelow(folder, node.folder));
    if (!isInCheckout) for (const child of placed) reached.add(child.node);
  }
  graph.nodes = [...reached];
  for (const [parent, children] of nested) {
    graph.children.set(
      parent,
      new Map(children.flatMap(({ name, node }) => (reached.has(node) ? [[name, node]] : []))),
    );
  }
  for (const { edges } of graph.nodes) for (const edge of edges) if (!reached.has(edge.to as DiskNode)) edge.to = null;
}

/** A folder whose name was taken has its link in its own `node_modules`, and only the record may still lead to it. */
function selfLinked(scanner: Scanner, { dir, record }: Reading): DiskNode[] {
  return [...(record?.installed ?? [])].flatMap(([path, { editable, source }]) => {
    const isOwn = editable && source.kind === 'path' && isBelow(dir, source.path) && isBelow(source.path, path);
    return (isOwn && realPath(path) === source.path && scanner.linkedNode(source.path)) || [];
  });
}

function leaveDependenciesOut(node: DiskNode, { dir, context: { reporter } }: Reading): void {
  if (node.folder !== dir && node.edges.some((edge) => edge.kind === 'prod')) {
    reporter.notice(`${node.name} is linked from outside the environment, so its dependencies are not pinned`);
  }
  node.edges = [];
}

/** Once it is checked out inside an environment, an editable loads that environment's peers. */
function sharePeers(node: DiskNode, { children }: DiskGraph): void {
  for (const edge of node.edges.filter(isPeer)) {
    const shared = children.get(null)?.get(edge.name);
    if (shared && (!edge.to || edge.to.version === shared.version)) edge.to = shared;
  }
}
