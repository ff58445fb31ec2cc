// Gives the packages of a resolution the patches that their project names.
import { resolve } from 'node:path';
import { shownPath } from '../../../disk/files.js';
import { FreezeError } from '../../../model/errors.js';
import { isSamePackage } from '../../../model/package.js';
import { type Patch, patchesKey } from '../../../model/patch.js';
import { isPeer, isPinnedByUser } from '../../../model/pin.js';
import { samePlace } from '../../../model/source.js';
import { type Project, projectsOf } from '../manifest/project.js';
import { type PatchedDependency, patchesFor, type PatchPackageFile } from '../manifest/settings/index.js';
import { patchPackageFolder } from '../manifest/settings/patch-package.js';
import { exactVersion } from '../syntax/ranges.js';
import type { GraphEdge, GraphNode } from '../tree/graph.js';
import { type Node, slotOf } from '../tree/node.js';
import type { Tree } from '../tree/tree.js';
import type { IdealGraph } from './ideal-graph.js';
import type { Job } from './job.js';
import type { Modifications } from './modifications.js';
import type { Resolution } from './resolution.js';

/** The releases that patches were made for. A range takes these before newer ones, which the patch may not fit. */
export function patchedReleases(projects: readonly Project[]): { name: string; version: string }[] {
  return projects.flatMap(({ settings }) => [
    ...settings.patchedDependencies.flatMap(({ name, range }) => {
      const version = exactVersion(range ?? '');
      return version ? { name, version } : [];
    }),
    ...settings.patchPackageFiles.map(({ names, version }) => ({ name: names.at(-1) as string, version })),
  ]);
}

/** Adds the patches that lines with a range name, and those of `patch:` specs. */
export function addPatches(
  graph: IdealGraph,
  { ranges, met, overridden }: Resolution,
  modifications: Modifications,
): void {
  const lines = new Map([...met, ...ranges.map((slot) => [slotOf(slot), slot.requirements] as const)]);
  const files = new Set(modifications.projects.map(({ file }) => file));
  const typed = new Set<GraphNode>();
  for (const { name, to } of graph.edges) {
    if (!to) continue;
    const asking = lines.get(name) ?? (to.requirement && isPinnedByUser(to) ? [to.requirement] : []);
    const naming = asking.find(({ patches }) => patches.length > 0);
    if (naming) to.patches = naming.patches;
    if (naming && !files.has(naming.place.file)) typed.add(to);
  }
  // A pin that another line has overridden may stay as a nested copy, which its patches are still for.
  for (const pin of overridden.filter(({ patches }) => patches?.length))
    for (const node of graph.nodes) if (!node.patches?.length && isSamePackage(node, pin)) node.patches = pin.patches;
  if (files.size > 0) addPatchesOfSpecs(graph, modifications, typed);
}

/** Yarn patches one dependency and not a release, so a copy that only some dependents patch becomes two. */
function addPatchesOfSpecs(graph: IdealGraph, modifications: Modifications, typed: ReadonlySet<GraphNode>): void {
  const incoming = Map.groupBy(
    [null, ...graph.nodes].flatMap((from) =>
      (from ?? graph).edges.flatMap((edge) => (edge.to && !edge.to.editable && !isPeer(edge) ? { from, edge } : [])),
    ),
    ({ edge }) => edge.to as GraphNode,
  );
  for (const [node, uses] of incoming) {
    const patchesOf = ({ from, edge }: { from: GraphNode | null; edge: GraphEdge }): readonly Patch[] =>
      from ? modifications.patchesOfEdge(from, edge.name) : (node.patches ?? []);
    // A patch that the user typed on a line is for every dependent.
    if (typed.has(node) || uses.every((use) => patchesOf(use).length === 0)) continue;
    // The copy stays for the dependent in whose own folder it lies, which could not hold a second one.
    const holder = uses.find(({ from, edge }) => graph.children.get(from)?.get(edge.name) === node);
    const groups = [...Map.groupBy(holder ? [holder, ...uses] : uses, (use) => patchesKey(patchesOf(use))).values()];
    const patches = groups.map((group) => patchesOf(group[0] as (typeof uses)[number]));
    for (const [index, group] of groups.entries()) {
      const copy = index === 0 ? node : { ...node, requirement: undefined };
      copy.patches = patches[index];
      if (copy !== node) graph.nodes.push(copy);
      if (copy !== node && graph.origins.has(node)) graph.origins.set(copy, graph.origins.get(node) as Node);
      for (const { edge } of group) edge.to = copy;
    }
  }
}

/** The tree with the patches of `patchedDependencies` and of patch-package. They follow a package's own. */
export function withProjectPatches(tree: Tree, job: Job): Tree {
  const added = new Map<Node, Patch[]>();
  for (const project of projectsOf(job.set)) {
    const { settings, root } = project;
    const add = (node: Node, path: string): void => {
      const patch: Patch = { source: { kind: 'path', path: resolve(root.folder, path) }, sha256: null };
      added.set(node, [...(added.get(node) ?? []), patch]);
    };
    const copies = [...tree.nodes, ...tree.details.otherPlatforms].filter(({ editable }) => !editable);
    for (const entry of settings.patchedDependencies) {
      const patched = copies.filter(
        (node) => patchedName(node, project) === entry.name && entryFor(node, project) === entry,
      );
      for (const node of patched) add(node, entry.path);
      if (patched.length > 0 || job.settings.omitDev) continue;
      const text = `the patch for ${entry.name}${entry.range ? `@${entry.range}` : ''} matches no package`;
      const details = { place: entry.place, hint: unusedHint(entry.name, copies) };
      if (!settings.allowUnusedPatches) throw new FreezeError('resolution', text, details);
      job.context.reporter.warn(text, details);
    }
    for (const file of settings.patchPackageFiles)
      for (const node of targetsOf(file, { tree, copies, project }, job)) add(node, file.path);
  }
  if (added.size === 0) return tree;
  const patched = (node: Node): Node => {
    const own = node.patches ?? [];
    const fresh = (added.get(node) ?? []).filter((patch) => !own.some(({ source }) => samePlace(source, patch.source)));
    return fresh.length > 0 ? { ...node, patches: [...own, ...fresh] } : node;
  };
  return tree.with(tree.nodes.map(patched), { otherPlatforms: tree.details.otherPlatforms.map(patched) });
}

/** npm names an aliased package by its alias, and pnpm and Bun by its own name. */
function patchedName({ name, packageName }: Node, { settings }: Project): string {
  return settings.manager.name === 'npm' ? name : packageName;
}

function entryFor(node: Node, project: Project): PatchedDependency | undefined {
  const { packageName, version } = node;
  const [entry, rival] = patchesFor(project.settings, patchedName(node, project), version);
  if (!rival) return entry;
  throw new FreezeError('conflict', `several patches are for ${packageName} ${version}`, {
    place: rival.place,
    hint: `choose one with an entry for \`${packageName}@${version}\``,
  });
}

/** patch-package names a folder, and another hoisting may have moved the package that the patch was made for. */
function targetsOf(
  { names, version, path, isDevOnly }: PatchPackageFile,
  { tree, copies, project }: { tree: Tree; copies: Node[]; project: Project },
  { settings, context }: Job,
): Node[] {
  const [first, ...inner] = names as [string, ...string[]];
  const name = names.at(-1) as string;
  const found = inner.reduce((outer, next) => outer && tree.resolve(outer, next), tree.get(first));
  const exact = copies.filter((node) => node.name === name && node.version === version);
  if (found?.version === version && !found.editable) return [found];
  if (exact.length > 0 && !(found?.direct && inner.length === 0 && found.requirement)) return exact;
  // Where the project does not say that it runs patch-package, only a file for the very version can be meant.
  if (patchPackageFolder(project.root.manifest) === undefined) return [];
  const place = { file: shownPath(resolve(project.root.folder, path)) };
  if (found && !found.editable) {
    context.reporter.warn(`this patch was made for ${name} ${version}, and is applied to ${found.version}`, {
      place,
      hint: `\`npx patch-package ${names.join('/')}\` makes it anew`,
    });
    return [found];
  }
  if (isDevOnly || settings.omitDev) return [];
  throw new FreezeError('resolution', `the patch for ${name} matches no package`, {
    place,
    hint: unusedHint(name, copies),
  });
}

function unusedHint(name: string, copies: readonly Node[]): string {
  const versions = new Set(copies.flatMap(({ packageName, version }) => (packageName === name && version) || []));
  return versions.size > 0 ? `the set has ${name} ${[...versions].join(', ')}` : 'remove the patch';
}
