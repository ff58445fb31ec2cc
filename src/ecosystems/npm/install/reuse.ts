// Decides whether an installed package can stay for a wanted one.
import { withFields } from '../../../collections.js';
import { algorithmOf, hashesDisagree } from '../../../model/hashes.js';
import { isSamePackage } from '../../../model/package.js';
import { areSamePatches } from '../../../model/patch.js';
import type { Job } from '../resolve/job.js';
import type { Node } from '../tree/node.js';
import type { Tree } from '../tree/tree.js';

/** The installed node that can stay in this one's place. */
export function reusableNode(node: Node, actual: Tree): Node | undefined {
  const old = actual.get(node.name, node.under);
  if (!old || old === node) return old;
  const awaitsBuild = node.allowScripts && !old.built && (old.hasScripts !== false || node.source.kind === 'vcs');
  return isSameCode(node, old) &&
    (node.editable || (!awaitsBuild && hasSameContent(node, old) && areSamePatches(node.patches, old.patches)))
    ? old
    : undefined;
}

export function isSameCode(a: Node, b: Node): boolean {
  return a.editable || b.editable ? a.editable === b.editable && a.folder === b.folder : isSamePackage(a, b);
}

/** The tree with `--allow-scripts` applied, and with what is known of each installed package that can stay. */
export function withInstalledFacts(tree: Tree, actual: Tree, { settings }: Job): Tree {
  const withFacts = (given: Node): Node => {
    const isNamed = settings.allowScripts?.some((name) => name === given.name || name === given.packageName);
    const node = isNamed ? { ...given, allowScripts: true } : given;
    const old = reusableNode(node, actual);
    if (old === node) return node;
    if (!old) return withFields(node, { built: undefined });
    const { built, hashes, hasScripts, bundled } = old;
    return withFields(node, {
      built,
      hashes,
      hasScripts,
      bundled,
      manifest: node.editable ? node.manifest : old.manifest,
    });
  };
  return tree.with(tree.nodes.map(withFacts));
}

/** A hash that cannot be compared with the installed copy's counts as another one. */
function hasSameContent({ hashes, integrity, source }: Node, old: Node): boolean {
  if (source.kind === 'path' && old.hashes.length === 0) return false;
  if (integrity && hashesDisagree([integrity], old.hashes)) return false;
  if (hashes.length === 0 || hashes === old.hashes) return true;
  const known = new Set(old.hashes.map(algorithmOf));
  return hashes.some((hash) => known.has(algorithmOf(hash))) && !hashesDisagree(hashes, old.hashes);
}
