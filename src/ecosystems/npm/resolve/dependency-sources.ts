// The repositories and URLs that packages' own manifests name, which Arborist fetches by itself.
import { reachable } from '../../../collections.js';
import { Address, localDependencyRefusal } from '../../../model/address.js';
import { placed } from '../../../model/errors.js';
import type { Requirement } from '../../../model/requirement.js';
import { isLocalSource, samePlace } from '../../../model/source.js';
import type { Slot } from '../../../template/reconcile.js';
import { meetsSpec, sourceOfEdge } from '../syntax/meets-spec.js';
import type { Tree } from '../tree/tree.js';
import type { IdealGraph } from './ideal-graph.js';

/** Refuses, before anything is fetched, a local source that a remote file's package asks for and no line gives. */
export function refuseLocalDependencies(tree: Tree): void {
  for (const node of tree.nodes.filter(({ requirement }) => requirement?.comesFrom === 'remote')) {
    for (const { name, spec, to } of tree.edgesOf(node)) {
      const source = sourceOfEdge(spec, '.');
      if (!source || !isLocalSource(source) || (to && (to.override || meetsSpec(spec, to)))) continue;
      throw placed(localDependencyRefusal(node.name, name), node.requirement?.place);
    }
  }
}

/** Gives each new source the login that its dependent wrote, and the trust of the line that led to it. */
export function inheritTrust(graph: IdealGraph, ranges: readonly Slot[]): void {
  const isRemote = (line: Requirement | undefined): boolean => line?.comesFrom === 'remote';
  const remoteNames = new Set(ranges.flatMap(({ name, requirements }) => (requirements.every(isRemote) ? name : [])));
  const own = graph.edges.flatMap(({ name, to }) =>
    to && !remoteNames.has(name) && !isRemote(to.requirement) ? to : [],
  );
  const ownLocked = graph.nodes.filter((node) => graph.origins.has(node) && !isRemote(node.requirement));
  const trusted = reachable([...own, ...ownLocked], ({ edges }) =>
    edges.flatMap(({ to }) => (to && !(isRemote(to.requirement) && to.source.kind !== 'registry') ? to : [])),
  );
  for (const dependent of graph.nodes) {
    for (const { name, spec, to } of dependent.edges) {
      if (!to || graph.origins.has(to) || !('url' in to.source)) continue;
      const written = sourceOfEdge(spec, '.');
      const hasLogin = written && 'url' in written && written.url.mayHoldSecret && samePlace(written, to.source);
      const url = hasLogin ? written.url : to.source.url;
      if (!trusted.has(to) && url.isLocal) throw localDependencyRefusal(dependent.packageName, name);
      to.source = { ...to.source, url: trusted.has(to) ? url : new Address(url.reveal(), 'remote') };
    }
  }
}
