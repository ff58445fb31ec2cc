// `install` adds to an environment, so the pins that it is given are merged with what is installed.
import type { MarkerTest } from '../../../model/marker.js';
import { edgesOf, readManifest } from '../manifest/manifest.js';
import type { Job } from '../resolve/job.js';
import type { Resolution } from '../resolve/resolution.js';
import { type Node, slotOf } from '../tree/node.js';
import { type Tree, treeOf } from '../tree/tree.js';
import type { OverrideTest } from '../tree/unmet.js';
import { isSameCode } from './reuse.js';

/** The given pins, with the installed nodes around them. A frozen set speaks for all that is nested in its packages. */
export function merged(given: Tree, installed: readonly Node[], { isFrozen }: { isFrozen: boolean }): Tree {
  if (installed.length === 0) return given;
  const before = treeOf(given.dir, installed);
  const nodes = new Map(given.nodes.map((node) => [node, node]));
  const replacedFolders = new Set<string | undefined>();
  for (const old of before.nodes) {
    const pin = given.get(old.name, old.under);
    const isSame = pin !== undefined && isSameCode(pin, old);
    if (isSame)
      nodes.set(pin, {
        ...pin,
        direct: pin.direct || old.direct,
        override: pin.override || (!isFrozen && old.override),
      });
    const isReplaced = replacedFolders.has(before.parentFolderOf(old.under)) || (pin && (isFrozen || !isSame));
    if (isReplaced) replacedFolders.add(before.folderOf(old));
    else if (!pin) nodes.set(old, old);
  }
  return treeOf(given.dir, [...nodes.values()], given.details);
}

/** The merged tree for this platform. `absent` are the environment's pins that it does not install. */
export function withRestOfEnvironment(
  given: Tree,
  actual: Tree,
  { isFrozen, applies }: { isFrozen: boolean; applies: MarkerTest },
): { tree: Tree; absent: Node[] } {
  const isElsewhere = (node: Node): boolean => !applies(node.marker);
  const tree = merged(
    given,
    actual.nodes.filter((node) => !isElsewhere(node) || node.direct),
    { isFrozen },
  );
  const taken = new Set([...tree.nodes, ...given.details.otherPlatforms].map(slotOf));
  const absent = [...actual.details.otherPlatforms, ...actual.nodes.filter(isElsewhere)].filter(
    (node) => !taken.has(slotOf(node)),
  );
  const otherPlatforms = [...given.details.otherPlatforms, ...absent.filter(isElsewhere)];
  const legacyPeerDeps = given.details.legacyPeerDeps || actual.details.legacyPeerDeps;
  return { tree: tree.with(tree.nodes, { otherPlatforms, legacyPeerDeps }), absent };
}

/** An override that only the environment has is about the dependents that were there, and does not bind new ones. */
export function overrideTest(
  { given, actual, met }: { given: Tree; actual: Tree; met: Resolution['met'] },
  { applies }: Job,
): OverrideTest {
  const isOnLine = (node: Node): boolean =>
    given.get(node.name, node.under)?.override === true &&
    (met.get(slotOf(node))?.some((line) => line.override) ?? true);
  const isNew = (node: Node): boolean => {
    const old = actual.get(node.name, node.under);
    return given.get(node.name, node.under) !== undefined && !(old && isSameCode(old, node));
  };
  return (dependent, found) =>
    found.override === true && (isOnLine(found) || !applies(found.marker) || !isNew(dependent));
}

/** Marks what the project's own manifest names as direct, so that it is not moved for some other package's sake. */
export function withProjectDependencies(tree: Tree): Node[] {
  const declared = new Set(edgesOf(readManifest(tree.dir) ?? {}, { dev: true }).map(({ name }) => tree.get(name)));
  return tree.nodes.map((node) => (declared.has(node) ? { ...node, direct: true } : node));
}
