import { reachable } from '../../../collections.js';
import { type Node, topName } from '../tree/node.js';
import { type Tree, treeOf } from '../tree/tree.js';
import { unmetEdges } from '../tree/unmet.js';

/**
 * The installed packages that Arborist pruned because only a replaced package needed them. The project's own code may
 * load them too, so an install keeps each one whose dependencies are still met.
 */
export function extraneousNodes(locked: Tree, resolved: Tree, legacyPeerDeps: boolean): Node[] {
  const taken = new Set(resolved.nodes.map(topName));
  const isPruned = (node: Node): boolean => !node.editable && !taken.has(topName(node));
  const prunedBelow = (node: Node): Node[] => locked.dependenciesOf(node).filter(isPruned);
  let tops = locked.nodes.filter((node) => node.under === '' && node.marker === null && isPruned(node));
  while (tops.length > 0) {
    const kept = reachable(tops, prunedBelow);
    const unmet = unmetEdges(treeOf(locked.dir, [...resolved.nodes, ...kept], { legacyPeerDeps }));
    const broken = unmet.flatMap(({ from, kind }) => (kept.has(from) && kind !== 'optional' ? from : []));
    if (broken.length === 0) return [...kept];
    tops = tops.filter((top) => ![...reachable([top], prunedBelow)].some((node) => broken.includes(node)));
  }
  return [];
}
