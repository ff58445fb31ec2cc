// Finds the dependencies that a tree does not meet, which decides whether it can be installed without resolution.
import { FreezeError } from '../../../model/errors.js';
import { type Edge, pinLabel } from '../../../model/pin.js';
import { meetsSpec } from '../syntax/meets-spec.js';
import type { Node } from './node.js';
import type { Tree } from './tree.js';

export interface UnmetEdge extends Edge<Node> {
  from: Node;
}

/** Whether a dependent must take a package that its range excludes. */
export type OverrideTest = (dependent: Node, found: Node) => boolean;

export const hasOverride: OverrideTest = (_, found) => found.override === true;

/** Every node must have its manifest. With `dev`, workspaces need their dev dependencies too. */
export function unmetEdges(tree: Tree, { dev = false, isOverridden = hasOverride } = {}): UnmetEdge[] {
  const otherPlatforms = Map.groupBy(tree.details.otherPlatforms, ({ name }) => name);
  const isUnmet = (from: Node, edge: Edge<Node>): boolean => {
    const { name, spec, kind, to } = edge;
    if (kind === 'optionalPeer' || (kind === 'peer' && tree.details.legacyPeerDeps)) return false;
    if (to && (isOverridden(from, to) || meetsSpec(spec, to))) return false;
    if (!to && from.with?.includes(name) && otherPlatforms.has(name)) return false;
    return kind !== 'optional' || lacksOptional(from, edge, otherPlatforms.get(name) ?? []);
  };
  return tree.nodes.flatMap((from) => {
    if (tree.folderOf(from) === undefined) return [];
    const edges = tree.edgesOf(from, { dev: dev && from.requirement?.group === 'workspace' });
    return edges.flatMap((edge) => (isUnmet(from, edge) ? { ...edge, from } : []));
  });
}

/**
 * Whether an optional dependency that this platform's pins do not meet needs resolving. It does if the set has the wrong
 * version of it, here or for another platform. If the set has none, it does only for a line that a person typed, since
 * freeze would have written the dependency if it had been installed.
 */
function lacksOptional({ requirement }: Node, { name, spec, to }: Edge<Node>, otherPlatforms: Node[]): boolean {
  if (!requirement || otherPlatforms.some((pin) => pin.override || meetsSpec(spec, pin))) return false;
  return to !== null || otherPlatforms.length > 0 || (!requirement.preference && !requirement.leftOut.includes(name));
}

export function refuseUnmet(unmet: readonly UnmetEdge[], hint: string): void {
  const lines = unmet.map(
    ({ from, name, spec, kind, to }) =>
      `${pinLabel(from)} needs ${name}@${spec}${kind === 'peer' ? ' as a peer' : ''}${to ? `, but would get ${pinLabel(to)}` : ''}`,
  );
  if (lines.length === 0) return;
  const unique = [...new Set(lines)];
  const shown = unique.length > 12 ? [...unique.slice(0, 10), `and ${unique.length - 10} more`] : unique;
  const place = unmet[0]?.from.requirement?.place;
  throw new FreezeError('incomplete', `the set is incomplete:\n${shown.join('\n')}`, { place, hint });
}
