// Step 3 of an install: the difference between two trees, as data. Nothing here reads the disk.
import { join } from 'node:path';
import { compareText, without } from '../../../collections.js';
import type { InstallChange } from '../../../model/install.js';
import { stateOf } from '../../../model/package.js';
import { isWithin } from '../../../text/paths.js';
import type { Content } from '../store/store.js';
import type { Node } from '../tree/node.js';
import type { Tree } from '../tree/tree.js';
import type { Actual } from './actual.js';
import { reusableNode } from './reuse.js';

export interface Plan {
  /** The wanted tree. */
  readonly tree: Tree;
  /** The packages to take from the store. */
  readonly unpack: readonly Node[];
  /** The editables to link. */
  readonly link: readonly Node[];
  /** The links by which checkouts outside the environment reach its packages: each link's target, by its path. */
  readonly dependencyLinks: ReadonlyMap<string, string>;
  /** The paths of packages that stay, inside a folder that is replaced. */
  readonly carry: readonly string[];
  /** The paths of packages and links that nothing replaces. */
  readonly remove: readonly string[];
  /** The rows that `--dry-run` and the summary print. */
  readonly changes: readonly InstallChange[];
}

/** With `emptiesWorkspaces`, a folder of the project that loses its link loses its packages too. */
export function planInstall(actual: Tree, tree: Tree, { emptiesWorkspaces = false } = {}): Plan {
  const placed: Node[] = [];
  const carry: string[] = [];
  const changes: InstallChange[] = [];
  const unwanted = new Set<Node | undefined>(actual.nodes);
  const replacedFolders = new Set<string | undefined>();
  for (const node of tree.nodes) {
    const old = actual.get(node.name, node.under);
    const parent = tree.parentFolderOf(node.under);
    const stays = old && reusableNode(node, actual) && actual.parentFolderOf(old.under) === parent;
    unwanted.delete(old);
    if (!stays) placed.push(node);
    else if (replacedFolders.has(parent)) carry.push(tree.pathOf(node));
    if (!stays && !node.editable) replacedFolders.add(tree.folderOf(node));
    if (!stays || node.isNewCheckout) changes.push(changeOf(old, node));
  }
  const removed = actual.nodes.filter((node) => unwanted.has(node));
  const dependencyLinks = new Map(tree.nodes.flatMap((node) => dependencyLinksOf(node, tree)));
  const isLeftAlone = (node: Node): boolean =>
    !(emptiesWorkspaces && node.under.startsWith('./')) && isBehindRemovedLink(node, actual, tree);
  const paths = removed.filter((node) => !isLeftAlone(node)).map((node) => actual.pathOf(node));
  return {
    tree,
    unpack: placed.filter((node) => !node.editable),
    link: placed.filter((node) => node.editable),
    dependencyLinks,
    carry,
    remove: without(paths, [...placed.map((node) => tree.pathOf(node)), ...dependencyLinks.keys()]),
    changes: [...changes, ...removed.map((old) => changeOf(old, undefined))].sort(
      (a, b) => compareText(a.name, b.name) || compareText(a.under, b.under),
    ),
  };
}

function changeOf(old: Node | undefined, node: Node | undefined): InstallChange {
  const { name, under, editable } = (node ?? old) as Node;
  const action = !old ? 'added' : node ? 'changed' : 'removed';
  const [from, to] = [old ? stateOf(old) : null, node ? stateOf(node) : null];
  const patched = node?.patches?.length ? { patched: true } : node && old?.patches?.length ? { patched: false } : {};
  return { action, name, under, from, to, editable, ...patched };
}

/** When a link is removed, nothing in the folder behind it is touched. */
function isBehindRemovedLink(node: Node, actual: Tree, wanted: Tree): boolean {
  if (node.under === '') return false;
  const link = actual.nodes.findLast(
    ({ editable, folder }) => editable && folder !== actual.dir && isWithin(folder as string, actual.pathOf(node)),
  );
  return link !== undefined && !wanted.nodes.some(({ editable, folder }) => editable && folder === link.folder);
}

/** A checkout outside the environment cannot see its packages, so it gets a link to each one that it needs. */
function dependencyLinksOf(checkout: Node, tree: Tree): [path: string, target: string][] {
  const folder = checkout.editable ? tree.folderOf(checkout) : undefined;
  if (folder === undefined || isWithin(tree.dir, folder)) return [];
  const inside = tree.nodes.filter(
    (node) => node === checkout || (!node.editable && isWithin(folder, tree.pathOf(node))),
  );
  const needed = inside.flatMap((node) => tree.edgesOf(node).flatMap(({ to }) => (to?.under === '' ? to : [])));
  return needed.map((node) => [join(folder, 'node_modules', node.name), tree.pathOf(node)]);
}

/** A plan after step 4, in which the store fetches what it unpacks. */
export interface FetchedPlan {
  readonly plan: Plan;
  /** The store's entry for each node of `plan.unpack`. */
  readonly contents: ReadonlyMap<Node, Content>;
  readonly actual: Actual;
}
