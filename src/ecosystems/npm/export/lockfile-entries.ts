import { compareText, reachable } from '../../../collections.js';
import { hexOf } from '../../../model/hashes.js';
import { withoutSecrets } from '../../../text/credentials.js';
import { posixRelative } from '../../../text/paths.js';
import { someOf } from '../../../text/wording.js';
import { bundledNames, declaresInstallScripts, isRecord, type Manifest } from '../manifest/manifest.js';
import type { Job } from '../resolve/job.js';
import { gitSpec } from '../syntax/spec.js';
import type { Copy, PinTree } from '../tree/tree.js';
import { edgesOfCopy, meetsEdge } from '../tree/unmet.js';

export const FIELDS = ['dependencies', 'devDependencies', 'optionalDependencies', 'peerDependencies'] as const;

export interface Project {
  tree: PinTree;
  job: Job;
  /** By path, the tarballs of sources that npm cannot fetch. */
  vendored: Map<string, Buffer>;
}

/** The `packages` of a package-lock.json for the project's tree. */
export function entriesFor(project: Project, manifest: Manifest): Record<string, Manifest> {
  const { tree, job } = project;
  const { name, version, workspaces, dependencies, devDependencies, optionalDependencies, peerDependencies } = manifest;
  const rootsIn = (...fields: unknown[]): Copy[] =>
    fields.flatMap((field) => Object.keys(field ?? {})).flatMap((root) => tree.get(root) ?? []);
  const linked = tree.copies.filter((copy) => copy.editable);
  const required = reachable([...rootsIn(dependencies, devDependencies, peerDependencies), ...linked], (copy) =>
    needsOf(copy, tree, /^(?:prod|dev|peer)$/),
  );
  const shipped = reachable([...rootsIn(dependencies, optionalDependencies, peerDependencies), ...linked], (copy) =>
    needsOf(copy, tree, /^(?:prod|optional|peer)$/),
  );
  const bent: string[] = [];
  const entries: [string, Manifest][] = [];
  for (const copy of tree.copies) {
    const flags = { optional: required.has(copy) ? undefined : true, dev: shipped.has(copy) ? undefined : true };
    const entry = { ...entryOf(copy, project, bent), ...flags };
    const location = posixRelative(tree.dir, tree.pathOf(copy));
    const target = copy.editable ? posixRelative(tree.dir, copy.folder as string) : undefined;
    entries.push([location, target === undefined ? entry : { resolved: target, link: true }]);
    if (target) entries.push([target, entry]);
  }
  if (bent.length > 0) {
    job.context.reporter.notice(`the lockfile states the ranges that the set overrides as met: ${someOf(bent, 3)}`, {
      hint: 'to keep them through `npm update`, add `overrides` to package.json',
    });
  }
  const root = { name, version, workspaces, dependencies, devDependencies, optionalDependencies, peerDependencies };
  return Object.fromEntries([['', root], ...entries.sort(([a], [b]) => compareText(a, b))]);
}

/** `npm ci` trusts the lockfile's ranges, so one that the set breaks is stated as the version that it gets. */
function entryOf(copy: Copy, project: Project, bent: string[]): Manifest {
  const { name, packageName, version, source, content, editable } = copy;
  const manifest = copy.manifest ?? {};
  const bundled = editable ? [] : bundledNames(manifest);
  const entry: Manifest = {
    name: name !== packageName || editable ? packageName : undefined,
    version: version ?? undefined,
    resolved: source.kind === 'registry' || editable ? undefined : specOf(copy, project),
    integrity:
      source.kind === 'vcs' || editable ? undefined : (content?.integrity ?? (copy.hashes.join(' ') || undefined)),
    bundleDependencies: bundled.length > 0 ? bundled : undefined,
    hasInstallScript: (content?.hasScripts ?? declaresInstallScripts(manifest)) || undefined,
    bin: content ? (Object.keys(content.bins).length > 0 ? content.bins : undefined) : manifest.bin,
  };
  for (const field of ['os', 'cpu', 'libc', 'engines', 'peerDependenciesMeta']) entry[field] = manifest[field];
  for (const field of FIELDS) {
    const declared = field === 'devDependencies' && !editable ? undefined : manifest[field];
    if (!isRecord(declared)) continue;
    const stated = Object.entries(declared).flatMap(([need, spec]) => {
      const found = project.tree.lookUp(copy, need);
      const isOptionalPeer =
        field === 'peerDependencies' &&
        isRecord(manifest.peerDependenciesMeta) &&
        need in manifest.peerDependenciesMeta;
      if (editable || bundled.includes(need) || (!found && isOptionalPeer))
        return [[need, withoutSecrets(String(spec))]];
      if (!found) return [];
      if (found.source.kind === 'registry' && meetsEdge({ spec: String(spec) }, found)) return [[need, spec]];
      if (!meetsEdge({ spec: String(spec) }, found)) bent.push(`${need} for ${name}`);
      return [[need, found.source.kind === 'registry' ? specOf(found, project) : (found.version ?? '*')]];
    });
    if (stated.length > 0) entry[field] = Object.fromEntries(stated);
  }
  return entry;
}

/** How a manifest or a lockfile names the copy. A source that npm cannot fetch without a secret is vendored. */
export function specOf(copy: Copy, { tree, job, vendored }: Project): string {
  const { source, name, packageName, version, content } = copy;
  if (source.kind === 'registry') return name === packageName ? (version as string) : `npm:${packageName}@${version}`;
  if (copy.editable) return `file:${posixRelative(tree.dir, copy.folder as string) || '.'}`;
  const isReachable = source.kind !== 'path' && !source.url.mayHoldSecret;
  if (isReachable && source.kind === 'url') return source.url.storable;
  if (isReachable && source.kind === 'vcs' && source.vcs === 'git' && !source.subdirectory) {
    return gitSpec(source);
  }
  const path = `vendor/${packageName.replace('@', '').replace('/', '-')}-${hexOf(content?.integrity ?? '').slice(0, 12)}.tgz`;
  if (content) vendored.set(path, job.fetcher.store.tarballOf(content));
  return `file:${path}`;
}

export function needsOf(copy: Copy, tree: PinTree, kinds: RegExp): Copy[] {
  return edgesOfCopy(copy, true).flatMap(({ name, kind }) => (kinds.test(kind) && tree.lookUp(copy, name)) || []);
}
