import { isPackageName } from '../syntax/spec.js';
import type { GraphEdge, PackageGraph, PackageNode } from '../tree/graph.js';
import { damaged, type Lockfile, missingEntry } from './lockfile.js';
import { isRequired, nameOfFolder } from './nodes.js';

/** What a lockfile records at one folder. The project is at `''`. */
export interface Occupant {
  /** Null for the project and for a bundled package. */
  node: PackageNode | null;
  /** Unresolved. A link has none: they are resolved from the folder that it points at. */
  edges: GraphEdge[];
  /** Names that the package's own tarball provides, whether or not they have entries. */
  bundles?: string[];
  /** A sound lockfile may lack what this package needs. */
  mayLackDependencies?: boolean;
}

/** The `node_modules` of one folder, and the next one that Node would search. */
interface Scope {
  packages: Map<string, Occupant>;
  outer: Scope | undefined;
}

/** Splits `a/node_modules/@s/b` into `a` and `@s/b`; undefined for a folder that no `node_modules` holds. */
export function splitFolder(folder: string): [owner: string, name: string] | undefined {
  const nested = folder.lastIndexOf('/node_modules/');
  if (nested >= 0) return [folder.slice(0, nested), folder.slice(nested + '/node_modules/'.length)];
  return folder.startsWith('node_modules/') ? ['', folder.slice('node_modules/'.length)] : undefined;
}

export function childFolder(owner: string, name: string): string {
  return owner === '' ? `node_modules/${name}` : `${owner}/node_modules/${name}`;
}

/** Resolves every edge as Node would in this layout. */
export function graphOfLayout(
  lockfile: Lockfile,
  layout: Map<string, Occupant>,
  workspaces: PackageNode[],
): Required<PackageGraph> {
  const scopes = scopesOf(lockfile, layout);
  const graph: Required<PackageGraph> = { edges: [], workspaces, nodes: [], folders: new Map() };
  const nodes = new Set<PackageNode>();
  let spellings: Map<string, string> | undefined;
  // npm folds case, so of `JSONStream` and `jsonstream` it installs only one.
  const hasCaseTwin = (name: string): boolean => {
    spellings ??= new Map([...layout.keys()].map(nameOfFolder).map((known) => [known.toLowerCase(), known]));
    return (spellings.get(name.toLowerCase()) ?? name) !== name;
  };
  for (const [folder, occupant] of layout) {
    const { node } = occupant;
    if (node) nodes.add(node);
    if (node && splitFolder(folder)) graph.folders.set(folder, node);
    const edges = folder === '' ? graph.edges : node?.edges;
    for (const edge of occupant.edges) {
      const found = findFrom(scopes.get(folder), edge.name);
      if (found ? found.node === null : occupant.bundles?.includes(edge.name)) continue;
      if (!found && isRequired(edge) && !occupant.mayLackDependencies && !hasCaseTwin(edge.name)) {
        throw missingEntry(lockfile, node?.name ?? 'the project', edge.name);
      }
      edge.to = found?.node ?? null;
      edges?.push(edge);
    }
  }
  graph.nodes = [...nodes];
  return graph;
}

function scopesOf(lockfile: Lockfile, layout: Map<string, Occupant>): Map<string, Scope> {
  const scopes = new Map<string, Scope>();
  // A set visits what is added during the loop, which brings in owners that have no entry of their own.
  const folders = new Set(layout.keys());
  const scopeAt = (folder: string): Scope => {
    const scope = scopes.get(folder) ?? { packages: new Map(), outer: undefined };
    scopes.set(folder, scope);
    folders.add(folder);
    return scope;
  };
  for (const folder of folders) {
    const [owner, name] = splitFolder(folder) ?? [parentFolder(folder)];
    const scope = scopeAt(folder);
    if (owner === undefined) continue;
    scope.outer = scopeAt(owner);
    const occupant = layout.get(folder);
    if (name === undefined || !occupant) continue;
    if (!isPackageName(name)) throw damaged(lockfile, `${JSON.stringify(name)} is not a package name`, name);
    scope.outer.packages.set(name, occupant);
  }
  return scopes;
}

/** Undefined for the project, and for `..`, whose search never passes through the project. */
function parentFolder(folder: string): string | undefined {
  if (folder === '' || folder === '..' || folder.endsWith('/..')) return undefined;
  return folder.slice(0, Math.max(0, folder.lastIndexOf('/')));
}

function findFrom(start: Scope | undefined, name: string): Occupant | undefined {
  for (let scope = start; scope; scope = scope.outer) {
    const found = scope.packages.get(name);
    if (found) return found;
  }
  return undefined;
}
