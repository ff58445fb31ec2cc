import { resolve } from 'node:path';
import { FreezeError } from '../../../model/errors.js';
import { formatUnder, underPackage } from '../../../model/under.js';
import { isWithin, posixRelative } from '../../../text/paths.js';
import type { GraphEdge, PackageGraph, PackageNode } from './graph.js';

/** What already lies in each package's `node_modules`; null is the project. */
export type Seeds = Map<PackageNode | null, Map<string, PackageNode>>;

/** A folder of a hoisted tree: the project, a linked folder, a package's copy, or a link. */
export interface Folder {
  name: string;
  node: PackageNode | null;
  /** The next folder in which Node looks. */
  parent: Folder | null;
  /** The `--under` value of what lies in it. */
  host: string;
  /** Empty for a link: its target has them. */
  edges: GraphEdge[];
  children?: Map<string, Folder>;
  /** Names that something at or below it loads from further up, and that must not be shadowed here. */
  passing?: Set<string>;
  /** Its edges by name. */
  wants?: Map<string, GraphEdge>;
}

interface LayoutOptions {
  dir: string;
  seeds: Seeds;
  /** The folder of a linked package, or its link's name if it will be cloned. Undefined leaves its dependencies out. */
  homeOf(node: PackageNode): { path: string } | { name: string } | undefined;
  /** A dependency that is missing must stay missing. */
  keepsAbsences: boolean;
}

const COPIES_PER_PACKAGE = 50;

/** Lays a graph out as a hoisted tree in which every edge loads what it did, the same way every time. */
export class Layout {
  readonly root: Folder;
  /** Copies and links, outer ones first. */
  readonly copies: Folder[] = [];
  readonly homes = new Map<PackageNode, Folder>();
  private readonly homesByHost = new Map<string, Folder>();
  private readonly queue: Folder[] = [];
  private unhoistable = new Set<string>();

  constructor(
    readonly graph: PackageGraph,
    private readonly options: LayoutOptions,
  ) {
    this.root = { name: '', node: null, parent: null, host: '', edges: graph.edges };
    this.queue.push(this.root);
    for (const node of graph.nodes) if (node.linked) this.addHome(node);
    for (const home of this.homes.values()) home.parent = this.enclosing(home);
    for (const folder of this.queue) {
      for (const [name, node] of options.seeds.get(folder.node) ?? []) {
        if (!this.isInside(folder, node)) this.put(folder, name, node);
      }
    }
  }

  lookUp(from: Folder, name: string): Folder | undefined {
    for (let at: Folder | null = from; at; at = at.parent) {
      const found = at.children?.get(name);
      if (found) return found;
    }
    return undefined;
  }

  /** Every folder whose edges count. */
  dependents(): Folder[] {
    return this.queue;
  }

  put(parent: Folder, name: string, node: PackageNode): Folder {
    const copy: Folder = {
      name,
      node,
      parent,
      host: underPackage(parent.host, name),
      edges: node.linked ? [] : node.edges,
    };
    (parent.children ??= new Map()).set(name, copy);
    this.copies.push(copy);
    if (!node.linked) this.queue.push(copy);
    return copy;
  }

  /** Places whatever an edge needs and does not yet find. */
  complete(): void {
    const unmet = new Set<Folder>();
    const absent = this.options.keepsAbsences
      ? [this.graph, ...this.graph.nodes].flatMap(({ edges }) => edges.filter(isAbsence))
      : [];
    this.unhoistable = new Set(absent.filter((edge) => !this.graph.edges.includes(edge)).map((edge) => edge.name));
    for (const folder of this.queue) {
      for (const edge of folder.edges) if (edge.to && !this.isMet(folder, edge)) unmet.add(folder);
    }
    const settled = this.queue.length;
    this.linkWorkspaces(true);
    for (const [index, folder] of this.queue.entries()) {
      if (index < settled && !unmet.has(folder)) continue;
      for (const edge of folder.edges.toSorted(byName)) this.meet(folder, edge);
    }
    this.linkWorkspaces(false);
  }

  /** Every workspace gets a link: at the top where its name is free, and otherwise where nothing minds. */
  private linkWorkspaces(onlyAtTop: boolean): void {
    const linked = new Set(this.copies.map((copy) => copy.node));
    for (const node of this.graph.workspaces) {
      const home = this.homes.get(node);
      if (!home || linked.has(node)) continue;
      const levels = onlyAtTop ? [this.root] : [this.root, home];
      const level = levels.find((folder) => this.isFree(folder, node.name, node));
      if (level) this.put(level, node.name, node);
    }
  }

  private meet(from: Folder, edge: GraphEdge): void {
    const { name, to } = edge;
    if (!to || this.isMet(from, edge)) return;
    const levels: Folder[] = [];
    for (let at: Folder | null = from; at && this.isFree(at, name, to); at = at.parent) levels.push(at);
    const highest = levels.findLast((level) => this.mayRiseTo(level, name) && this.suitsPeers(level, to)) ?? levels[0];
    if (
      !highest ||
      this.isInside(highest, to, 2) ||
      this.copies.length > COPIES_PER_PACKAGE * this.graph.nodes.length + 1000
    ) {
      throw new FreezeError(
        'layout',
        `the tree cannot be hoisted: ${from.host || 'the project'} needs ${name} ${to.version}, and its versions depend on each other in a circle`,
        {
          hint: 'only links can express that; align the versions with an override, and install again',
        },
      );
    }
    const copy = this.put(highest, name, to);
    this.isMet(from, edge);
    // Peers go first, while the folders beside the copy are still free for them.
    for (const peer of copy.edges.filter(isPeer).sort(byName)) this.meet(copy, peer);
  }

  /** A met edge is protected from then on. */
  private isMet(from: Folder, { name, to }: GraphEdge): boolean {
    const found = this.lookUp(from, name);
    if (!found?.node || !to || !isSameNode(found.node, to)) return false;
    // A folder on the way may not have placed its own version yet.
    for (let at = from; at !== found.parent; at = at.parent as Folder)
      if (at !== from && !admits(at, name, to)) return false;
    for (let at = from; at !== found.parent; at = at.parent as Folder) (at.passing ??= new Set()).add(name);
    return true;
  }

  private isFree(level: Folder, name: string, node: PackageNode): boolean {
    return !level.children?.has(name) && !level.passing?.has(name) && admits(level, name, node);
  }

  /** A name that some package lacks goes only into folders that load it themselves. */
  private mayRiseTo(level: Folder, name: string): boolean {
    return !this.unhoistable.has(name) || level.edges.some((edge) => edge.name === name && edge.to);
  }

  /** A package must not rise above the peers that it shares with its dependent. */
  private suitsPeers(level: Folder, node: PackageNode): boolean {
    return node.edges.every(({ name, to, kind }) => {
      if (!to || !isPeer({ kind })) return true;
      const found = this.lookUp(level, name)?.node;
      return (found && isSameNode(found, to)) || (this.isFree(level, name, to) && this.mayRiseTo(level, name));
    });
  }

  private isInside(folder: Folder, node: PackageNode, times = 1): boolean {
    let count = 0;
    for (let at: Folder | null = folder; at; at = at.parent) if (at.node === node && !node.linked) count++;
    return count >= times;
  }

  private addHome(node: PackageNode): void {
    const home = this.options.homeOf(node);
    if (!home) return;
    const host =
      'name' in home ? home.name : formatUnder({ workspace: posixRelative(this.options.dir, home.path), chain: [] });
    const folder: Folder = { name: node.name, node, parent: this.root, host, edges: node.edges };
    this.homes.set(node, folder);
    this.homesByHost.set(host, folder);
    this.queue.push(folder);
  }

  /** A workspace inside another one loads that one's packages before the project's. */
  private enclosing({ host }: Folder): Folder {
    for (let end = host.lastIndexOf('/'); host.startsWith('./') && end > 1; end = host.lastIndexOf('/', end - 1)) {
      const outer = this.homesByHost.get(host.slice(0, end));
      if (outer) return outer;
    }
    return this.root;
  }
}

/** Whether a folder could itself load `node` by this name. */
function admits(folder: Folder, name: string, node: PackageNode): boolean {
  folder.wants ??= new Map(folder.edges.map((edge) => [edge.name, edge]));
  const wanted = folder.wants.get(name)?.to;
  return !wanted || isSameNode(wanted, node);
}

function byName(a: GraphEdge, b: GraphEdge): number {
  return a.name < b.name ? -1 : 1;
}

function isPeer({ kind }: Pick<GraphEdge, 'kind'>): boolean {
  return kind === 'peer' || kind === 'optionalPeer';
}

function isAbsence({ to, kind }: GraphEdge): boolean {
  return !to && kind !== 'optionalPeer' && kind !== 'dev';
}

/** Packages that are known only by their pin have no edges to tell two of them apart. */
function isSameNode(a: PackageNode, b: PackageNode): boolean {
  return a === b || ((a.marker ?? b.marker) !== undefined && a.name === b.name && a.version === b.version);
}

/** The layout that a lockfile records, if it records one. */
export function seedsOf({ folders, nodes }: PackageGraph, dir: string): Seeds {
  const seeds: Seeds = new Map();
  const linked = new Map(
    nodes.flatMap((node) => (node.linked && node.source.kind === 'path' ? [[node.source.path, node]] : [])),
  );
  for (const [path, node] of folders ?? []) {
    const [, parent = '', name] = /^(?:(.*)\/)?node_modules\/((?:@[^/]+\/)?[^/]+)$/.exec(path) ?? [];
    const host = parent === '' ? null : (folders?.get(parent) ?? linked.get(resolve(dir, parent)));
    if (name && host !== undefined) seeds.set(host, (seeds.get(host) ?? new Map()).set(name, node));
  }
  return seeds;
}

export function homeInside(dir: string, path: string): { path: string } | undefined {
  return path !== dir && isWithin(dir, path) ? { path } : undefined;
}
