import { existsSync, readdirSync, realpathSync, statSync } from 'node:fs';
import { basename, join, relative, sep } from 'node:path';
import { reachable } from '../../../collections.js';
import { endOfLinks, realPath, shownPath } from '../../../disk/files.js';
import type { Reporter } from '../../../model/reporter.js';
import { REGISTRY } from '../../../model/source.js';
import { stringOf } from '../../../parser/values.js';
import { isWithin } from '../../../text/paths.js';
import { linkedManifest } from '../manifest/linked.js';
import {
  bundledNames,
  edgesOf,
  intactManifest,
  type Manifest,
  readManifest,
  runsScripts,
} from '../manifest/manifest.js';
import { listModules, type ModuleEntry, repeatsOuterModules } from '../manifest/modules.js';
import { isPackageName } from '../syntax/spec.js';
import { type GraphEdge, type GraphNode, nodeOfManifest } from '../tree/graph.js';
import { type Folder, foldersByPath, lookUp } from '../tree/lookup.js';

export interface DiskNode extends GraphNode {
  folder: string;
  manifest: Manifest;
}

export interface Child extends ModuleEntry {
  node: DiskNode;
}

/** Of the entries in a folder's `node_modules`, gives those that came undeclared in its tarball. */
export type UndeclaredFinder = (folder: string, entries: readonly ModuleEntry[]) => GraphNode['undeclared'];

/** Reads packages from disk as they are asked for, each only once. */
export class Scanner {
  /** The packages that `unbundle` has found inside other packages' tarballs. */
  readonly bundledNodes = new Set<GraphNode>();
  private readonly nodes = new Map<string, DiskNode | null>();
  private readonly listings = new Map<string, Map<string, ModuleEntry>>();
  private readonly targets = new Map<string, DiskNode | null>();
  private readonly modules: string;
  private readonly realModules: string;
  private readonly insideEnvironment: (path: string) => Folder<DiskNode>;
  private readonly anywhere: (path: string) => Folder<DiskNode>;

  constructor(
    readonly dir: string,
    private readonly reporter: Reporter,
    private readonly options: { skipsDamaged?: boolean; findUndeclared: UndeclaredFinder },
  ) {
    this.modules = join(dir, 'node_modules');
    this.realModules = realPath(this.modules);
    this.insideEnvironment = foldersByPath((path) => this.childrenAt(path), dir);
    this.anywhere = foldersByPath((path) => this.childrenAt(path));
  }

  childrenOf(folder: string): Child[] {
    return [...this.listing(folder).values()].flatMap((entry) => {
      const node = this.open(entry);
      return node ? { name: entry.name, path: entry.path, isLink: entry.isLink, node } : [];
    });
  }

  /** A linked folder, whether or not a link leads to it. */
  linkedNode(folder: string, name = basename(folder)): DiskNode | null {
    return this.read(realPath(folder), name, true);
  }

  /** Only a package's required edges are followed out of the environment, since what lies there does so by chance. */
  resolveEdges(from: string, edges: GraphEdge[]): void {
    if (edges.length === 0) return;
    const folder = this.insideEnvironment(from);
    for (const edge of edges) {
      const isRequired = from !== this.dir && (edge.kind === 'prod' || edge.kind === 'peer');
      edge.to = lookUp(folder, edge.name) ?? (isRequired ? lookUp(this.anywhere(from), edge.name) : null) ?? null;
    }
  }

  /** Takes what came inside a package's own tarball out of its edges, and returns its other children. */
  unbundle(node: DiskNode): Child[] {
    const children = this.childrenOf(node.folder);
    const bundled = node.editable ? [] : bundledNames(node.manifest);
    if (bundled.length === 0) return children;
    const byName = new Map(children.map((child) => [child.name, child]));
    const below = (child: Child): Child[] =>
      [...reachable([child], (one) => this.childrenOf(one.node.folder).filter(({ isLink }) => !isLink))].flatMap(
        (one) => one.node.edges.flatMap(({ name }) => byName.get(name) ?? []),
      );
    const bundle = reachable(
      bundled.flatMap((name) => byName.get(name) ?? []),
      below,
    );
    node.edges = node.edges.filter(({ name }) => !bundle.has(byName.get(name) as Child));
    const own = reachable(
      node.edges.flatMap(({ name }) => byName.get(name) ?? []),
      below,
    );
    for (const child of bundle) this.bundledNodes.add(child.node);
    node.bundled = [...bundle].map(({ name }) => name);
    return children.filter((child) => own.has(child) && !bundle.has(child));
  }

  /** The top level is read whole in any case, and ends most lookups. Elsewhere a package is read once it is asked for. */
  private childrenAt(folder: string): Folder<DiskNode>['children'] {
    if (folder === this.dir) return new Map(this.childrenOf(folder).map(({ name, node }) => [name, node]));
    const listing = this.listing(folder);
    const get = (name: string): DiskNode | undefined => {
      const entry = listing.get(name);
      return (entry && this.open(entry)) ?? undefined;
    };
    return listing.size > 0 ? { get } : undefined;
  }

  private listing(folder: string): Map<string, ModuleEntry> {
    let listing = this.listings.get(folder);
    if (!listing) {
      const entries = listModules(folder);
      const isEmpty = entries.length === 0 || (folder !== this.dir && repeatsOuterModules(folder));
      listing = isEmpty ? NO_ENTRIES : new Map(entries.map((entry) => [entry.name, entry]));
      if (!isEmpty && folder !== this.dir) this.leaveUndeclaredOut(folder, listing);
      this.listings.set(folder, listing);
    }
    return listing;
  }

  private leaveUndeclaredOut(folder: string, listing: Map<string, ModuleEntry>): void {
    const undeclared = this.options.findUndeclared(folder, [...listing.values()]);
    const parent = this.nodes.get(folder);
    if (parent && undeclared) parent.undeclared = undeclared;
    for (const name of Object.keys(undeclared ?? {})) listing.delete(name);
  }

  private open(entry: ModuleEntry): DiskNode | null {
    let node = this.targets.get(entry.path);
    if (node === undefined) {
      node = this.inspect(entry);
      this.targets.set(entry.path, node);
    }
    return node;
  }

  private inspect(entry: ModuleEntry): DiskNode | null {
    if (!isPackageName(entry.name)) return this.skip(entry, 'has a name that no package can have');
    if (entry.isLink) return this.follow(entry);
    const node = this.read(entry.path, entry.name, false);
    // Package managers leave empty folders behind.
    if (node || readdirSync(entry.path).every((name) => name === 'node_modules')) return node;
    return this.skip(entry, 'has no package.json');
  }

  private follow(entry: ModuleEntry): DiskNode | null {
    let target: string;
    try {
      target = realpathSync.native(entry.path);
    } catch {
      // A store keeps links for optional packages that it did not install.
      if (/[\\/]node_modules[\\/]\./.test(entry.path)) return null;
      return this.linkedNode(endOfLinks(entry.path), entry.name) ?? this.skip(entry, 'is a broken link');
    }
    if (isWithin(this.realModules, target)) target = join(this.modules, relative(this.realModules, target));
    const inner = isWithin(this.dir, target) ? sep + relative(this.dir, target) : target;
    const stored = /[\\/]node_modules[\\/]((?:@[^\\/]+[\\/])?[^\\/]+)$|[\\/]node_modules[\\/]\.store[\\/]/.exec(inner);
    const node = this.read(target, stored?.[1]?.replace('\\', '/') ?? entry.name, !stored);
    if (node || existsSync(join(target, 'package.json'))) return node;
    if (stored || !statSync(target).isDirectory()) return this.skip(entry, 'links to a folder with no package.json');
    const plain = Object.assign(nodeOf({}, { folder: target, folderName: entry.name, linked: true }), {
      lacksManifest: true,
    });
    this.nodes.set(target, plain);
    return plain;
  }

  private read(folder: string, folderName: string, linked: boolean): DiskNode | null {
    let node = this.nodes.get(folder);
    if (node === undefined) {
      const manifest = (linked ? linkedManifest : this.options.skipsDamaged ? intactManifest : readManifest)(folder);
      // Yarn Berry's store holds empty placeholders for other platforms' packages.
      const isPlaceholder = manifest?.mocked === true && manifest.version === undefined;
      node = manifest && !isPlaceholder ? nodeOf(manifest, { folder, folderName, linked }) : null;
      this.nodes.set(folder, node);
    }
    return node;
  }

  private skip({ path }: ModuleEntry, reason: string): null {
    if (isWithin(this.dir, path)) this.reporter.warn(`${shownPath(path)} ${reason}, and is skipped`);
    return null;
  }
}

const NO_ENTRIES = new Map<string, ModuleEntry>();

function nodeOf(
  manifest: Manifest,
  { folder, folderName, linked }: { folder: string; folderName: string; linked: boolean },
): DiskNode {
  const declared = stringOf(manifest.name);
  // A registry can hold names that differ only in case, with one manifest name between them.
  const isOwn = declared && isPackageName(declared) && (linked || declared.toLowerCase() !== folderName.toLowerCase());
  const node = nodeOfManifest(isOwn ? declared : folderName, manifest, {
    source: linked ? { kind: 'path', path: folder } : REGISTRY,
    editable: linked,
    hasScripts: runsScripts(manifest, () => existsSync(`${folder}${sep}binding.gyp`)),
    edges: edgesOf(manifest, { dev: linked }),
    folder,
  });
  return node as DiskNode;
}
