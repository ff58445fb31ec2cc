import { join, sep } from 'node:path';
import { CHECKOUTS_DIR } from '../../../model/checkout.js';
import type { Edge, EdgeKind, Pin } from '../../../model/pin.js';
import { underPackage } from '../../../model/under.js';
import { modulesOf } from '../manifest/modules.js';
import { type Folder, foldersByPath, lookUp } from './lookup.js';
import { declaredEdges, type Node, slotOf, underFolder } from './node.js';

/** The facts about a tree as a whole. */
export interface TreeDetails {
  /** The project's own dependencies, where they are known. */
  readonly edges?: readonly Edge[];
  /** The pins that an environment records for other platforms and does not install. No lookup finds them. */
  readonly otherPlatforms: readonly Node[];
  /** Peer dependencies may be missing. */
  readonly legacyPeerDeps: boolean;
  /** Every dependency is known to be met. */
  readonly isComplete?: boolean;
  /** Nested pins that were left out because their parent is not in the tree. */
  readonly orphans: readonly Node[];
}

const NO_DETAILS: TreeDetails = { otherPlatforms: [], legacyPeerDeps: false, orphans: [] };

/** Packages in the folders of an environment. A tree never changes, and reads nothing from the disk. */
export class Tree {
  readonly details: TreeDetails;
  /** Folders by their `--under` value, and each folder's nodes by name. A freeze needs neither, so they are made on use. */
  #paths: Map<string, string> | undefined;
  #children: Map<string, Map<string, Node>> | undefined;
  #bundles: Map<string | undefined, readonly string[]> | undefined;
  #holderAt: ((path: string) => Folder<'pin' | 'bundle'>) | undefined;
  private readonly folderAt: (path: string) => Folder<Node>;

  /** `nodes` has each parent before its children. `treeOf` takes pins in any order. */
  constructor(
    readonly dir: string,
    readonly nodes: readonly Node[],
    details: Partial<TreeDetails> = {},
  ) {
    this.details = { ...NO_DETAILS, ...details };
    this.folderAt = foldersByPath((path) => this.children.get(path), dir);
  }

  get(name: string, under = ''): Node | undefined {
    const path = this.paths.get(under);
    return path === undefined ? undefined : this.children.get(path)?.get(name);
  }

  /** Where a node is installed; for an editable, where its link is. */
  pathOf({ name, under }: Pin): string {
    return modulesOf(this.parentFolderOf(under)) + sep + name.replace('/', sep);
  }

  /** The folder that an `--under` value names. */
  parentFolderOf(under: string): string {
    return this.paths.get(under) as string;
  }

  /** The folder that a node's code runs from; undefined if the tree does not provide its dependencies. */
  folderOf(node: Node): string | undefined {
    return node.editable ? linkedFolderOf(node, this.dir) : this.paths.get(underPackage(node.under, node.name));
  }

  /** What a node loads by that name. */
  resolve(from: Node, name: string): Node | undefined {
    const folder = this.folderOf(from);
    // A checkout outside the environment reaches the top level through links.
    return folder === undefined ? undefined : (lookUp(this.folderAt(folder), name) ?? this.get(name));
  }

  edgesOf(node: Node, options?: { dev: boolean }): Edge<Node>[] {
    const edges = declaredEdges(node, options).filter(({ name }) => !this.loadsFromBundle(node, name));
    return edges.map((edge) => ({ ...edge, to: this.resolve(node, edge.name) ?? null }));
  }

  /** The nodes that one loads through edges of these kinds. An optional peer is not needed, and is left out by default. */
  dependenciesOf(node: Node, kinds: readonly EdgeKind[] = ['prod', 'dev', 'optional', 'peer']): Node[] {
    return this.edgesOf(node, { dev: true }).flatMap(({ kind, to }) => (kinds.includes(kind) && to) || []);
  }

  /** The same folders with other nodes in them: some of these, or new values for them. */
  with(nodes: readonly Node[], details: Partial<TreeDetails> = {}): Tree {
    const tree = new Tree(this.dir, nodes, { ...this.details, ...details });
    tree.#paths = this.paths;
    return tree;
  }

  /** Whether a node finds this name in a tarball's bundle, its own or that of a package around it, before any pin. */
  private loadsFromBundle(from: Node, name: string): boolean {
    this.#bundles ??= new Map(
      this.nodes.flatMap((node) => (node.bundled ? [[this.folderOf(node), node.bundled]] : [])),
    );
    const [bundles, folder] = [this.#bundles, this.#bundles.size > 0 ? this.folderOf(from) : undefined];
    if (folder === undefined) return false;
    this.#holderAt ??= foldersByPath(
      (path) => ({
        get: (one) =>
          this.children.get(path)?.has(one) ? 'pin' : bundles.get(path)?.includes(one) ? 'bundle' : undefined,
      }),
      this.dir,
    );
    return lookUp(this.#holderAt(folder), name) === 'bundle';
  }

  private get paths(): Map<string, string> {
    if (this.#paths) return this.#paths;
    const paths = (this.#paths = new Map([['', this.dir]]));
    for (const node of this.nodes)
      for (const under of spellingsOf(node, this.dir)) paths.set(under, this.folderOf(node) as string);
    for (const node of this.nodes)
      if (!node.editable) paths.set(underPackage(node.under, node.name), this.pathOf(node));
    return paths;
  }

  private get children(): Map<string, Map<string, Node>> {
    if (this.#children) return this.#children;
    const children = (this.#children = new Map<string, Map<string, Node>>());
    for (const [folder, nodes] of Map.groupBy(this.nodes, ({ under }) => this.parentFolderOf(under)))
      children.set(folder, new Map(nodes.map((node) => [node.name, node])));
    return children;
  }
}

/** Puts pins in the folders that their `--under` values name. Of two pins for one place, the first counts. */
export function treeOf(dir: string, pins: readonly Node[], details: Partial<TreeDetails> = {}): Tree {
  const usual = new Map<string, string>();
  for (const spellings of pins.map((pin) => spellingsOf(pin, dir)))
    for (const spelling of spellings) usual.set(spelling, spellings[0] as string);
  const parents = new Set(['', ...usual.values()]);
  const nodes = new Map<string, Node>();
  const orphans: Node[] = [];
  for (const node of pins.map((pin) => respelled(pin, usual)).sort((a, b) => a.under.length - b.under.length)) {
    if (!parents.has(node.under)) orphans.push(node);
    else if (!nodes.has(slotOf(node))) {
      nodes.set(slotOf(node), node);
      if (!node.editable) parents.add(underPackage(node.under, node.name));
    }
  }
  return new Tree(dir, [...nodes.values()], { ...details, orphans });
}

/** A repository that has not been checked out yet counts as lying where it will. */
function linkedFolderOf({ name, folder, isExternal }: Node, dir: string): string | undefined {
  return isExternal || folder === dir ? undefined : (folder ?? join(dir, CHECKOUTS_DIR, name));
}

/** `--under` may name an editable by name or by path. The usual way comes first: a checkout's name, a folder's path. */
function spellingsOf(node: Node, dir: string): string[] {
  const folder = node.editable ? linkedFolderOf(node, dir) : undefined;
  if (folder === undefined) return [];
  const byPath = underFolder(dir, folder);
  const spellings =
    byPath === undefined ? [node.name] : node.source.kind === 'vcs' ? [node.name, byPath] : [byPath, node.name];
  return node.under === '' ? spellings : spellings.slice(0, 1);
}

function respelled(node: Node, usual: ReadonlyMap<string, string>): Node {
  if (usual.size === 0) return node;
  const [, first = '', rest] = /^(\.\/[^:]*|(?:@[^/]*\/)?[^/]*)(?:[:/](.*))?$/.exec(node.under) ?? [];
  const start = usual.get(first) ?? first;
  return start === first ? node : { ...node, under: rest ? underPackage(start, rest) : start };
}
