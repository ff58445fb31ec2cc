// Finds the packages that were installed from a URL that no manifest names.
import type { Context } from '../../../model/context.js';
import type { SnapshotRequest } from '../../../model/ecosystem.js';
import type { Package } from '../../../model/package.js';
import { placeKey } from '../../../model/source.js';
import { npmConfig } from '../../../net/npm-config.js';
import { configuredRegistries } from '../registry/address.js';
import { urlSource } from '../syntax/spec.js';
import type { GraphNode } from '../tree/graph.js';
import type { DiskGraph } from './disk-graph.js';
import type { DiskNode } from './scan.js';

interface Evidence {
  request: SnapshotRequest;
  /** Undefined where the project has no lockfile. */
  locked: ((node: DiskNode) => GraphNode | undefined) | undefined;
}

/**
 * `npm install --no-save URL` leaves nothing but an address, as a registry package does. It is a fixed source if a
 * line names it, or if it is no registry's and no dependent's range accounts for the package.
 */
export async function markUnsavedTarballs(
  graph: DiskGraph,
  { request, locked }: Evidence,
  context: Context,
): Promise<void> {
  const named = new Set(
    request.requirements.flatMap(({ source }) => (source.kind === 'url' ? placeKey(source, 'comparable') : [])),
  );
  const isNamed = (url: string): boolean => named.size > 0 && named.has(placeKey(urlSource(url), 'comparable'));
  const candidates = graph.nodes.flatMap((node) => {
    const url = tarballOf(node);
    return url && /^https?:/.test(url) && (isNamed(url) || !isRegistryPath(url, node)) ? { node, url } : [];
  });
  if (candidates.length === 0) return;

  const needed = new Set([graph, ...graph.nodes].flatMap(({ edges }) => edges.map((edge) => edge.to)));
  const isAccountedFor = (node: DiskNode, url: string): boolean => {
    const hint = locked?.(node);
    const isLocked = hint && (tarballOf(hint) === url || hint.hashes.some((hash) => node.hashes.includes(hash)));
    return needed.has(node) && (!locked || isLocked === true);
  };
  const unexplained = candidates.filter(({ node, url }) => isNamed(url) || !isAccountedFor(node, url));
  if (unexplained.length === 0) return;
  const options = request.options.flatMap(({ name, value }) => (name === 'registry' && value) || []);
  const registries = new Set([...configuredRegistries(await npmConfig(context)), ...options].map(hostOf));
  for (const { node, url } of unexplained) {
    if (isNamed(url) || !registries.has(hostOf(url))) node.source = urlSource(url);
  }
}

function tarballOf({ source }: GraphNode): string | undefined {
  return source.kind === 'registry' ? source.tarball : undefined;
}

/** npm's own layout, cnpm's and GitHub's. */
function isRegistryPath(url: string, { packageName: name, version }: Package): boolean {
  const path = url.replace(/%2f/gi, '/').replaceAll('%40', '@');
  return [`/${name}/-/`, `/${name}/download/`, `/download/${name}/${version}/`].some((part) => path.includes(part));
}

function hostOf(address: string): string | undefined {
  return /\/\/(?:[^/]*@)?([^/]*)/.exec(address)?.[1]?.toLowerCase();
}
