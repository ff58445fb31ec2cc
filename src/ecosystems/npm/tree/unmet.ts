import { FreezeError } from '../../../model/errors.js';
import { pinLabel } from '../../../model/pin.js';
import { bundledNames, edgesOf, type Manifest } from '../manifest/manifest.js';
import { meetsSpec } from './edge-check.js';
import type { GraphEdge } from './graph.js';
import type { Copy, PinTree } from './tree.js';

/** A dependency that a tree does not meet. */
export interface Gap {
  dependent: Copy;
  edge: GraphEdge;
  found: Copy | undefined;
}

export interface GapRules {
  /** Other platforms' pins, by name. */
  foreign: ReadonlyMap<string, Copy[]>;
  legacyPeerDeps: boolean;
  /** Workspaces need their dev dependencies too. */
  dev: boolean;
}

export function declaredEdges(manifest: Manifest, options: { dev?: boolean } = {}): GraphEdge[] {
  const bundled = bundledNames(manifest);
  const edges = edgesOf(manifest, options);
  return bundled.length > 0 ? edges.filter(({ name }) => !bundled.includes(name)) : edges;
}

export function edgesOfCopy(copy: Copy, dev: boolean): GraphEdge[] {
  // A linked folder has no tarball for anything to be bundled in.
  const read = copy.editable ? edgesOf : declaredEdges;
  return copy.manifest ? read(copy.manifest, { dev: copy.editable && dev }) : [];
}

/** The copies that one loads, and would miss. */
export function needsIn(tree: PinTree, copy: Copy): Copy[] {
  return edgesOfCopy(copy, true).flatMap(({ name, kind }) =>
    kind === 'optionalPeer' ? [] : (tree.lookUp(copy, name) ?? []),
  );
}

export function meetsEdge({ spec }: Pick<GraphEdge, 'spec'>, { packageName, version, source }: Copy): boolean {
  return meetsSpec(spec, { name: packageName, version, source });
}

/** An override that an environment already had is about the dependents of its day, and not about new ones. */
export function mustAccept(dependent: Copy, { override, inheritsOverride }: Copy): boolean {
  return override === true && !(inheritsOverride && dependent.isArriving);
}

/** What would have to be resolved before the tree could be installed. Every copy must have its manifest. */
export function findGaps(tree: PinTree, rules: GapRules): Gap[] {
  const gaps: Gap[] = [];
  for (const dependent of tree.copies) {
    if (tree.hostOf(dependent) === undefined) continue;
    for (const edge of edgesOfCopy(dependent, rules.dev && dependent.requirement?.group === 'workspace')) {
      if (edge.kind === 'optionalPeer' || (edge.kind === 'peer' && rules.legacyPeerDeps)) continue;
      const found = tree.lookUp(dependent, edge.name);
      if (found && (mustAccept(dependent, found) || meetsEdge(edge, found))) continue;
      if (edge.kind !== 'optional' || lacksOptional(dependent, edge, found, rules))
        gaps.push({ dependent, edge, found });
    }
  }
  return gaps;
}

/** A line that a person typed says nothing of optional packages; a frozen one does by leaving them out. */
function lacksOptional(
  { requirement }: Copy,
  edge: GraphEdge,
  found: Copy | undefined,
  { foreign }: GapRules,
): boolean {
  const elsewhere = foreign.get(edge.name) ?? [];
  if (elsewhere.some((pin) => pin.override || meetsEdge(edge, pin))) return false;
  if (found || elsewhere.length > 0) return requirement !== undefined;
  return requirement !== undefined && !requirement.preference && !requirement.leftOut.includes(edge.name);
}

export function incomplete(gaps: Gap[], hint: string): FreezeError {
  const lines = gaps.map(
    ({ dependent, edge, found }) =>
      `${pinLabel(dependent)} needs ${edge.name}@${edge.spec}${edge.kind === 'peer' ? ' as a peer' : ''}${found ? `, but would get ${pinLabel(found)}` : ''}`,
  );
  const unique = [...new Set(lines)];
  const shown = unique.length > 12 ? [...unique.slice(0, 10), `and ${unique.length - 10} more`] : unique;
  return new FreezeError('incomplete', `the set is incomplete:\n${shown.join('\n')}`, {
    place: gaps[0]?.dependent.requirement?.place,
    hint,
  });
}
