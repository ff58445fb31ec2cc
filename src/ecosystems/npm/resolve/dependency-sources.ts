// The repositories and URLs that packages' own manifests name, which Arborist fetches by itself.
import { reachable } from '../../../collections.js';
import { Address, localDependencyRefusal } from '../../../model/address.js';
import { placed } from '../../../model/errors.js';
import type { Requirement } from '../../../model/requirement.js';
import { isLocalSource, samePlace } from '../../../model/source.js';
import { sourceOfEdge } from '../tree/edge-check.js';
import type { PackageNode } from '../tree/graph.js';
import type { PinTree } from '../tree/tree.js';
import { edgesOfCopy, meetsEdge } from '../tree/unmet.js';
import type { IdealGraph } from './ideal-graph.js';
import type { Request } from './requirements.js';

/** Refuses, before anything is fetched, a local source that a remote file's package asks for and no line gives. */
export function refuseLocalNeeds(tree: PinTree): void {
  for (const copy of tree.copies.filter(({ requirement }) => requirement?.comesFrom === 'remote')) {
    for (const edge of edgesOfCopy(copy, false)) {
      const [source, found] = [sourceOfEdge(edge.spec, '.'), tree.lookUp(copy, edge.name)];
      if (!source || !isLocalSource(source) || (found && (found.override || meetsEdge(edge, found)))) continue;
      throw placed(localDependencyRefusal(copy.name, edge.name), copy.requirement?.place);
    }
  }
}

/** Gives each new source the login that its dependent wrote, and the trust of the line that led to it. */
export function settleSources(graph: IdealGraph, requests: readonly Request[]): void {
  const isRemote = (line: Requirement | undefined): boolean => line?.comesFrom === 'remote';
  const remoteNames = new Set(requests.flatMap(({ name, lines }) => (lines.every(isRemote) ? name : [])));
  const isRemoteSeed = (node: PackageNode): boolean => isRemote(graph.origins.get(node)?.requirement);
  const own = graph.edges.flatMap(({ name, to }) => (to && !remoteNames.has(name) && !isRemoteSeed(to) ? to : []));
  const ownSeeds = graph.nodes.filter((node) => graph.origins.has(node) && !isRemoteSeed(node));
  const trusted = reachable([...own, ...ownSeeds], ({ edges }) =>
    edges.flatMap(({ to }) => (to && !(isRemoteSeed(to) && to.source.kind !== 'registry') ? to : [])),
  );
  for (const dependent of graph.nodes) {
    for (const { name, spec, to } of dependent.edges) {
      if (!to || graph.origins.has(to) || !('url' in to.source)) continue;
      const written = sourceOfEdge(spec, '.');
      const hasLogin = written && 'url' in written && written.url.mayHoldSecret && samePlace(written, to.source);
      const url = hasLogin ? written.url : to.source.url;
      if (!trusted.has(to) && url.isLocal) throw localDependencyRefusal(dependent.name, name);
      to.source = { ...to.source, url: trusted.has(to) ? url : new Address(url.reveal(), 'remote') };
    }
  }
}
