// Turns a lockfile into pins. Its graph is hoisted into a tree, unless only versions are to be compared.
import { posix } from 'node:path';
import { mapLimited, reachable, without } from '../../../collections.js';
import type { Context } from '../../../model/context.js';
import type { LockfileText, SnapshotRequest } from '../../../model/ecosystem.js';
import { FreezeError, unlessExpected } from '../../../model/errors.js';
import { type Pin, pinLabel, type PinSet } from '../../../model/pin.js';
import type { Reporter } from '../../../model/reporter.js';
import { posixRelative } from '../../../text/paths.js';
import { findWorkspaces } from '../manifest/workspaces.js';
import { markerOfRule, platformOf, platformTest } from '../syntax/platform.js';
import { type GraphEdge, type GraphNode, type PackageGraph } from '../tree/graph.js';
import { hoistedTree, pinSetOf, warnIfIncomplete } from '../tree/hoisted-tree.js';
import { addPeerVariants } from '../tree/peer-variants.js';
import { completeFromRegistry } from './from-registry.js';
import { type LockfileFormat, lockfileFormatOf, readLockfile } from './index.js';
import { hoistLockfile, placeAtTop } from './layout.js';
import { type LockfileGraph, manifestBeside } from './lockfile.js';
import { addPatches } from './patches.js';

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
  await addPatches(graph, lockfile, context.reporter);
  const unexplained = graph.installsEveryEntry ? entriesWithoutDependent(graph) : [];
  if (graph.lacksPeerVariants) addPeerVariants(graph);
  const implied = impliedNodes(graph, unexplained);
  graph.nodes = without(graph.nodes, implied);
  if (request.ignoresLayout && request.takesBundled) addBundled(graph);
  if (request.ignoresLayout) return { ...unhoistedPins(graph, implied), lacksRanges: graph.lacksRanges };

  for (const node of graph.nodes) {
    node.edges = node.edges.filter((edge) => !edge.isImplied);
    for (const edge of node.edges) if (implied.has(edge.to as GraphNode)) edge.to = null;
  }
  refuseUnknownSources(graph, context.reporter);
  if (request.online) await completeFromRegistry(graph, request.options, context);
  const applies = platformTest(platformOf());
  const hoister = hoistLockfile(graph, dir);
  placeAtTop(unexplained, hoister, context.reporter);
  const tree = hoistedTree(hoister, { applies, requirements: request.requirements });
  if (!request.takesEveryWorkspace) warnIfIncomplete(tree, applies, context.reporter);
  return { ...pinSetOf(tree), implied: [...implied].map(withOwnMarker) };
}

/** One pin for each package, wherever its copies would lie. A graph that cannot be hoisted can still be compared. */
function unhoistedPins({ nodes, workspaces, edges: declared }: PackageGraph, implied: Set<GraphNode>): PinSet {
  const edges = [...declared, ...workspaces.map((to): GraphEdge => ({ name: to.name, spec: '*', kind: 'prod', to }))];
  for (const { to } of [...edges, ...workspaces.flatMap((node) => node.edges)]) if (to) to.direct = true;
  const pins = nodes.map(withOwnMarker);
  return { pins, implied: [...implied].map(withOwnMarker), edges, options: [], coversOtherPlatforms: true };
}

/** A bundled package changes only with its parent, so the edge to it admits no other version. */
function addBundled({ nodes, bundled = new Map() }: LockfileGraph): void {
  for (const [parent, children] of bundled)
    for (const to of children) {
      parent.edges.push({ name: to.name, spec: to.version as string, kind: 'prod', to });
      nodes.push(to);
    }
}

function withOwnMarker(node: GraphNode): Pin {
  node.marker = markerOfRule(node.platform);
  return node;
}

/** The entries that a package manager does not install, or installs only for its own use. */
function impliedNodes(graph: LockfileGraph, unexplained: GraphNode[]): Set<GraphNode> {
  const roots = [...loadedBy(graph), ...graph.workspaces, ...(graph.folders?.values() ?? []), ...unexplained];
  const reached = reachable(roots, loadedBy);
  return new Set(graph.nodes.filter((node) => !reached.has(node)));
}

/** Such an entry is needed by a package extension that is not at hand. */
function entriesWithoutDependent(graph: LockfileGraph): GraphNode[] {
  const explained = new Set<GraphNode | null>(graph.workspaces);
  for (const { edges } of [graph, ...graph.nodes]) for (const { to } of edges) explained.add(to);
  return graph.nodes.filter((node) => !explained.has(node));
}

function loadedBy({ edges }: { edges: GraphEdge[] }): GraphNode[] {
  return edges.filter(({ to, isImplied }) => to && !isImplied).map(({ to }) => to as GraphNode);
}

/** A line with only a name and a version would get the default registry's package of that name. */
function refuseUnknownSources({ nodes }: LockfileGraph, reporter: Reporter): void {
  for (const node of nodes) {
    const { source, unknownRegistry } = node;
    if (unknownRegistry) {
      reporter.warn(
        `${pinLabel(node)} comes from the registry named ${unknownRegistry}, whose address the project does not give`,
        {
          hint: 'add it to `namedRegistries` in pnpm-workspace.yaml; as it is, the line gets that version from your default registry',
        },
      );
    }
    const protocol = source.kind === 'registry' && /^(?!https?:|file:)[a-z][\w+-]+:/i.exec(source.tarball ?? '')?.[0];
    if (!protocol) continue;
    throw new FreezeError(
      'lockfile',
      `${pinLabel(node)} comes from \`${protocol}\`, which only its package manager can fetch`,
      {
        hint: 'pack the package, and depend on the tarball',
      },
    );
  }
}

/** Workspace folders are found on disk, and kept if the lockfile's revision has their manifests. */
async function workspacesBeside({ dir, readSibling }: LockfileText): Promise<string[]> {
  try {
    const folders = findWorkspaces(dir, (await manifestBeside({ context: { readFile: readSibling } })) ?? {});
    const paths = folders.map((folder) => posixRelative(dir, folder));
    const manifests = await mapLimited(paths, 8, (path) => readSibling(posix.join(path, 'package.json')));
    return paths.filter((_, index) => manifests[index] !== undefined);
  } catch (error) {
    return unlessExpected(error) ?? [];
  }
}
