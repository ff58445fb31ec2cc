// A project's overrides: those that Arborist applies, and what becomes of the pins that an earlier one chose.
import { type Edge, isPeer, isPinnedByUser } from '../../../model/pin.js';
import type { Manifest } from '../manifest/manifest.js';
import type { Project } from '../manifest/project.js';
import type { Override, Selector } from '../manifest/settings/index.js';
import { meetsSpec } from '../syntax/meets-spec.js';
import { isArboristOverride } from '../syntax/project-specs.js';
import { parseRange } from '../syntax/ranges.js';
import { type Node, slotOf } from '../tree/node.js';
import { type Tree, treeOf } from '../tree/tree.js';
import { hasOverride } from '../tree/unmet.js';
import type { Resolution } from './resolution.js';

export interface EarlierOverrides {
  /** Whether a dependent keeps a package that its range excludes. */
  holds(from: Node, edge: Edge<Node>): boolean;
  /** Whether a pin no longer suits its dependents. Arborist would leave it, and nest its successor in each of them. */
  isDisplaced(node: Node): boolean;
}

/** The `overrides` of the scratch project, whose own dependencies are `specs`. */
export function arboristOverrides(projects: readonly Project[], specs: ReadonlyMap<string, string>): Manifest {
  const keyOf = ({ name, range }: Selector): string => (range === null ? name : `${name}@${range}`);
  const table: Manifest = Object.create(null) as Manifest;
  for (const override of forArborist(projects)) {
    let rule = table;
    for (const key of [...override.ancestors, override].map(keyOf))
      rule = (rule[key] ??= Object.create(null)) as Manifest;
    // npm refuses an override that contradicts the project's own range, and here that range may have been narrowed.
    rule['.'] = (override.ancestors.length === 0 && specs.get(keyOf(override))) || override.spec;
  }
  return table;
}

/** Where the set has a project, its settings decide anew, and `--override` holds only on the user's own lines. */
export function earlierOverrides(tree: Tree, resolution: Resolution, projects: readonly Project[]): EarlierOverrides {
  const { isOverridden = hasOverride, met } = resolution;
  if (projects.length === 0)
    return { holds: (from, { to }) => to !== null && isOverridden(from, to), isDisplaced: () => false };
  const [loaded, suited] = [new Set<string>(), new Set<string>()];
  const isNpm = projects.every(({ settings }) => settings.manager.name === 'npm');
  // An alias or an archive meets a plain range by its version alone, but only an override can have put it there.
  const isSubstitute = ({ name, packageName, source, editable, direct }: Node): boolean =>
    !editable && !direct && (name !== packageName || (!isNpm && source.kind !== 'registry'));
  for (const { spec, to } of tree.nodes.flatMap((node) => tree.edgesOf(node, { dev: true }))) {
    if (to) loaded.add(slotOf(to));
    if (to && meetsSpec(spec, to) && !(parseRange(spec) && isSubstitute(to))) suited.add(slotOf(to));
  }
  const isAsked = (node: Node): boolean => isPinnedByUser(node) || met.has(slotOf(node));
  const isOnLine = (node: Node): boolean =>
    met.get(slotOf(node))?.some((line) => line.override) ??
    (isPinnedByUser(node) && node.requirement?.override === true);
  const applied = forArborist(projects);
  return {
    // A peer conflict that an earlier result accepted stays accepted.
    holds: (_, edge) =>
      edge.to?.override === true &&
      (isOnLine(edge.to) || (isPeer(edge) && (isAsked(edge.to) || suited.has(slotOf(edge.to))))),
    isDisplaced(node) {
      if (node.editable || isPinnedByUser(node)) return false;
      const named = applied.filter(({ name }) => name === node.name);
      const general = named.find(({ ancestors, range }) => ancestors.length === 0 && range === null);
      if (general)
        return (
          node.under === '' && node.source.kind === 'registry' && !node.direct && !meetsSpec(general.spec ?? '', node)
        );
      const isUnsuited = loaded.has(slotOf(node)) && !suited.has(slotOf(node)) && !isAsked(node);
      return isUnsuited && named.length === 0 && (!isNpm || node.override === true || isSubstitute(node));
    },
  };
}

export function withoutDisplaced(tree: Tree, resolution: Resolution, projects: readonly Project[]): Tree {
  const { isDisplaced } = earlierOverrides(tree, resolution, projects);
  const kept = tree.nodes.filter((node) => !isDisplaced(node));
  return treeOf(tree.dir, kept);
}

function forArborist(projects: readonly Project[]): Override[] {
  return projects.flatMap((project) => project.settings.overrides.filter((one) => isArboristOverride(project, one)));
}
