// For the formats that record which folder holds each package: npm's and Bun's.
import { isPackageName } from '../syntax/spec.js';
import type { GraphEdge, GraphNode } from '../tree/graph.js';
import { foldersByPath, lookUp } from '../tree/lookup.js';
import { damaged, type Lockfile, type LockfileGraph, missingEntry } from './lockfile.js';
import { isRequired, nameOfFolder } from './nodes.js';

/** What a lockfile records at one folder. The project is at `''`. */
export interface FolderEntry {
  /** Null for the project and for a bundled package. */
  node: GraphNode | null;
  /** `graphOfFolders` resolves these and gives them to the node. A link has none, since its target has them. */
  edges: GraphEdge[];
  /** Names that the package's own tarball provides, whether or not they have entries. */
  bundles?: string[];
  /** A sound lockfile may lack what this package needs. */
  mayLackDependencies?: boolean;
}

export type HoistedGraph = LockfileGraph & { folders: Map<string, GraphNode> };

/** Splits `a/node_modules/@s/b` into `a` and `@s/b`; undefined for a folder that no `node_modules` holds. */
export function splitFolder(folder: string): [owner: string, name: string] | undefined {
  const nested = folder.lastIndexOf('/node_modules/');
  if (nested >= 0) return [folder.slice(0, nested), folder.slice(nested + '/node_modules/'.length)];
  return folder.startsWith('node_modules/') ? ['', folder.slice('node_modules/'.length)] : undefined;
}

export function childFolder(owner: string, name: string): string {
  return owner === '' ? `node_modules/${name}` : `${owner}/node_modules/${name}`;
}

/** Resolves every edge as Node.js would among these folders. */
export function graphOfFolders(
  lockfile: Lockfile,
  entries: Map<string, FolderEntry>,
  workspaces: GraphNode[],
): HoistedGraph {
  const graph: HoistedGraph = { edges: [], workspaces, nodes: [], folders: new Map() };
  const children = new Map<string, Map<string, FolderEntry>>();
  for (const [folder, entry] of entries) {
    const [owner, name] = splitFolder(folder) ?? [];
    if (name === undefined) continue;
    if (!isPackageName(name)) throw damaged(lockfile, `${JSON.stringify(name)} is not a package name`, name);
    children.set(owner || '.', (children.get(owner || '.') ?? new Map<string, FolderEntry>()).set(name, entry));
    if (entry.node) graph.folders.set(folder, entry.node);
  }
  let spellings: Map<string, string> | undefined;
  // npm folds case, so of `JSONStream` and `jsonstream` it installs only one.
  const hasCaseTwin = (name: string): boolean => {
    spellings ??= new Map([...entries.keys()].map(nameOfFolder).map((known) => [known.toLowerCase(), known]));
    return (spellings.get(name.toLowerCase()) ?? name) !== name;
  };
  const folderAt = foldersByPath((path) => children.get(path));
  for (const [folder, { node, edges, bundles, mayLackDependencies }] of entries) {
    if (node && !node.editable && bundles?.length) node.hasBundle = true;
    if (edges.length === 0) continue;
    const from = folderAt(folder || '.');
    const resolved = edges.filter((edge) => {
      const found = lookUp(from, edge.name);
      if (found ? found.node === null : bundles?.includes(edge.name)) return false;
      if (!found && isRequired(edge) && !mayLackDependencies && !hasCaseTwin(edge.name)) {
        throw missingEntry(lockfile, node?.name ?? 'the project', edge.name);
      }
      edge.to = found?.node ?? null;
      return true;
    });
    const dependent = folder === '' ? graph : node;
    if (dependent) dependent.edges = resolved.length === edges.length ? edges : resolved;
  }
  const nodes = new Set<GraphNode>();
  for (const { node } of entries.values()) if (node) nodes.add(node);
  graph.nodes = [...nodes];
  return graph;
}
