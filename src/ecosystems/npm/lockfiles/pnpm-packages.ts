import { REGISTRY, type Source } from '../../../model/source.js';
import { stringOf } from '../../../parser/values.js';
import { hashesIn, type Manifest, platformRuleOf, versionOf } from '../manifest/manifest.js';
import type { ProjectSettings } from '../manifest/settings/index.js';
import { urlSource } from '../syntax/spec.js';
import { type GraphNode, graphNode } from '../tree/graph.js';
import { damaged, fieldOf, type Lockfile, optionalTableOf, tableOf } from './lockfile.js';
import { pathSource, splitDescriptor } from './nodes.js';
import { NAMED_REGISTRY, patchOfPackage } from './pnpm-settings.js';
import { archivedCommit, gitSource } from './resolved.js';

/** One peer variant of a package. Version 6 keeps both of its halves in one entry. */
export interface PnpmPackage {
  node: GraphNode;
  /** What all variants share: the resolution, platforms and peer ranges. */
  details: Manifest;
  /** What this variant's dependencies resolved to. */
  snapshot: Manifest;
}

/** Every variant by its key, with no edges yet. */
export function packagesOf(
  lockfile: Lockfile,
  document: Manifest,
  { isVersion6, settings }: { isVersion6: boolean; settings: ProjectSettings },
): Map<string, PnpmPackage> {
  const shared = optionalTableOf(lockfile, document.packages, 'packages');
  const snapshots = isVersion6 ? shared : optionalTableOf(lockfile, document.snapshots, 'snapshots');
  const unused = new Set(Object.keys(shared));
  const packages = new Map<string, PnpmPackage>();
  for (const [key, value] of Object.entries(snapshots)) {
    const id = withoutVariant(key);
    unused.delete(isVersion6 ? key : id);
    const snapshot = tableOf(lockfile, value, key);
    const details = isVersion6 ? snapshot : tableOf(lockfile, fieldOf(shared, id), id);
    // pnpm can lock Node itself, which is no package.
    if (id.includes('@runtime:')) continue;
    const node = nodeOf(lockfile, id, details, settings);
    const hash = /^\(patch_hash=(\w+)\)/.exec(key.slice(id.length))?.[1];
    if (hash || details.patched === 'true')
      node.patches = [patchOfPackage(node, hash, { document, settings, dir: lockfile.context.dir })];
    if (isVersion6) node.hasScripts = hasScripts(details);
    packages.set(key, { node, details, snapshot });
  }
  const [lost] = unused;
  if (lost !== undefined) throw damaged(lockfile, `the lockfile has no snapshot of \`${lost}\``, lost);
  return packages;
}

/** Drops the `(patch_hash=…)(peer@1(inner@2))` that ends a key. A path before it may have brackets of its own. */
function withoutVariant(key: string): string {
  let end = key.length;
  for (let index = end - 1, depth = 0; index >= 0 && (depth > 0 || key[index] === ')'); index--) {
    if (key[index] === ')') depth++;
    else if (key[index] === '(' && --depth === 0) end = index;
  }
  return key.slice(0, end);
}

function nodeOf(lockfile: Lockfile, key: string, details: Manifest, settings: ProjectSettings): GraphNode {
  const resolution = tableOf(lockfile, details.resolution ?? null, key);
  const registryName = NAMED_REGISTRY.exec(key)?.[1];
  const id = key.replace(NAMED_REGISTRY, '');
  const [keyName, keyVersion] = splitDescriptor(id.replace(/^\//, ''));
  const name = stringOf(details.name) ?? keyName;
  const version = versionOf({ version: details.version ?? keyVersion });
  // A tarball that a spec asked for is keyed by its address, and one from a registry by its version.
  const isFromRegistry = id.endsWith(`${name}@${version}`) || id.endsWith(`/${name}/${version}`);
  // The default registry may have another package of that name, so one from a named registry is pinned by its address.
  const registry = registryName && settings.namedRegistries.get(registryName)?.replace(/\/*$/, '');
  const address =
    stringOf(resolution.tarball) ?? (registry && `${registry}/${name}/-/${name.replace(/^@.*\//, '')}-${version}.tgz`);
  return graphNode(name, {
    version,
    source: registryName && address ? urlSource(address) : sourceOf(resolution, isFromRegistry, lockfile.context.dir),
    unknownRegistry: address ? undefined : registryName,
    hashes: hashesIn(resolution.integrity),
    platform: platformRuleOf(details),
  });
}

function sourceOf(resolution: Manifest, isFromRegistry: boolean, dir: string): Source {
  const [directory, repository, commit, tarball, subdirectory] = ['directory', 'repo', 'commit', 'tarball', 'path'].map(
    (field) => stringOf(resolution[field]),
  );
  if (resolution.type === 'directory') return pathSource(dir, directory ?? '.');
  if (repository && commit) return gitSource(repository, commit, subdirectory);
  if (!tarball) return REGISTRY;
  if (isFromRegistry) return { kind: 'registry', tarball };
  if (tarball.startsWith('file:')) return pathSource(dir, tarball.slice('file:'.length));
  return archivedCommit(tarball, subdirectory) ?? urlSource(tarball);
}

/** pnpm 8 sets `requiresBuild` on every optional package, scripts or not. */
function hasScripts(details: Manifest): boolean | undefined {
  if (details.requiresBuild !== 'true') return false;
  return details.optional === 'true' ? undefined : true;
}
