import { REGISTRY, type Source } from '../../../model/source.js';
import { piecesOf } from '../../../parser/large-table.js';
import { isRecord, isTrue, stringOf } from '../../../parser/values.js';
import { hashesIn, type Manifest, platformRuleOf, versionOf } from '../manifest/manifest.js';
import type { ProjectSettings } from '../manifest/settings/index.js';
import { urlSource } from '../syntax/spec.js';
import { type GraphNode, graphNode } from '../tree/graph.js';
import { damaged, incomplete, type Lockfile, optionalTableOf, settingsBeside, tableOf } from './lockfile.js';
import { pathSource, splitDescriptor } from './nodes.js';
import { NAMED_REGISTRY, patchOfPackage } from './pnpm-settings.js';
import { archivedCommit, gitSource } from './resolved.js';

/** An entry of `packages`, which all peer variants of a package share. */
interface Release {
  /** Absent if the entry has no resolution, or is no package. */
  node: GraphNode | undefined;
  isPatched: boolean;
  hasSnapshot: boolean;
}

interface PnpmPackages {
  /** Every peer variant by its key, with no edges yet. */
  packages: Map<string, GraphNode>;
  /** The fields on peers and bundles, for the variants that have any. */
  details: Map<GraphNode, Manifest>;
  /** The table of what each variant's dependencies resolved to. */
  snapshots: Manifest;
  /** With those that a package's key has called for. */
  settings: ProjectSettings;
}

interface Reading {
  isVersion6: boolean;
  settings: ProjectSettings;
}

export async function packagesOf(lockfile: Lockfile, document: Manifest, reading: Reading): Promise<PnpmPackages> {
  const { isVersion6 } = reading;
  const shared = optionalTableOf(lockfile, document.packages, 'packages');
  // Version 6 keeps both halves of a variant in one entry.
  const snapshots = isVersion6 ? shared : optionalTableOf(lockfile, document.snapshots, 'snapshots');
  const { releases, details, settings } = await releasesOf(lockfile, shared, reading);
  const packages = new Map<string, GraphNode>();
  for (const piece of piecesOf(snapshots)) {
    for (const key of Object.keys(piece)) {
      const id = withoutVariant(key);
      tableOf(lockfile, piece[key], key);
      const release = releases.get(isVersion6 ? key : id);
      if (!release || !(release.node ?? isRuntime(id))) throw incomplete(lockfile, id);
      const node = release.node && release.hasSnapshot ? variantOf(release.node, details) : release.node;
      release.hasSnapshot = true;
      if (!node) continue;
      const hash = key === id ? undefined : /^\(patch_hash=(\w+)\)/.exec(key.slice(id.length))?.[1];
      if (hash || release.isPatched)
        node.patches = [patchOfPackage(node, hash, { document, settings, dir: lockfile.context.dir })];
      packages.set(key, node);
    }
  }
  releases.forEach((release, key) => {
    if (!release?.hasSnapshot) throw damaged(lockfile, `the lockfile has no snapshot of \`${key}\``, key);
  });
  return { packages, details, snapshots, settings };
}

function variantOf(first: GraphNode, details: Map<GraphNode, Manifest>): GraphNode {
  const [node, shared] = [{ ...first, patches: undefined, edges: [] }, details.get(first)];
  if (shared) details.set(node, shared);
  return node;
}

/** An entry that is no table has no release. */
async function releasesOf(
  lockfile: Lockfile,
  table: Manifest,
  { isVersion6, settings }: Reading,
): Promise<Pick<PnpmPackages, 'details' | 'settings'> & { releases: Map<string, Release | undefined> }> {
  const releases = new Map<string, Release | undefined>();
  const details = new Map<GraphNode, Manifest>();
  let withRegistries: ProjectSettings | undefined;
  const releaseOf = (key: string, entry: Manifest): Release => {
    const id = isVersion6 ? withoutVariant(key) : key;
    const isPackage = isRecord(entry.resolution) && !isRuntime(id);
    const node = isPackage ? nodeOf(lockfile, id, entry, withRegistries ?? settings) : undefined;
    if (node && isVersion6) node.hasScripts = hasScripts(entry);
    const { peerDependencies, peerDependenciesMeta, bundledDependencies, bundleDependencies } = entry;
    if (node && (bundledDependencies ?? bundleDependencies) !== undefined) details.set(node, entry);
    else if (node && peerDependencies) details.set(node, { peerDependencies, peerDependenciesMeta });
    return { node, isPatched: isTrue(entry.patched), hasSnapshot: false };
  };
  for (const piece of piecesOf(table)) {
    const keys = Object.keys(piece);
    if (keys.some(namesRegistry)) withRegistries ??= await settingsBeside(lockfile, 'pnpm');
    for (const key of keys) releases.set(key, isRecord(piece[key]) ? releaseOf(key, piece[key]) : undefined);
  }
  return { releases, details, settings: withRegistries ?? settings };
}

function namesRegistry(key: string): boolean {
  return key.includes(':') && NAMED_REGISTRY.test(key);
}

/** pnpm can lock Node itself, which is no package. */
function isRuntime(id: string): boolean {
  return id.includes('@runtime:');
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
  const registryName = namesRegistry(key) ? NAMED_REGISTRY.exec(key)?.[1] : undefined;
  const id = registryName ? key.replace(NAMED_REGISTRY, '') : key;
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
  if (resolution.type === 'directory') return pathSource(dir, stringOf(resolution.directory) ?? '.');
  const repository = stringOf(resolution.repo);
  const commit = stringOf(resolution.commit);
  const tarball = stringOf(resolution.tarball);
  const subdirectory = stringOf(resolution.path);
  if (repository && commit) return gitSource(repository, commit, subdirectory);
  if (!tarball) return REGISTRY;
  if (isFromRegistry) return { kind: 'registry', tarball };
  if (tarball.startsWith('file:')) return pathSource(dir, tarball.slice('file:'.length));
  return archivedCommit(tarball, subdirectory) ?? urlSource(tarball);
}

/** pnpm 8 sets `requiresBuild` on every optional package, scripts or not. */
function hasScripts(details: Manifest): boolean | undefined {
  if (!isTrue(details.requiresBuild)) return false;
  return isTrue(details.optional) ? undefined : true;
}
