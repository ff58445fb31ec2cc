// Turns a lockfile into pins. Its graph is hoisted into a tree, unless only versions are to be compared.
import { posix, resolve } from 'node:path';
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
import { Hoister } from '../tree/hoist.js';
import { hoistedTree, pinSetOf, warnIfIncomplete } from '../tree/hoisted-tree.js';
import { completeFromRegistry } from './from-registry.js';
import { splitFolder } from './hoisted.js';
import { type LockfileFormat, lockfileFormatOf, readLockfile } from './index.js';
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
  const unreached = unreachedNodes(graph);
  const unexplained = graph.installsEveryEntry ? entriesWithoutDependent(graph, unreached) : [];
  const implied = new Set(without(unreached, reachable(unexplained, loadedBy)));
  graph.nodes = without(graph.nodes, implied);
  if (request.ignoresLayout) return unhoistedPins(graph, implied);

  for (const node of graph.nodes) {
    node.edges = node.edges.filter((edge) => !edge.isImplied);
    for (const edge of node.edges) if (implied.has(edge.to as GraphNode)) edge.to = null;
  }
  refuseUnknownSources(graph, context.reporter);
  if (request.online) await completeFromRegistry(graph, request.options, context);
  const applies = platformTest(platformOf());
  const hoister = new Hoister({ ...graph, children: childrenOf(graph, dir) }, dir).hoist();
  // The top level is the one place in which a dependent that is not known can find a package.
  for (const node of unexplained)
    if (!hoister.root.children?.has(node.name) && !hoister.root.reserved?.has(node.name))
      hoister.place(hoister.root, node.name, node);
  if (unexplained.length > 0) hoister.hoist();
  const placed = new Set(hoister.placed.map(({ node }) => node));
  for (const node of without(unexplained, placed as Set<GraphNode>))
    context.reporter.warn(`nothing says what needs ${pinLabel(node)}, which is left out`, {
      hint: "read the lockfile in its project, beside the package manager's settings",
    });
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

function withOwnMarker(node: GraphNode): Pin {
  return Object.assign(node, { marker: markerOfRule(node.platform) });
}

/** The entries that neither the project nor a folder leads to, or only through a package manager's own tools. */
function unreachedNodes(graph: LockfileGraph): GraphNode[] {
  const placed = [...(graph.folders?.values() ?? [])];
  return without(graph.nodes, reachable([...loadedBy(graph), ...graph.workspaces, ...placed], loadedBy));
}

/** Such an entry is needed by a package extension that is not at hand. */
function entriesWithoutDependent({ nodes }: LockfileGraph, unreached: GraphNode[]): GraphNode[] {
  return unreached.length === 0
    ? []
    : without(
        unreached,
        nodes.flatMap(({ edges }) => edges.flatMap(({ to }) => to ?? [])),
      );
}

function loadedBy({ edges }: { edges: GraphEdge[] }): GraphNode[] {
  return edges.flatMap(({ to, isImplied }) => (to && !isImplied ? to : []));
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
    const folders = findWorkspaces(dir, (await manifestBeside({ context: { readFile: readSibling } })) ?? {});
    const paths = folders.map((folder) => posixRelative(dir, folder));
    const manifests = await mapLimited(paths, 8, (path) => readSibling(posix.join(path, 'package.json')));
    return paths.filter((_, index) => manifests[index] !== undefined);
  } catch (error) {
    return unlessExpected(error) ?? [];
  }
}
