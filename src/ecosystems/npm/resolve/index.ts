import { append, mapLimited } from '../../../model/collections.js';
import { FreezeError, placed } from '../../../model/errors.js';
import { npmConfig } from '../../../net/npm-config.js';
import { meetsEdge } from '../install/gaps.js';
import type { Job } from '../install/job.js';
import { type Copy, PinTree } from '../install/pin-tree.js';
import { declaresInstallScripts } from '../manifest.js';
import { npmRange } from '../ranges.js';
import { parseAlias } from '../spec.js';
import { buildIdealTree } from './arborist.js';
import { explainFailure, partiesTo } from './failures.js';
import { graphOfIdealTree, type IdealGraph } from './ideal-graph.js';
import { Packuments } from './packuments.js';
import type { Resolution, Resolved } from './resolution.js';
import { resultOf } from './result.js';
import { Rewriter } from './rewriter.js';
import { rootsOf, specOf } from './roots.js';
import { standInFor } from './stand-in.js';

/** Completes a tree as npm would, and moves as little of it as it can. */
export async function resolveTree(resolution: Resolution, job: Job): Promise<Resolved> {
  const { requests, constraints, legacyPeerDeps, keepsLeftovers } = resolution;
  job.context.reporter.progress('Resolving', 0);
  const asked = new Set(requests.map(({ name }) => name));
  const seeds = await withManifests(
    resolution.seeds.filter((copy) => copy.under !== '' || !asked.has(copy.name)),
    job,
  );
  const before = job.settings.before ?? (await npmConfig(job.context)).before;
  const rewriter = new Rewriter(constraints, overriddenRanges(resolution));
  const loose = new Set<string>();
  const versionsOf = preferredVersions(resolution);
  const preferred = (name: string): Set<string> => (loose.has(name) ? new Set() : versionsOf(name));
  const packuments = new Packuments(job, { rewriter, preferred, needsDates: Boolean(before) });
  packuments.prefetch(requests.map(({ name, lines }) => lines[0]?.aliasOf ?? name));
  const asksNothing = requests.length === 0 && !seeds.some((copy) => isAskedByPin(copy) || copy.asked);
  const holdsUnneeded = keepsLeftovers || asksNothing;
  const mayStayOnTop = (copy: Copy): boolean =>
    !loose.has(copy.name) && constraints.admits(copy) && !isOverriddenAway(copy, job);
  const mayStay = (copy: Copy): boolean =>
    isFixed(copy) || (!resolution.isFreed(copy.name) && (copy.under !== '' || mayStayOnTop(copy)));

  const attempt = async (tree: PinTree): Promise<Resolved> => {
    const roots = await rootsOf(new PinTree(seeds, job.dir), { requests, constraints, packuments, holdsUnneeded }, job);
    for (const { name, realName } of seeds.filter((copy) => copy.under === '' && !mayStay(copy))) {
      if (roots.get(name)?.isHeld) roots.set(name, { spec: specOf(name, realName, constraints.narrow(realName, '*')) });
    }
    const omitDev = job.settings.omitDev === true;
    const project = standInFor({ tree, roots, rewriter, overrides: job.set.overrides, omitDev });
    const ideal = await buildIdealTree(project, { packuments, legacyPeerDeps, before }, job);
    const reading = { tree, roots, names: rewriter.names, keepsLeftovers, legacyPeerDeps };
    const graph = await graphOfIdealTree(ideal, reading, job);
    refuseUnanswered(graph, packuments);
    return resultOf(graph, resolution, job);
  };

  for (;;) {
    const tree = new PinTree(seeds.filter(mayStay), job.dir);
    try {
      return await attempt(tree);
    } catch (error) {
      // What was only there gives way to what is asked for, one package at a time.
      const yielding = partiesTo(error)
        .flatMap((name) => tree.get(name) ?? [])
        .find((copy) => !isFixed(copy));
      if (!yielding) throw explainFailure(error, { lines: job.set.requirements, before });
      loose.add(yielding.name);
    }
  }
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
    const realName = parseAlias(spec)?.name ?? name;
    if (!to && failures.has(realName)) throw failures.get(realName);
  }
}

/** A pin that the registry no longer has is dropped if it was only a preference. */
async function withManifests(seeds: Copy[], { fetcher }: Job): Promise<Copy[]> {
  const filled = await mapLimited(seeds, 32, async (copy): Promise<Copy[]> => {
    if (copy.manifest) return [copy];
    const isAsked = isAskedByPin(copy);
    const found = await fetcher.manifestOf(copy).catch((error: unknown) => {
      if (isAsked || !(error instanceof FreezeError) || error.code !== 'resolution')
        throw placed(error, copy.requirement?.place);
    });
    if (found) {
      const hasScripts = found.hasScripts ?? declaresInstallScripts(found.manifest);
      return [
        { ...copy, manifest: found.manifest, hasScripts, hashes: copy.hashes.length > 0 ? copy.hashes : found.hashes },
      ];
    }
    if (!isAsked) return [];
    throw new FreezeError('resolution', `the registry has no version ${copy.version} of ${copy.realName}`, {
      place: copy.requirement?.place,
      hint: `\`npm view ${copy.realName} versions\` lists those that it has`,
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

function preferredVersions({ seeds, preferred, isFreed }: Resolution): (name: string) => Set<string> {
  const versions = new Map<string, string[]>();
  for (const one of [...seeds, ...preferred]) {
    const name = 'realName' in one ? one.realName : (one.aliasOf ?? one.name);
    // An alias is there to differ from the package's own version.
    if (name && name === one.name && one.version && one.source.kind === 'registry' && !isFreed(name))
      append(versions, name, one.version);
  }
  return (name) => new Set(versions.get(name));
}
