import type { EdgeKind } from '../../../model/pin.js';
import { REGISTRY, type Source } from '../../../model/source.js';
import { entriesIn } from '../../../parser/large-table.js';
import { isRecord, stringOf } from '../../../parser/values.js';
import { hashesIn, type Manifest, platformRuleOf, versionOf } from '../manifest/manifest.js';
import type { ProjectSettings } from '../manifest/settings/index.js';
import { urlSource } from '../syntax/spec.js';
import { type GraphNode, graphNode } from '../tree/graph.js';
import { damaged, incomplete, type Lockfile, optionalTableOf, settingsBeside, tableOf } from './lockfile.js';
import { pathSource, splitDescriptor } from './nodes.js';
import { NAMED_REGISTRY, patchOfPackage } from './pnpm-settings.js';
import { archivedCommit, gitSource } from './resolved.js';

/** In this order, what is needed at run time wins over `dev`. */
export const FIELDS: [field: string, kind: EdgeKind][] = [
  ['devDependencies', 'dev'],
  ['dependencies', 'prod'],
  ['optionalDependencies', 'optional'],
];

/** One peer variant of a package. */
export interface PnpmPackage {
  node: GraphNode;
  /** The fields on peers and bundles that all variants share, if it has any. */
  details: Manifest | undefined;
  /** What this variant's dependencies resolved to, until its node has edges. */
  snapshot: Manifest | undefined;
}

interface Reading {
  isVersion6: boolean;
  settings: ProjectSettings;
}

/** An entry of `packages`. Its node is absent if the entry has no resolution, or is no package. */
interface Release extends Partial<PnpmPackage> {
  isPatched: boolean;
  hasSnapshot: boolean;
}

/** Every variant by its key, with no edges yet, and the settings with those that a key has called for. */
export async function packagesOf(
  lockfile: Lockfile,
  document: Manifest,
  reading: Reading,
): Promise<{ packages: Map<string, PnpmPackage>; settings: ProjectSettings }> {
  const { isVersion6 } = reading;
  const shared = optionalTableOf(lockfile, document.packages, 'packages');
  // Version 6 keeps both halves of a variant in one entry.
  const snapshots = isVersion6 ? shared : optionalTableOf(lockfile, document.snapshots, 'snapshots');
  const { releases, settings } = await releasesOf(lockfile, shared, reading);
  const packages = new Map<string, PnpmPackage>();
  for (const [key, value] of entriesIn(snapshots)) {
    const id = withoutVariant(key);
    const snapshot = tableOf(lockfile, value, key);
    const release = releases.get(isVersion6 ? key : id);
    if (!release || !(release.node ?? isRuntime(id))) throw incomplete(lockfile, id);
    const node =
      release.node && release.hasSnapshot ? { ...release.node, patches: undefined, edges: [] } : release.node;
    release.hasSnapshot = true;
    if (!node) continue;
    const hash = /^\(patch_hash=(\w+)\)/.exec(key.slice(id.length))?.[1];
    if (hash || release.isPatched)
      node.patches = [patchOfPackage(node, hash, { document, settings, dir: lockfile.context.dir })];
    const hasEdges = FIELDS.some(([field]) => snapshot[field] !== undefined);
    packages.set(key, { node, details: release.details, snapshot: hasEdges ? snapshot : undefined });
  }
  for (const [key, release] of releases)
    if (!release?.hasSnapshot) throw damaged(lockfile, `the lockfile has no snapshot of \`${key}\``, key);
  return { packages, settings };
}

/** An entry that is no table has no release. */
async function releasesOf(
  lockfile: Lockfile,
  table: Manifest,
  { isVersion6, settings }: Reading,
): Promise<{ releases: Map<string, Release | undefined>; settings: ProjectSettings }> {
  const releases = new Map<string, Release | undefined>();
  let withRegistries: ProjectSettings | undefined;
  for (const [key, details] of entriesIn(table)) {
    if (NAMED_REGISTRY.test(key)) withRegistries ??= await settingsBeside(lockfile, 'pnpm');
    if (!isRecord(details)) {
      releases.set(key, undefined);
      continue;
    }
    const id = isVersion6 ? withoutVariant(key) : key;
    const isPackage = isRecord(details.resolution) && !isRuntime(id);
    const node = isPackage ? nodeOf(lockfile, id, details, withRegistries ?? settings) : undefined;
    if (node && isVersion6) node.hasScripts = hasScripts(details);
    const { peerDependencies, peerDependenciesMeta, bundledDependencies, bundleDependencies } = details;
    const hasBundle = (bundledDependencies ?? bundleDependencies) !== undefined;
    releases.set(key, {
      node,
      details: hasBundle ? details : peerDependencies ? { peerDependencies, peerDependenciesMeta } : undefined,
      isPatched: details.patched === 'true',
      hasSnapshot: false,
    });
  }
  return { releases, settings: withRegistries ?? settings };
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
  if (details.requiresBuild !== 'true') return false;
  return details.optional === 'true' ? undefined : true;
}
