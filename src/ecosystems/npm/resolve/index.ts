import { append, mapLimited } from '../../../model/collections.js';
import { FreezeError, placed } from '../../../model/errors.js';
import { type Pin, type PinSet, pinLabel } from '../../../model/pin.js';
import { createReporter, someOf } from '../../../model/reporter.js';
import type { Requirement } from '../../../model/requirement.js';
import { npmConfig } from '../../../net/npm-config.js';
import type { PackageNode } from '../graph.js';
import type { Job } from '../install/job.js';
import { type Copy, PinTree } from '../install/pin-tree.js';
import type { Request } from '../install/wanted.js';
import { homeInside, Layout } from '../layout.js';
import { declaresInstallScripts, platformRuleOf, stringOf } from '../manifest.js';
import { pinsOfLayout } from '../pins.js';
import { markerOfRule } from '../platform.js';
import { npmRange } from '../ranges.js';
import { parseAlias } from '../spec.js';
import { buildIdealTree } from './arborist.js';
import type { Constraints } from './constraints.js';
import { explainFailure, partiesTo } from './failures.js';
import { graphOfIdealTree, type IdealGraph } from './ideal-graph.js';
import { Packuments } from './packuments.js';
import { Rewriter } from './rewriter.js';
import { rootsOf, specOf } from './roots.js';
import { standInFor } from './stand-in.js';

export interface Resolution {
  /** The tree to start from, other platforms' pins included. */
  seeds: readonly Copy[];
  requests: readonly Request[];
  /** Versions to choose where a range admits them. */
  preferred: readonly (Requirement | Pin)[];
  constraints: Constraints;
  legacyPeerDeps: boolean;
  isFreed(name: string): boolean;
  /** What nothing needs stays. Otherwise it stays only where nothing at all is asked for. */
  keepsLeftovers: boolean;
}

export interface Resolved {
  set: PinSet;
  /** The set's pins. */
  copies: Copy[];
  legacyPeerDeps: boolean;
}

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
  const asksNothing =
    requests.length === 0 && seeds.every((copy) => copy.requirement?.preference !== false && !copy.asked);
  try {
    const roots = await rootsOf(
      new PinTree(seeds, job.dir),
      { requests, constraints, packuments, holdsUnneeded: keepsLeftovers || asksNothing },
      job,
    );
    for (;;) {
      const isFixed = (copy: Copy): boolean =>
        copy.editable || copy.source.kind !== 'registry' || (copy.requirement?.preference === false && !copy.asked);
      const mayStay = (copy: Copy): boolean =>
        isFixed(copy) ||
        (!resolution.isFreed(copy.name) && (copy.under !== '' || (!loose.has(copy.name) && constraints.admits(copy))));
      for (const copy of seeds) {
        const isLoosened = copy.under === '' && roots.get(copy.name)?.isHeld && !mayStay(copy);
        if (isLoosened)
          roots.set(copy.name, {
            spec: specOf(copy.name, copy.realName, constraints.narrow(copy.realName, '*')),
            isHeld: true,
          });
      }
      const tree = new PinTree(seeds.filter(mayStay), job.dir);
      const project = standInFor({
        tree,
        roots,
        rewriter,
        overrides: job.set.overrides,
        omitDev: job.settings.omitDev === true,
      });
      try {
        const ideal = await buildIdealTree(project, { packuments, legacyPeerDeps, before }, job);
        const graph = await graphOfIdealTree(ideal, { tree, roots, keepsLeftovers, legacyPeerDeps }, job);
        for (const { edges } of [graph, ...graph.nodes]) {
          const failed = edges
            .map((edge) => (edge.to ? '' : (parseAlias(edge.spec)?.name ?? edge.name)))
            .find((name) => packuments.failures.has(name));
          if (failed) throw packuments.failures.get(failed);
        }
        return resultOf(graph, resolution, job);
      } catch (error) {
        // What was only there gives way to what is asked for, one package at a time.
        const yielding = partiesTo(error).find((name) => {
          const copy = tree.get(name);
          return copy && !isFixed(copy);
        });
        if (yielding === undefined) throw error;
        loose.add(yielding);
      }
    }
  } catch (error) {
    throw explainFailure(error, { lines: job.set.requirements, before });
  }
}

/** A pin that the registry no longer has is dropped if it was only a preference. */
async function withManifests(seeds: Copy[], { fetcher }: Job): Promise<Copy[]> {
  const filled = await mapLimited(seeds, 32, async (copy): Promise<Copy[]> => {
    if (copy.manifest) return [copy];
    const isAsked = copy.requirement?.preference === false && !copy.asked;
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
    if (name && one.version && one.source.kind === 'registry' && !isFreed(one.name ?? name))
      append(versions, name, one.version);
  }
  return (name) => new Set(versions.get(name));
}

function resultOf(graph: IdealGraph, resolution: Resolution, job: Job): Resolved {
  const { dir, applies, context } = job;
  nestUnlisted(graph, resolution.constraints, job);
  const homeOf = (node: PackageNode): { path: string } | { name: string } | undefined => {
    const { isForeignFolder, source, name, folder } = graph.origins.get(node) as Copy;
    return isForeignFolder ? undefined : source.kind === 'vcs' ? { name } : homeInside(dir, folder as string);
  };
  const layout = new Layout(graph, { dir, seeds: graph.seeds, homeOf, keepsAbsences: false });
  layout.complete();
  const detailsOf = (node: PackageNode): Partial<Copy> => {
    const {
      folder,
      checkout,
      content,
      askedRevision,
      isForeignFolder,
      isNewCheckout,
      allowScripts,
      requirement,
      direct,
    } = graph.origins.get(node) ?? ({} as Copy);
    const manifest = graph.manifests.get(node);
    const listed = resolution.constraints.hashesOf({ realName: node.name, version: node.version });
    const hashes = listed.length > 0 && !requirement?.hashes.length ? listed : node.hashes;
    const kept = {
      folder: node.linked ? folder : undefined,
      checkout,
      content,
      askedRevision,
      isForeignFolder,
      isNewCheckout,
    };
    return { ...kept, allowScripts, requirement, manifest, hashes, wasDirect: direct } as Partial<Copy>;
  };
  const set = pinsOfLayout(layout, {
    applies,
    requirements: job.set.requirements,
    earlier: new Map(),
    detailsOf,
    reporter: createReporter(),
  });
  const requests = new Map(resolution.requests.map(({ name, lines }) => [name, lines]));
  for (const copy of set.pins as (Copy & { wasDirect?: boolean })[]) {
    const lines = copy.under === '' ? requests.get(copy.name) : undefined;
    copy.direct = lines !== undefined || copy.wasDirect === true;
    copy.allowScripts ||= lines?.some((line) => line.allowScripts);
    copy.requirement ??= lines?.[0];
  }
  adviseOnNew(graph, set, resolution, job);
  if (set.options.length > 0 && !resolution.legacyPeerDeps)
    context.reporter.warn('some peer dependencies conflict, and are left unmet');
  return { set, copies: set.pins, legacyPeerDeps: set.options.length > 0 };
}

/** A version that constraints do not list goes to the dependents that insist on it, and not to the top. */
function nestUnlisted({ seeds, nodes, origins }: IdealGraph, constraints: Constraints, { context }: Job): void {
  for (const node of nodes) {
    if (constraints.admits({ ...node, realName: node.name })) continue;
    const dependents = nodes.flatMap((from) =>
      from.edges.flatMap((edge) => (edge.to === node && edge.kind !== 'optionalPeer' ? { from, edge } : [])),
    );
    if (!origins.get(node)?.at) {
      const names = someOf(
        dependents.map(({ from }) => from.name),
        3,
      );
      context.reporter.notice(
        `${names} admits no listed version of ${node.name}, and gets its own copy of ${node.version}`,
      );
    }
    for (const { from, edge } of dependents.some(({ edge }) => edge.kind === 'peer') ? [] : dependents) {
      if (seeds.get(null)?.get(edge.name) === node) seeds.get(null)?.delete(edge.name);
      if (!seeds.get(null)?.has(edge.name))
        seeds.set(from, (seeds.get(from) ?? new Map<string, PackageNode>()).set(edge.name, node));
    }
  }
}

function adviseOnNew(
  graph: IdealGraph,
  { pins }: PinSet,
  { legacyPeerDeps }: Resolution,
  { applies, context, set }: Job,
): void {
  const deprecated = graph.nodes.filter(
    (node) => !graph.origins.has(node) && stringOf(graph.manifests.get(node)?.deprecated),
  );
  if (deprecated.length > 0)
    context.reporter.notice(`deprecated: ${someOf(deprecated.map(({ name, version }) => `${name} ${version}`))}`);
  for (const pin of pins as Copy[]) {
    const marker =
      pin.manifest && !pin.editable && pin.marker === null ? markerOfRule(platformRuleOf(pin.manifest)) : null;
    if (!applies(marker)) {
      throw new FreezeError('resolution', `${pinLabel(pin)} runs only where ${marker}`, {
        place: pin.requirement?.place,
        hint: `give its line a marker (\`; ${marker}\`), or name that platform with \`--os\` and \`--cpu\``,
      });
    }
    const isExplained = legacyPeerDeps || pin.requirement?.override || Object.keys(set.overrides).length > 0;
    if (
      pin.override &&
      !isExplained &&
      !pin.at &&
      !graph.nodes.some((node) => graph.origins.get(node)?.override && node.name === pin.realName)
    ) {
      context.reporter.warn(`${pinLabel(pin)} is outside the peer range of a package that needs it`);
    }
  }
}
