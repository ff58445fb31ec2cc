// Hoists the resolved graph into a tree, and tells the user what is notable in it.
import { FreezeError } from '../../../model/errors.js';
import { pinLabel } from '../../../model/pin.js';
import { stringOf } from '../../../parser/values.js';
import { someOf } from '../../../text/wording.js';
import { projectsOf } from '../manifest/project.js';
import type { GraphNode } from '../tree/graph.js';
import { Hoister } from '../tree/hoist.js';
import { hoistedTree } from '../tree/hoisted-tree.js';
import { type Node, platformMarkerOf, slotOf } from '../tree/node.js';
import type { Tree } from '../tree/tree.js';
import type { IdealGraph } from './ideal-graph.js';
import type { Job } from './job.js';
import { sharePeersWithDependents } from './peers.js';
import type { Resolution } from './resolution.js';

export function treeOfIdealGraph(graph: IdealGraph, resolution: Resolution, job: Job): Tree {
  const { dir, applies, context, set } = job;
  nestUnlisted(graph, resolution, job);
  sharePeersWithDependents(graph, job);
  const ranges = new Map(resolution.ranges.map(({ name, requirements }) => [name, requirements]));
  const wasDirect = new Set([...graph.origins.values()].filter((node) => node.direct).map(slotOf));
  const detailsOf = (node: Node): Partial<Node> => {
    const lines = node.under === '' ? ranges.get(node.name) : undefined;
    const listed = resolution.constraints.hashesOf(node);
    return {
      hashes: listed.length > 0 && !node.requirement?.hashes.length ? listed : node.hashes,
      direct: lines !== undefined || wasDirect.has(slotOf(node)),
      allowScripts: node.allowScripts || lines?.some((line) => line.allowScripts),
      requirement: node.requirement ?? lines?.[0],
    };
  };
  const tree = hoistedTree(new Hoister(graph, dir).hoist(), { applies, requirements: set.requirements, detailsOf });

  const deprecated = graph.nodes.filter((node) => !graph.origins.has(node) && stringOf(node.manifest?.deprecated));
  if (deprecated.length > 0)
    context.reporter.notice(`deprecated: ${someOf(deprecated.map(({ name, version }) => `${name} ${version}`))}`);
  const settings = projectsOf(set).map((project) => project.settings);
  const expectsOverrides = resolution.legacyPeerDeps || settings.some(({ overrides }) => overrides.length > 0);
  const wasOverridden = new Set(graph.nodes.flatMap(({ override, packageName }) => (override ? packageName : [])));
  for (const node of tree.nodes) {
    refuseOtherPlatform(node, job);
    if (node.override && !expectsOverrides && !node.requirement?.override && !wasOverridden.has(node.packageName))
      context.reporter.warn(`${pinLabel(node)} is outside the peer range of a package that needs it`);
  }
  if (
    tree.details.legacyPeerDeps &&
    !resolution.legacyPeerDeps &&
    settings.every(({ autoInstallPeers }) => autoInstallPeers)
  )
    context.reporter.warn('some peer dependencies conflict, and are left unmet');
  return tree;
}

/** A version that the constraints do not list goes under the dependents that insist on it, and not to the top. */
function nestUnlisted(
  { children, nodes, origins }: IdealGraph,
  { constraints, actual }: Resolution,
  { context }: Job,
): void {
  const top = children.get(null);
  for (const node of nodes.filter((one) => !constraints.admits(one))) {
    const dependents = nodes.flatMap((from) =>
      from.edges.flatMap((edge) => (edge.to === node && edge.kind !== 'optionalPeer' ? { from, edge } : [])),
    );
    if (!origins.has(node) || actual?.get(node.name, node.under)?.version !== node.version) {
      const names = dependents.map(({ from }) => from.packageName);
      context.reporter.notice(
        `${someOf(names, 3)} admits no listed version of ${node.packageName}, and gets its own copy of ${node.version}`,
      );
    }
    if (dependents.some(({ edge }) => edge.kind === 'peer')) continue;
    for (const { from, edge } of dependents) {
      if (top?.get(edge.name) === node) top.delete(edge.name);
      if (!top?.has(edge.name))
        children.set(from, (children.get(from) ?? new Map<string, GraphNode>()).set(edge.name, node));
    }
  }
}

function refuseOtherPlatform(node: Node, { applies }: Job): void {
  const marker = node.marker === null ? platformMarkerOf(node) : null;
  if (applies(marker)) return;
  throw new FreezeError('resolution', `${pinLabel(node)} runs only where ${marker}`, {
    place: node.requirement?.place,
    hint: `give its line a marker (\`; ${marker}\`), or name that platform with \`--os\` and \`--cpu\``,
  });
}
