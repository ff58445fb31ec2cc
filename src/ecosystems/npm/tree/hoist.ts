// Chooses a folder for each package of a graph, so that every edge loads what it did. One graph always gives one result.
import { posix } from 'node:path';
import { reachable } from '../../../collections.js';
import { FreezeError } from '../../../model/errors.js';
import { isPeer } from '../../../model/pin.js';
import { underPackage } from '../../../model/under.js';
import type { GraphEdge, GraphNode, PackageGraph } from './graph.js';
import { type Folder, lookUp } from './lookup.js';
import { underFolder } from './node.js';

/** A folder that has been chosen: the project, a linked folder, a package's copy, or a link. */
export interface Placement extends Folder<Placement> {
  name: string;
  /** Null for the project. */
  node: GraphNode | null;
  parent: Placement | undefined;
  children?: Map<string, Placement>;
  /** The `--under` value of its children. */
  location: string;
  /** Empty for a link, since the linked folder has them. */
  edges: GraphEdge[];
  edgesByName?: Map<string, GraphEdge>;
  /** Names that this folder or one below it loads from further up, and that no child may therefore take. */
  reserved?: Set<string>;
}

const COPIES_PER_PACKAGE = 50;

export class Hoister {
  readonly root: Placement;
  /** Copies and links, outer ones first. */
  readonly placed: Placement[] = [];
  /** The linked folders whose dependencies are part of the tree. */
  readonly linked = new Map<GraphNode, Placement>();
  /** Every folder whose edges must be met. */
  readonly dependents: Placement[] = [];
  private unhoistable = new Set<string>();

  /** Places what the graph already has in folders. */
  constructor(
    readonly graph: PackageGraph,
    readonly dir: string,
  ) {
    this.root = { name: '', node: null, parent: undefined, location: '', edges: graph.edges };
    this.dependents.push(this.root);
    this.addLinkedFolders();
    for (const folder of this.dependents) {
      for (const [name, node] of graph.children?.get(folder.node) ?? []) {
        if (timesInside(folder, node) === 0) this.place(folder, name, node);
      }
    }
  }

  place(parent: Placement, name: string, node: GraphNode): Placement {
    const edges = node.editable ? [] : node.edges;
    const copy: Placement = { name, node, parent, location: underPackage(parent.location, name), edges };
    (parent.children ??= new Map()).set(name, copy);
    this.placed.push(copy);
    if (!node.editable) this.dependents.push(copy);
    return copy;
  }

  /** Places whatever an edge needs and does not yet find. With `keepsMissing`, a missing dependency stays missing. */
  hoist({ keepsMissing = false } = {}): this {
    const missing = keepsMissing ? this.graph.nodes.flatMap(({ edges }) => edges.filter(isMissing)) : [];
    this.unhoistable = new Set(missing.map((edge) => edge.name));
    const unmet = new Set<Placement>();
    for (const folder of this.dependents) {
      for (const edge of folder.edges) if (edge.to && !reserveIfMet(folder, edge)) unmet.add(folder);
    }
    const checked = this.dependents.length;
    this.linkWorkspaces({ onlyAtTop: true });
    for (const [index, folder] of this.dependents.entries()) {
      if (index < checked && !unmet.has(folder)) continue;
      for (const edge of folder.edges.toSorted(byName)) this.meet(folder, edge);
    }
    this.linkWorkspaces({ onlyAtTop: false });
    return this;
  }

  /** Every workspace gets a link: at the top where its name is free, and otherwise in its own folder. */
  private linkWorkspaces({ onlyAtTop }: { onlyAtTop: boolean }): void {
    const hasLink = new Set(this.placed.map((copy) => copy.node));
    for (const node of this.graph.workspaces) {
      const own = this.linked.get(node);
      if (!own || hasLink.has(node)) continue;
      const parent = (onlyAtTop ? [this.root] : [this.root, own]).find((one) => isFree(one, node.packageName, node));
      if (parent) this.place(parent, node.packageName, node);
    }
  }

  private meet(from: Placement, edge: GraphEdge): void {
    const { name, to } = edge;
    if (!to || reserveIfMet(from, edge)) return;
    const free: Placement[] = [];
    for (let at: Placement | undefined = from; at && isFree(at, name, to); at = at.parent) free.push(at);
    const highest = free.findLast((parent) => this.mayHold(parent, name) && this.suitsPeers(parent, to)) ?? free[0];
    const limit = COPIES_PER_PACKAGE * this.graph.nodes.length + 1000;
    if (!highest || timesInside(highest, to) > 1 || this.placed.length > limit) {
      throw new FreezeError(
        'layout',
        `the tree cannot be hoisted: ${from.location || 'the project'} needs ${name} ${to.version}, and its versions depend on each other in a circle`,
        { hint: 'only links can express that; align the versions with an override, and install again' },
      );
    }
    const copy = this.place(highest, name, to);
    reserveIfMet(from, edge);
    // Peers go first, while the folders beside the copy are still free for them.
    for (const peer of copy.edges.filter(isPeer).sort(byName)) this.meet(copy, peer);
  }

  /** A name that some package lacks goes only into folders that load it themselves. */
  private mayHold(parent: Placement, name: string): boolean {
    return !this.unhoistable.has(name) || parent.edges.some((edge) => edge.name === name && edge.to);
  }

  /** A package must not rise above the peers that it shares with its dependent. */
  private suitsPeers(parent: Placement, node: GraphNode): boolean {
    return node.edges.filter(isPeer).every(({ name, to }) => {
      const found = lookUp(parent, name)?.node;
      return !to || (found && isSameNode(found, to)) || (isFree(parent, name, to) && this.mayHold(parent, name));
    });
  }

  private addLinkedFolders(): void {
    const byLocation = new Map<string, Placement>();
    for (const node of this.graph.nodes) {
      if (!node.editable || node.isExternal) continue;
      const isCheckout = node.source.kind === 'vcs' && !node.isNamedByPath;
      const location = isCheckout ? node.name : underFolder(this.dir, node.folder);
      if (location === undefined) continue;
      const folder: Placement = { name: node.name, node, parent: this.root, location, edges: node.edges };
      this.linked.set(node, folder);
      byLocation.set(location, folder);
      this.dependents.push(folder);
    }
    // A workspace inside another one loads that one's packages before the project's.
    for (const folder of this.linked.values()) {
      const outer = reachable([folder.location], (path) => (path.startsWith('./') ? [posix.dirname(path)] : []));
      folder.parent = [...outer].slice(1).flatMap((path) => byLocation.get(path) ?? [])[0] ?? this.root;
    }
  }
}

/** Whether an edge finds its package. If so, its name is reserved on the way there, so that it always will. */
function reserveIfMet(from: Placement, { name, to }: GraphEdge): boolean {
  const found = lookUp(from, name);
  if (!found?.node || !to || !isSameNode(found.node, to)) return false;
  // A folder on the way may not have placed its own version yet.
  for (let at = from; at !== found.parent; at = at.parent as Placement)
    if (at !== from && !admits(at, name, to)) return false;
  for (let at = from; at !== found.parent; at = at.parent as Placement) (at.reserved ??= new Set()).add(name);
  return true;
}

function isFree(parent: Placement, name: string, node: GraphNode): boolean {
  return !parent.children?.has(name) && !parent.reserved?.has(name) && admits(parent, name, node);
}

/** Whether a folder's own edges allow it to load `node` by this name. */
function admits(folder: Placement, name: string, node: GraphNode): boolean {
  folder.edgesByName ??= new Map(folder.edges.map((edge) => [edge.name, edge]));
  const wanted = folder.edgesByName.get(name)?.to;
  return !wanted || isSameNode(wanted, node);
}

function timesInside(folder: Placement, node: GraphNode): number {
  let count = 0;
  for (let at: Placement | undefined = folder; at; at = at.parent) if (at.node === node && !node.editable) count++;
  return count;
}

function byName(a: GraphEdge, b: GraphEdge): number {
  return a.name < b.name ? -1 : 1;
}

function isMissing({ to, kind }: GraphEdge): boolean {
  return !to && kind !== 'optionalPeer' && kind !== 'dev';
}

/** Packages that are known only by their pin have no edges to tell two of them apart. */
function isSameNode(a: GraphNode, b: GraphNode): boolean {
  return a === b || ((a.marker ?? b.marker) !== null && a.packageName === b.packageName && a.version === b.version);
}
