import { compareText, reachable } from '../../../collections.js';
import { hashOf, hexOf } from '../../../model/hashes.js';
import { isRecord, recordOf } from '../../../parser/values.js';
import { withoutSecrets } from '../../../text/credentials.js';
import { posixRelative } from '../../../text/paths.js';
import { someOf } from '../../../text/wording.js';
import {
  bundledNames,
  declaresInstallScripts,
  DEPENDENCY_FIELDS,
  edgesOf,
  type Manifest,
} from '../manifest/manifest.js';
import { meetsSpec } from '../syntax/meets-spec.js';
import { aliasSpec, gitSpec } from '../syntax/spec.js';
import type { Node } from '../tree/node.js';
import type { FrozenSet } from './frozen-set.js';

export interface Project extends FrozenSet {
  /** By path, the tarballs of sources that npm cannot fetch. */
  vendored: Map<string, Buffer>;
  /** The tarballs of patched packages. */
  patched: ReadonlyMap<Node, Buffer>;
}

/** The `packages` of a package-lock.json for the project's tree. */
export function entriesFor(project: Project, manifest: Manifest): Record<string, Manifest> {
  const { tree, job } = project;
  const { name, version, workspaces, dependencies, devDependencies, optionalDependencies, peerDependencies } = manifest;
  const rootsIn = (...fields: unknown[]): Node[] =>
    fields.flatMap((field) => Object.keys(field ?? {})).flatMap((root) => tree.get(root) ?? []);
  const linked = tree.nodes.filter((node) => node.editable);
  const required = reachable([...rootsIn(dependencies, devDependencies, peerDependencies), ...linked], (node) =>
    tree.dependenciesOf(node, ['prod', 'dev', 'peer']),
  );
  const shipped = reachable([...rootsIn(dependencies, optionalDependencies, peerDependencies), ...linked], (node) =>
    tree.dependenciesOf(node, ['prod', 'optional', 'peer']),
  );
  const overridden: string[] = [];
  const entries: [string, Manifest][] = [];
  for (const node of tree.nodes) {
    const flags = { optional: required.has(node) ? undefined : true, dev: shipped.has(node) ? undefined : true };
    const entry = { ...entryOf(node, project, overridden), ...flags };
    const location = posixRelative(tree.dir, tree.pathOf(node));
    const target = node.editable ? posixRelative(tree.dir, node.folder as string) : undefined;
    entries.push([location, target === undefined ? entry : { resolved: target, link: true }]);
    if (target) entries.push([target, entry]);
  }
  if (overridden.length > 0) {
    job.context.reporter.notice(
      `the lockfile states the ranges that the set overrides as met: ${someOf(overridden, 3)}`,
      {
        hint: 'to keep them through `npm update`, add `overrides` to package.json',
      },
    );
  }
  const root = { name, version, workspaces, dependencies, devDependencies, optionalDependencies, peerDependencies };
  return Object.fromEntries([['', root], ...entries.sort(([a], [b]) => compareText(a, b))]);
}

/** `npm ci` trusts the lockfile's ranges, so one that the set breaks is stated as the version that it gets. */
function entryOf(node: Node, project: Project, overridden: string[]): Manifest {
  const { name, packageName, version, source, editable } = node;
  const content = project.contents.get(node);
  const manifest = modifiedManifest(node);
  const patched = project.patched.get(node);
  const bundled = editable ? [] : bundledNames(manifest);
  const entry: Manifest = {
    name: name !== packageName || editable ? packageName : undefined,
    version: version ?? undefined,
    resolved: isFromRegistry(node) || editable ? undefined : specOf(node, project),
    integrity: patched
      ? hashOf(patched)
      : source.kind === 'vcs' || editable
        ? undefined
        : (content?.integrity ?? (node.hashes.join(' ') || undefined)),
    bundleDependencies: bundled.length > 0 ? bundled : undefined,
    hasInstallScript: (content?.hasScripts ?? declaresInstallScripts(manifest)) || undefined,
    bin: content ? (Object.keys(content.bins).length > 0 ? content.bins : undefined) : manifest.bin,
  };
  for (const field of ['os', 'cpu', 'libc', 'engines', 'peerDependenciesMeta']) entry[field] = manifest[field];
  for (const field of DEPENDENCY_FIELDS) {
    const declared = field === 'devDependencies' && !editable ? undefined : manifest[field];
    if (!isRecord(declared)) continue;
    const stated = Object.entries(declared).flatMap(([need, spec]) => {
      const found = project.tree.resolve(node, need);
      const isOptionalPeer = field === 'peerDependencies' && need in recordOf(manifest.peerDependenciesMeta);
      if (editable || bundled.includes(need) || (!found && isOptionalPeer))
        return [[need, withoutSecrets(String(spec))]];
      if (!found) return [];
      if (found.source.kind === 'registry' && meetsSpec(String(spec), found)) return [[need, spec]];
      if (!meetsSpec(String(spec), found)) overridden.push(`${need} for ${name}`);
      return [[need, isFromRegistry(found) ? specOf(found, project) : (found.version ?? '*')]];
    });
    if (stated.length > 0) entry[field] = Object.fromEntries(stated);
  }
  return entry;
}

/** The manifest as `--with` and `--without` make it. npm takes a copy's dependencies from the lockfile alone. */
function modifiedManifest({ manifest = {}, with: added = [], without = [], editable }: Node): Manifest {
  if (editable || added.length + without.length === 0) return manifest;
  const modified = { ...manifest };
  for (const field of DEPENDENCY_FIELDS)
    modified[field] = Object.fromEntries(
      Object.entries(recordOf(manifest[field])).filter(([name]) => !without.includes(name)),
    );
  const declared = edgesOf(manifest).flatMap(({ name, kind }) => (kind === 'optionalPeer' ? [] : name));
  const gained = added.filter((name) => !declared.includes(name));
  return {
    ...modified,
    dependencies: { ...recordOf(modified.dependencies), ...Object.fromEntries(gained.map((name) => [name, '*'])) },
  };
}

/** Whether npm gets a package from its registry. A patched one is vendored. */
export function isFromRegistry({ source, patches }: Node): boolean {
  return source.kind === 'registry' && !patches?.length;
}

/** How a manifest or a lockfile names the node. A source that npm cannot fetch without a secret is vendored. */
export function specOf(node: Node, { tree, contents, job, vendored, patched }: Project): string {
  const { source, name, packageName, version } = node;
  const content = contents.get(node);
  const vendor = (integrity: string, tarball: Buffer | undefined): string => {
    const path = `vendor/${packageName.replace('@', '').replace('/', '-')}-${hexOf(integrity).slice(0, 12)}.tgz`;
    if (tarball) vendored.set(path, tarball);
    return `file:${path}`;
  };
  const packed = patched.get(node);
  if (packed) return vendor(hashOf(packed), packed);
  if (source.kind === 'registry') return aliasSpec(name, packageName, version as string);
  if (node.editable) return `file:${posixRelative(tree.dir, node.folder as string) || '.'}`;
  const isReachable = source.kind !== 'path' && !source.url.mayHoldSecret;
  if (isReachable && source.kind === 'url') return source.url.storable;
  if (isReachable && source.kind === 'vcs' && source.vcs === 'git' && !source.subdirectory) {
    return gitSpec(source);
  }
  return vendor(content?.integrity ?? '', content && job.fetcher.store.tarballOf(content));
}
