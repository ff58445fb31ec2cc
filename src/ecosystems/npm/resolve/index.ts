// Resolution. Arborist builds npm's ideal tree in a scratch project, and that becomes a tree of ours.
import { mapLimited } from '../../../collections.js';
import { FreezeError, placed } from '../../../model/errors.js';
import { isPinnedByUser } from '../../../model/pin.js';
import { npmConfig } from '../../../net/npm-config.js';
import { noSuchVersion } from '../registry/registry.js';
import { npmRange } from '../syntax/ranges.js';
import { aliasSpec, parseAlias } from '../syntax/spec.js';
import type { Node } from '../tree/node.js';
import { Tree, treeOf } from '../tree/tree.js';
import { buildIdealTree, isExemptFromDates } from './arborist.js';
import { inheritTrust, refuseLocalDependencies } from './dependency-sources.js';
import { prunedNodes } from './extraneous.js';
import { explainFailure, namesInConflict, PEER_CONFLICT_HINT } from './failures.js';
import { graphOfIdealTree, type IdealGraph } from './ideal-graph.js';
import type { Job } from './job.js';
import { Links } from './links.js';
import { Modifications } from './modifications.js';
import { earlierOverrides, withoutDisplaced } from './overrides.js';
import { Packuments } from './packuments.js';
import { Preferences } from './preferences.js';
import { addPatches, patchedReleases, withProjectPatches } from './project-patches.js';
import { releaseDeadline } from './release-age.js';
import type { Resolution } from './resolution.js';
import { treeOfIdealGraph } from './result.js';
import { Rewriter } from './rewriter.js';
import { rootsOf } from './roots.js';
import { scratchProjectOf } from './scratch-project.js';
import { skippedEdges, treeWithGaps } from './skipped-edges.js';

/** Completes a tree as npm would, and moves as little of it as it can. The result has every platform's packages. */
export async function resolveTree(given: Resolution, job: Job): Promise<Tree> {
  const config = await npmConfig(job.context);
  const resolution = { ...given, legacyPeerDeps: given.legacyPeerDeps || config.legacyPeerDeps === true };
  const { ranges, constraints, legacyPeerDeps } = resolution;
  job.context.reporter.progress('Resolving', 0);
  const asked = new Set(ranges.map(({ name }) => name));
  const isReplaced = (node: Node): boolean => node.under === '' && asked.has(node.name);
  // An overridden pin still explains its dependencies, which would otherwise be kept for their own sake.
  const overridden = resolution.overridden.filter(
    (pin) => isReplaced(pin) && pin.source.kind === 'registry' && pin.version !== null,
  );
  const modifications = new Modifications(resolution, job);
  const { projects } = modifications;
  const earlier = modifications.ofLocked(await withManifests([...resolution.locked, ...overridden], job));
  const locked = earlier.filter((node) => !isReplaced(node));

  const deadline = releaseDeadline(job, config);
  const { before } = deadline;
  const deadlineOf = (name: string): Date | null =>
    before && !isExemptFromDates(name, config.minReleaseAgeExclude) ? before : null;
  const rewriter = new Rewriter(constraints, overriddenRanges(resolution), {
    links: new Links(locked, projects),
    autoInstallPeers: projects.every(({ settings }) => settings.autoInstallPeers),
  });
  const force = projects.some(({ settings }) => settings.manager.name !== 'npm');
  const preferences = new Preferences(resolution, patchedReleases(projects));
  const packuments = new Packuments(job, { rewriter, preferences, modifications, deadline });
  const overrides = earlierOverrides(treeOf(job.dir, locked), resolution, projects);
  packuments.prefetch(ranges.map(({ name, requirements }) => requirements[0]?.aliasOf ?? name));
  const asksNothing = ranges.length + resolution.met.size === 0 && !locked.some(isPinnedByUser);
  const rules = {
    ...resolution,
    packuments,
    isReplaced,
    deadlineOf,
    holdsExtraneous: resolution.actual !== undefined || asksNothing,
  };
  const mayStayOnTop = (node: Node): boolean => !preferences.released.has(node.name) && constraints.admits(node);
  const mayStay = (node: Node): boolean =>
    !overrides.isDisplaced(node) &&
    (isFixed(node) || (!resolution.isFreed(node.name) && (node.under !== '' || mayStayOnTop(node))));

  const retried = new Set<string>();
  const attempt = async (tree: Tree): Promise<Tree> => {
    const dropped = new Set(earlier.filter((node) => isReplaced(node) || !mayStay(node)).map(({ name }) => name));
    const roots = await rootsOf(treeOf(job.dir, earlier), rules, job);
    for (const { name, packageName } of locked.filter((node) => node.under === '' && !mayStay(node))) {
      if (roots.get(name)?.isHeld)
        roots.set(name, { spec: aliasSpec(name, packageName, constraints.narrow(packageName, '*')) });
    }
    refuseLocalDependencies(tree);
    const parts = { ...resolution, tree, roots, rewriter, modifications, earlierOverrides: overrides, job };
    const ideal = await buildIdealTree(scratchProjectOf(parts), { packuments, legacyPeerDeps, before, force }, job);
    const graph = await graphOfIdealTree(ideal, parts);
    const skipped = skippedEdges(graph, dropped).filter((edge) => !retried.has(edge));
    for (const edge of skipped) retried.add(edge);
    if (skipped.length === 0) refuseMissing(graph, packuments);
    inheritTrust(graph, ranges);
    const isPartial =
      skipped.length > 0 || graph.nodes.some((node) => !graph.origins.has(node) && modifications.isOverlooked(node));
    addPatches(graph, resolution, modifications);
    for (const node of graph.nodes) modifications.restore(node);
    const resolved =
      skipped.length > 0 ? treeWithGaps(graph, resolution, job) : treeOfIdealGraph(graph, resolution, job);
    if (isPartial)
      return attempt(withoutDisplaced(treeOf(job.dir, modifications.ofLocked(resolved.nodes)), resolution, projects));
    if (!resolution.actual) return resolved;
    const pruned = prunedNodes(tree, resolved, legacyPeerDeps).map((node) => modifications.original(node));
    return new Tree(job.dir, [...resolved.nodes, ...pruned], resolved.details);
  };
  let firstConflict: unknown;
  for (;;) {
    const tree = treeOf(job.dir, locked.filter(mayStay));
    retried.clear();
    try {
      return withProjectPatches(await attempt(tree), job);
    } catch (error) {
      // In a peer conflict, the pins that nobody asked for are released, one package at a time.
      const involved = namesInConflict(error);
      const movable = involved.flatMap((name) => tree.get(name) ?? []).find((node) => !isFixed(node));
      // Later conflicts are between versions that the user never chose, so the first is reported.
      const cause = involved.length > 0 ? (firstConflict ??= error) : error;
      if (!movable) throw explainFailure(cause, { lines: job.set.requirements, before });
      preferences.released.add(movable.name);
    }
  }
}

/** A node with its manifest; undefined where the registry no longer has it, and no line of the user's pins it. */
export async function withManifestIfAvailable(node: Node, { fetcher }: Job): Promise<Node | undefined> {
  try {
    const found = node.manifest ? node : await fetcher.withManifest(node);
    if (found) return found;
    throw noSuchVersion(node);
  } catch (error) {
    if (!isPinnedByUser(node) && error instanceof FreezeError && error.code === 'resolution') return undefined;
    throw placed(error, node.requirement?.place);
  }
}

async function withManifests(nodes: Node[], job: Job): Promise<Node[]> {
  return (await mapLimited(nodes, 32, (node) => withManifestIfAvailable(node, job))).flatMap((node) => node ?? []);
}

function isFixed(node: Node): boolean {
  return node.source.kind !== 'registry' || isPinnedByUser(node);
}

/** Arborist drops a dependency in silence if its registry fails, and sometimes while it resolves a peer conflict. */
function refuseMissing(graph: IdealGraph, { failures }: Packuments): void {
  for (const { to, spec, name } of [graph, ...graph.nodes].flatMap(({ edges }) => edges)) {
    const packageName = parseAlias(spec)?.name ?? name;
    if (!to && failures.has(packageName)) throw failures.get(packageName);
  }
  for (const { packageName, version, edges } of graph.nodes) {
    const lost = edges.find(({ kind, to }) => kind === 'prod' && !to);
    if (!lost) continue;
    const message = `peer dependencies conflict, and leave ${packageName} ${version} without ${lost.name}@${lost.spec}`;
    throw new FreezeError('conflict', message, { hint: PEER_CONFLICT_HINT });
  }
}

/** By name, the range of each top-level line with `--override`. One that freeze added does not bind new dependents. */
function overriddenRanges({ locked, ranges }: Resolution): Map<string, string> {
  const overridden = new Map<string, string>();
  for (const { name, under, version, requirement } of locked) {
    if (requirement?.override && !requirement.preference && !under) overridden.set(name, version ?? '*');
  }
  for (const { name, requirements } of ranges)
    for (const line of requirements) if (line.override) overridden.set(name, npmRange(line.specifier));
  return overridden;
}
