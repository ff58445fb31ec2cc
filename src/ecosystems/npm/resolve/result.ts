import { FreezeError } from '../../../model/errors.js';
import { pinLabel, type PinSet } from '../../../model/pin.js';
import { createReporter } from '../../../model/reporter.js';
import { someOf } from '../../../text/wording.js';
import { platformRuleOf, stringOf } from '../manifest/manifest.js';
import { markerOfRule } from '../syntax/platform.js';
import type { PackageNode } from '../tree/graph.js';
import { homeInside, Layout } from '../tree/hoist.js';
import { pinsOfLayout } from '../tree/pins.js';
import { type Copy, slotOf } from '../tree/tree.js';
import type { Constraints } from './constraints.js';
import type { IdealGraph } from './ideal-graph.js';
import type { Job } from './job.js';
import type { Resolution, Resolved } from './resolution.js';

/** The resolved graph as pins. */
export function resultOf(graph: IdealGraph, resolution: Resolution, job: Job): Resolved {
  const { dir, applies, context } = job;
  nestUnlisted(graph, resolution.constraints, job);
  const homeOf = (node: PackageNode): { path: string } | { name: string } | undefined => {
    const { isForeignFolder, source, name, folder } = graph.origins.get(node) as Copy;
    return isForeignFolder ? undefined : source.kind === 'vcs' ? { name } : homeInside(dir, folder as string);
  };
  const layout = new Layout(graph, { dir, seeds: graph.seeds, homeOf, keepsAbsences: false });
  layout.complete();
  const detailsOf = (node: PackageNode): Partial<Copy> => {
    const seed: Partial<Copy> = graph.origins.get(node) ?? {};
    const { checkout, content, askedRevision, isForeignFolder, isNewCheckout, allowScripts, requirement } = seed;
    const listed = resolution.constraints.hashesOf({ packageName: node.name, version: node.version });
    return {
      ...{ checkout, content, askedRevision, isForeignFolder, isNewCheckout, allowScripts, requirement },
      folder: node.linked ? seed.folder : undefined,
      manifest: graph.manifests.get(node),
      hashes: listed.length > 0 && !requirement?.hashes.length ? listed : node.hashes,
    };
  };
  const set = pinsOfLayout(layout, {
    applies,
    requirements: job.set.requirements,
    earlier: new Map(),
    detailsOf,
    reporter: createReporter(),
  });
  const requests = new Map(resolution.requests.map(({ name, lines }) => [name, lines]));
  const wasDirect = new Set([...graph.origins.values()].filter((seed) => seed.direct).map(slotOf));
  for (const copy of set.pins) {
    const lines = copy.under === '' ? requests.get(copy.name) : undefined;
    copy.direct = lines !== undefined || wasDirect.has(slotOf(copy));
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
    if (constraints.admits({ ...node, packageName: node.name })) continue;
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
      !graph.nodes.some((node) => graph.origins.get(node)?.override && node.name === pin.packageName)
    ) {
      context.reporter.warn(`${pinLabel(pin)} is outside the peer range of a package that needs it`);
    }
  }
}
