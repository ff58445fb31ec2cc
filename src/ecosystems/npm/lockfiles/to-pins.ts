// Turns a lockfile into pins. Its graph is hoisted into a tree, unless only versions are to be compared.
import { posix, resolve } from 'node:path';
import { mapLimited, reachable, without } from '../../../collections.js';
import type { Context } from '../../../model/context.js';
import type { LockfileText, SnapshotRequest } from '../../../model/ecosystem.js';
import { unlessExpected } from '../../../model/errors.js';
import { type Pin, type PinSet, requiredTargetsOf, targetsOf } from '../../../model/pin.js';
import { posixRelative } from '../../../text/paths.js';
import { someOf } from '../../../text/wording.js';
import { parseManifest } from '../manifest/manifest.js';
import { findWorkspaces } from '../manifest/workspaces.js';
import { markerOfRule, platformOf, platformTest } from '../syntax/platform.js';
import { type GraphEdge, type GraphNode, isPlatformRecorded, type PackageGraph } from '../tree/graph.js';
import { Hoister } from '../tree/hoist.js';
import { hoistedTree, pinSetOf, warnIfIncomplete } from '../tree/hoisted-tree.js';
import { splitFolder } from './hoisted.js';
import { type LockfileFormat, lockfileFormatOf, readLockfile } from './index.js';
import type { LockfileGraph } from './lockfile.js';

export async function pinsOfLockfile(
  lockfile: LockfileText,
  request: SnapshotRequest,
  context: Context,
): Promise<PinSet> {
  const { name: file, text, dir, readSibling: readFile } = lockfile;
  const format = lockfileFormatOf(file, text) as LockfileFormat;
  const graph = await readLockfile(format, text, {
    file,
    dir,
    readFile,
    findWorkspaces: () => workspacesBeside(lockfile),
  });
  const implied = impliedNodes(graph);
  graph.nodes = without(graph.nodes, implied);
  if (request.ignoresLayout) return unhoistedPins(graph, implied);

  for (const node of graph.nodes) {
    node.edges = node.edges.filter((edge) => !edge.isImplied);
    for (const edge of node.edges) if (implied.has(edge.to as GraphNode)) edge.to = null;
  }
  if (request.online) await completeFromRegistry(graph, request, context);
  const applies = platformTest(platformOf());
  const hoister = new Hoister({ ...graph, children: childrenOf(graph, dir) }, dir).hoist();
  const tree = hoistedTree(hoister, { applies, requirements: request.requirements });
  warnIfIncomplete(tree, applies, context.reporter);
  return { ...pinSetOf(tree), implied: [...implied].map(withOwnMarker) };
}

/** One pin for each package, wherever its copies would lie. A graph that cannot be hoisted can still be compared. */
function unhoistedPins({ nodes, workspaces, edges: declared }: PackageGraph, implied: Set<GraphNode>): PinSet {
  const edges = [...declared, ...workspaces.map((to): GraphEdge => ({ name: to.name, spec: '*', kind: 'prod', to }))];
  for (const { to } of [...edges, ...workspaces.flatMap((node) => node.edges)]) if (to) to.direct = true;
  const pins = nodes.map(withOwnMarker);
  return { pins, implied: [...implied].map(withOwnMarker), edges, options: [], coversOtherPlatforms: true };
}

function withOwnMarker(node: GraphNode): Pin {
  return Object.assign(node, { marker: markerOfRule(node.platform) });
}

/** The packages that are reached only through edges that a package manager added for its own use. */
function impliedNodes(graph: PackageGraph): Set<GraphNode> {
  const through = ({ edges }: { edges: GraphEdge[] }, isImplied?: true): GraphNode[] =>
    targetsOf({ edges: edges.filter((edge) => edge.isImplied === isImplied) });
  const tools = graph.nodes.flatMap((node) => through(node, true));
  if (tools.length === 0) return new Set();
  const loaded = reachable([...targetsOf(graph), ...graph.workspaces], (node) => through(node));
  return new Set(without([...reachable(tools, targetsOf)], loaded));
}

/** The folders that the lockfile records, which hoisting keeps. */
function childrenOf({ folders, nodes }: LockfileGraph, dir: string): PackageGraph['children'] {
  const children: PackageGraph['children'] = new Map();
  const linked = new Map(nodes.flatMap((node) => (node.editable ? [[node.folder, node]] : [])));
  for (const [path, node] of folders ?? []) {
    const [owner = '', name] = splitFolder(path) ?? [];
    const parent = owner === '' ? null : (folders?.get(owner) ?? linked.get(resolve(dir, owner)));
    if (name && parent !== undefined) children.set(parent, (children.get(parent) ?? new Map()).set(name, node));
  }
  return children;
}

/** Workspace folders are found on disk, and kept if the lockfile's revision has their manifests. */
async function workspacesBeside({ dir, readSibling }: LockfileText): Promise<string[]> {
  try {
    const folders = findWorkspaces(dir, parseManifest((await readSibling('package.json')) ?? '{}', 'package.json'));
    const paths = folders.map((folder) => posixRelative(dir, folder));
    const manifests = await mapLimited(paths, 8, (path) => readSibling(posix.join(path, 'package.json')));
    return paths.filter((_, index) => manifests[index] !== undefined);
  } catch (error) {
    return unlessExpected(error) ?? [];
  }
}

/** Asks the registry for the platforms and peers that the lockfile's format leaves out. */
async function completeFromRegistry(
  graph: LockfileGraph,
  { options }: SnapshotRequest,
  context: Context,
): Promise<void> {
  const required = reachable([...requiredTargetsOf(graph), ...graph.workspaces], requiredTargetsOf);
  const incomplete = graph.nodes.filter(
    (node) =>
      node.source.kind === 'registry' && (graph.lacksPeers || (!required.has(node) && !isPlatformRecorded(node))),
  );
  if (incomplete.length === 0) return;
  const remote = new (await import('../registry/remote-nodes.js')).RemoteNodes(context, options);
  const unknown: string[] = [];
  await mapLimited(incomplete, 24, async (node) => {
    const found = await remote.find({ name: node.name, spec: node.version as string });
    if (!found) return void (required.has(node) || unknown.push(node.name));
    Object.assign(node, { platform: found.platform, hasScripts: found.hasScripts });
    for (const edge of graph.lacksPeers ? found.edges : [])
      if (edge.kind === 'peer' && !node.edges.some(({ name }) => name === edge.name)) node.edges.push({ ...edge });
  });
  if (unknown.length === 0) return;
  const message = `the lockfile does not say which platforms these are for, so they get no marker: ${someOf(unknown.sort(), 3)}`;
  context.reporter.warn(message, { hint: remote.failure ?? remote.missing });
}
