// Tells which packages of a tree are there only as optional, dev or peer dependencies, as npm's lockfile flags them.
import { entryPoints, reachable } from '../../../collections.js';
import type { EdgeKind } from '../../../model/pin.js';
import { edgesOf, readManifest } from '../manifest/manifest.js';
import type { Job } from '../resolve/job.js';
import type { Node } from '../tree/node.js';
import type { Tree } from '../tree/tree.js';

const KINDS: readonly EdgeKind[] = ['prod', 'dev', 'optional', 'peer'];

export class DependencyTypes {
  /** The packages that are wanted for their own sake, and in which way. */
  readonly roots: ReadonlyMap<Node, EdgeKind>;
  private readonly reached = new Map<string, Set<Node>>();

  constructor(
    private readonly tree: Tree,
    job: Job,
  ) {
    const named = namedRoots(tree, job);
    const unnamed = topsOf(tree).map((node) => [node, 'prod'] as const);
    this.roots = new Map([...unnamed, ...named]);
  }

  /** Whether every way to the node leads through an edge of one of these kinds. */
  isOnly(node: Node, ...kinds: EdgeKind[]): boolean {
    const others = KINDS.filter((kind) => !kinds.includes(kind));
    const starts = [...this.roots].flatMap(([root, kind]) => (kinds.includes(kind) ? [] : root));
    const reached = this.reached.getOrInsertComputed(kinds.join(), () =>
      reachable(starts, (one) => this.tree.dependenciesOf(one, others)),
    );
    return !reached.has(node);
  }
}

/** The packages that a line or the project names. A frozen line has no type, so the project's manifest decides. */
function namedRoots(tree: Tree, { set, global }: Job): Map<Node, EdgeKind> {
  const roots = new Map<Node | undefined, EdgeKind>();
  // A workspace's dependencies count as direct too, but the workspace's own edges give their types.
  const ofLinks = new Set(tree.nodes.flatMap((node) => (node.editable ? tree.dependenciesOf(node) : [])));
  const isAsked = (node: Node): boolean =>
    !ofLinks.has(node) || node.editable || node.requirement?.preference === false;
  for (const node of tree.nodes) if (node.direct && isAsked(node)) roots.set(node, 'prod');
  for (const { name, group } of set.requirements)
    if (name && (group === 'optional' || group === 'dev')) roots.set(tree.get(name), group);
  const project = global ? undefined : readManifest(tree.dir);
  for (const { name, kind } of edgesOf(project ?? {}, { dev: true }))
    if (kind !== 'optionalPeer') roots.set(tree.get(name), kind);
  roots.delete(undefined);
  return roots as Map<Node, EdgeKind>;
}

/** The packages that nothing depends on, and one member of each circle that nothing else depends on. */
function topsOf(tree: Tree): Node[] {
  const next = (node: Node): Node[] => tree.dependenciesOf(node);
  // An optional plugin and its host form a circle, and the host stands for it.
  const optional = new Set(tree.nodes.flatMap((node) => tree.dependenciesOf(node, ['optional'])));
  const candidates = tree.nodes.toSorted((a, b) => Number(optional.has(a)) - Number(optional.has(b)));
  // The second pass drops the entry points that a later one leads to.
  return entryPoints(entryPoints(candidates, next).reverse(), next);
}
