// The wanted tree of `freeze uninstall`.
import { reachable, without } from '../../../collections.js';
import { shownPath } from '../../../disk/files.js';
import { FreezeError } from '../../../model/errors.js';
import type { Reporter } from '../../../model/reporter.js';
import { closestWord } from '../../../text/similar.js';
import { someOf } from '../../../text/wording.js';
import { declaredEdges, type Node } from '../tree/node.js';
import { type Tree, treeOf } from '../tree/tree.js';

/** Removes top-level packages with what is nested in them. Their dependencies stay, since the project may load those too. */
export function withoutPackages(actual: Tree, names: readonly string[], reporter: Reporter): Tree {
  const named = names.map((name) => actual.get(name) ?? refuseNotInstalled(name, actual));
  const below = reachable(named, (node) => actual.dependenciesOf(node));
  const needed = reachable(
    without(actual.nodes, named).filter((node) => node.direct || !below.has(node)),
    (node) => without(actual.dependenciesOf(node), named),
  );
  // A platform package is of no use without its parent.
  const removed = actual.nodes.filter((node) => named.includes(node) || (node.marker !== null && !needed.has(node)));
  const tree = withoutNodes(actual, removed);

  const listed = (nodes: Node[]): string => someOf(nodes.map(({ name }) => name));
  for (const node of named) {
    const dependents = tree.nodes.filter((other) => needed.has(other) && actual.dependenciesOf(other).includes(node));
    if (dependents.length > 0) reporter.warn(`${node.name} is still needed by ${listed(dependents)}`);
    if (node.editable) reporter.notice(`${node.name} is unlinked, and ${shownPath(node.folder as string)} stays`);
  }
  const extraneous = tree.nodes.filter((node) => node.under === '' && !needed.has(node));
  if (extraneous.length > 0) reporter.notice(`these stay, though no package needs them now: ${listed(extraneous)}`);
  return tree.with(tree.nodes, { isComplete: false });
}

/** The tree without these nodes, what is nested in them, and their packages for other platforms. */
export function withoutNodes(whole: Tree, removed: readonly Node[]): Tree {
  const tree = treeOf(whole.dir, without(whole.nodes, removed));
  // Another platform's pin goes with the last package that declares it, and all go once none is declared.
  const declaredBy = (nodes: readonly Node[]): Set<string> =>
    new Set(nodes.flatMap((node) => declaredEdges(node).map(({ name }) => name)));
  const [lost, kept] = [declaredBy(removed), declaredBy(tree.nodes)];
  const others = whole.details.otherPlatforms.filter(({ name }) => kept.has(name) || !lost.has(name));
  const otherPlatforms = lost.size === 0 || others.some(({ name }) => kept.has(name)) ? others : [];
  return tree.with(tree.nodes, { otherPlatforms, legacyPeerDeps: whole.details.legacyPeerDeps });
}

function refuseNotInstalled(name: string, { nodes }: Tree): never {
  const nested = nodes.find((node) => node.name === name);
  const meant = closestWord(
    name,
    nodes.map((node) => node.name),
  );
  const otherwise = meant ? `did you mean \`${meant}\`?` : '`freeze` lists what is installed';
  const hint = nested ? `it is there only for ${nested.under}, and goes with that` : otherwise;
  throw new FreezeError('environment', `${name} is not installed`, { hint });
}
