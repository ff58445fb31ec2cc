import { mapLimited } from '../../../collections.js';
import { FreezeError } from '../../../model/errors.js';
import { pinOfRequirement } from '../../../model/pin.js';
import { npmConfig } from '../../../net/npm-config.js';
import { declaresInstallScripts } from '../manifest/manifest.js';
import { npmRange } from '../syntax/ranges.js';
import { parseAlias } from '../syntax/spec.js';
import { type Copy, PinTree } from '../tree/tree.js';
import { meetsEdge } from '../tree/unmet.js';
import { buildIdealTree, isExemptFromDates } from './arborist.js';
import { refuseLocalNeeds, settleSources } from './dependency-sources.js';
import { earlierManifest } from './earlier-manifest.js';
import { explainFailure, partiesTo } from './failures.js';
import { graphOfIdealTree, type IdealGraph } from './ideal-graph.js';
import type { Job } from './job.js';
import { prunedLeftovers } from './leftovers.js';
import { Packuments } from './packuments.js';
import { Preferences } from './preferences.js';
import type { Resolution, Resolved } from './resolution.js';
import { resultOf } from './result.js';
import { Rewriter } from './rewriter.js';
import { rootsOf, specOf } from './roots.js';
import { standInFor } from './scratch-project.js';

/** Completes a tree as npm would, and moves as little of it as it can. */
export async function resolveTree(given: Resolution, job: Job): Promise<Resolved> {
  const config = await npmConfig(job.context);
  const resolution = { ...given, legacyPeerDeps: given.legacyPeerDeps || config.legacyPeerDeps === true };
  const { requests, constraints, legacyPeerDeps, keepsLeftovers } = resolution;
  job.context.reporter.progress('Resolving', 0);
  const asked = new Set(requests.map(({ name }) => name));
  const isReplaced = (copy: Copy): boolean => copy.under === '' && asked.has(copy.name);
  const everySeed = await withManifests([...resolution.seeds, ...beatenPins(resolution).filter(isReplaced)], job);
  const seeds = everySeed.filter((copy) => !isReplaced(copy));
  const before = job.settings.before ?? (config.before as Date | null);
  const deadlineOf = (name: string): Date | null =>
    before && !isExemptFromDates(name, config.minReleaseAgeExclude) ? before : null;
  const rewriter = new Rewriter(constraints, overriddenRanges(resolution));
  const preferences = new Preferences(resolution);
  const packuments = new Packuments(job, {
    rewriter,
    isPreferred: (manifest) => preferences.has(manifest),
    needsDates: Boolean(before),
  });
  packuments.prefetch(requests.map(({ name, lines }) => lines[0]?.aliasOf ?? name));
  const asksNothing = requests.length === 0 && !seeds.some((copy) => isAskedByPin(copy) || copy.asked);
  const holdsUnneeded = keepsLeftovers || asksNothing;
  const mayStayOnTop = (copy: Copy): boolean =>
    !preferences.yielding.has(copy.name) && constraints.admits(copy) && !isOverriddenAway(copy, job);
  const mayStay = (copy: Copy): boolean =>
    isFixed(copy) || (!resolution.isFreed(copy.name) && (copy.under !== '' || mayStayOnTop(copy)));

  const attempt = async (tree: PinTree): Promise<Resolved> => {
    const rules = { requests, constraints, packuments, holdsUnneeded, isReplaced, deadlineOf };
    const roots = await rootsOf(new PinTree(everySeed, job.dir), rules, job);
    for (const { name, packageName } of seeds.filter((copy) => copy.under === '' && !mayStay(copy))) {
      if (roots.get(name)?.isHeld)
        roots.set(name, { spec: specOf(name, packageName, constraints.narrow(packageName, '*')) });
    }
    refuseLocalNeeds(tree);
    const omitDev = job.settings.omitDev === true;
    const project = standInFor({ tree, roots, rewriter, overrides: job.set.overrides, omitDev });
    const ideal = await buildIdealTree(project, { packuments, legacyPeerDeps, before }, job);
    const reading = { tree, roots, names: rewriter.names, keepsLeftovers, legacyPeerDeps };
    const graph = await graphOfIdealTree(ideal, reading, job);
    refuseUnanswered(graph, packuments);
    refuseLost(graph);
    settleSources(graph, requests);
    const resolved = resultOf(graph, resolution, job);
    if (!keepsLeftovers) return resolved;
    return { ...resolved, copies: [...resolved.copies, ...prunedLeftovers(tree, resolved.copies, legacyPeerDeps)] };
  };

  let firstConflict: unknown;
  for (;;) {
    const tree = new PinTree(seeds.filter(mayStay), job.dir);
    try {
      return await attempt(tree);
    } catch (error) {
      // What was only there gives way to what is asked for, one package at a time.
      const parties = partiesTo(error);
      const yielding = parties.flatMap((name) => tree.get(name) ?? []).find((copy) => !isFixed(copy));
      // Later conflicts are between versions that the user never chose.
      const cause = parties.length > 0 ? (firstConflict ??= error) : error;
      if (!yielding) throw explainFailure(cause, { lines: job.set.requirements, before });
      preferences.yielding.add(yielding.name);
    }
  }
}

/** What a overridden pin needed is told apart from what the set holds for its own sake. */
function beatenPins({ preferred }: Resolution): Copy[] {
  return preferred.flatMap((line) =>
    'specifier' in line && line.source.kind === 'registry' && line.version !== null && line.under.length === 0
      ? pinOfRequirement({ ...line, preference: true }, '')
      : [],
  );
}

function isAskedByPin({ requirement, asked }: Copy): boolean {
  return requirement?.preference === false && !asked;
}

function isFixed(copy: Copy): boolean {
  return copy.source.kind !== 'registry' || isAskedByPin(copy);
}

/** Arborist would leave such a copy on top, and nest the overriding version in each dependent. */
function isOverriddenAway(copy: Copy, { set }: Job): boolean {
  const spec = set.overrides[copy.name];
  return typeof spec === 'string' && !copy.direct && !meetsEdge({ spec }, copy);
}

/** An optional dependency may be left out because it does not exist, but not because the registry failed. */
function refuseUnanswered(graph: IdealGraph, { failures }: Packuments): void {
  for (const { to, spec, name } of [graph, ...graph.nodes].flatMap(({ edges }) => edges)) {
    const packageName = parseAlias(spec)?.name ?? name;
    if (!to && failures.has(packageName)) throw failures.get(packageName);
  }
}

/** Arborist can lose a dependency while it settles a peer conflict, and does not say so. */
function refuseLost({ nodes }: IdealGraph): void {
  for (const { name, version, edges } of nodes) {
    const lost = edges.find(({ kind, to }) => kind === 'prod' && !to);
    if (!lost) continue;
    const message = `peer dependencies conflict, and leave ${name} ${version} without ${lost.name}@${lost.spec}`;
    throw new FreezeError('conflict', message, {
      hint: 'choose versions that agree, or accept the conflict with `--legacy-peer-deps`',
    });
  }
}

/** A pin that the registry no longer has is dropped if it was only a preference. */
async function withManifests(seeds: Copy[], { fetcher }: Job): Promise<Copy[]> {
  const filled = await mapLimited(seeds, 32, async (copy): Promise<Copy[]> => {
    if (copy.manifest) return [copy];
    const isAsked = isAskedByPin(copy);
    const found = await earlierManifest(copy, fetcher, isAsked);
    if (found) {
      const hasScripts = found.hasScripts ?? declaresInstallScripts(found.manifest);
      return [
        { ...copy, manifest: found.manifest, hasScripts, hashes: copy.hashes.length > 0 ? copy.hashes : found.hashes },
      ];
    }
    if (!isAsked) return [];
    throw new FreezeError('resolution', `the registry has no version ${copy.version} of ${copy.packageName}`, {
      place: copy.requirement?.place,
      hint: `\`npm view ${copy.packageName} versions\` lists those that it has`,
    });
  });
  return filled.flat();
}

function overriddenRanges({ seeds, requests }: Resolution): Map<string, string> {
  const ranges = new Map<string, string>();
  // An override that freeze recorded is about the dependents of its day, and not about new ones.
  for (const { name, under, version, requirement } of seeds) {
    if (requirement?.override && !requirement.preference && !under) ranges.set(name, version ?? '*');
  }
  for (const { name, lines } of requests)
    for (const line of lines) if (line.override) ranges.set(name, npmRange(line.specifier));
  return ranges;
}
