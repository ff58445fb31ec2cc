import { posix } from 'node:path';
import { posixRelative } from '../../../text/paths.js';
import type { Manifest } from '../manifest/manifest.js';
import { gitSpec } from '../syntax/spec.js';
import { sourceOfEdge } from '../tree/edge-check.js';
import type { Copy, PinTree } from '../tree/tree.js';
import { edgesOfCopy, meetsEdge, mustAccept } from '../tree/unmet.js';
import type { StandIn } from './arborist.js';
import { STAND_IN_REGISTRY } from './packuments.js';
import { ORIGIN, type Rewriter } from './rewriter.js';

/** One dependency of the stand-in project. */
export interface Root {
  spec: string;
  isOptional?: boolean;
  /** Nobody asked for it in this run, so it gives way in a conflict. */
  isHeld?: boolean;
}

interface Parts {
  tree: PinTree;
  roots: ReadonlyMap<string, Root>;
  rewriter: Rewriter;
  overrides: Record<string, unknown>;
  omitDev: boolean;
}

/** The project whose lockfile holds the seeds. Each entry carries its index in `tree.copies`. */
export function standInFor(parts: Parts): StandIn {
  const { tree, roots, overrides } = parts;
  const { names } = parts.rewriter;
  const project: StandIn = { manifest: {}, packages: {}, folders: {} };
  const folders = new Map([['', '']]);
  const specs = new Map([...roots].map(([name, { spec }]) => [name, spec]));
  for (const [index, copy] of tree.copies.entries()) {
    const host = copy.editable ? tree.hostOf(copy) : undefined;
    if (host === undefined || folders.has(host)) continue;
    // Arborist finds a workspace's outer folders by its path.
    const folder = host.startsWith('./')
      ? posixRelative(tree.dir, copy.folder as string).replace(/[^\w/.-]/g, (odd) => `_${odd.charCodeAt(0)}`)
      : `_checkouts/${index}`;
    folders.set(host, `linked/${folder}`);
    project.folders[`linked/${folder}`] = entryOf(copy, index, parts);
  }
  for (const [index, copy] of tree.copies.entries()) {
    const location = posix.join(folders.get(copy.under) as string, 'node_modules', names.shown(copy.name));
    const target = copy.editable ? folders.get(tree.hostOf(copy) ?? '\0') : undefined;
    project.packages[location] = target
      ? { resolved: target, link: true }
      : { ...entryOf(copy, index, parts), resolved: resolvedOf(copy) };
    if (target && copy.under === '') specs.set(copy.name, `file:${target}`);
    if (!copy.editable) folders.set(tree.hostOf(copy) as string, location);
  }

  const field = (isOptional: boolean): Manifest =>
    Object.fromEntries(
      [...specs]
        .filter(([name]) => (roots.get(name)?.isOptional ?? false) === isOptional)
        .map(([name, spec]) => names.dependency(name, spec)),
    );
  // npm refuses an override that contradicts the project's own range, and here that range may have been narrowed.
  const agreed = Object.entries(overrides).map(([name, rule]) => [
    name,
    typeof rule === 'string' ? (specs.get(name) ?? rule) : rule,
  ]);
  project.manifest = {
    dependencies: field(false),
    optionalDependencies: field(true),
    overrides: Object.fromEntries(agreed),
  };
  return project;
}

/** A workspace needs all its dev dependencies, and any other folder keeps those that it has. */
export function wantsDev(copy: Copy, name: string, { tree, omitDev }: Pick<Parts, 'tree' | 'omitDev'>): boolean {
  if (omitDev || copy.source.kind !== 'path') return false;
  return copy.requirement?.group === 'workspace' || tree.lookUp(copy, name) !== undefined;
}

function entryOf(copy: Copy, index: number, parts: Parts): Manifest {
  const { tree, rewriter } = parts;
  const identity = { name: copy.packageName, version: copy.version ?? '0.0.0', [ORIGIN]: index };
  if (tree.hostOf(copy) === undefined) return identity;
  const settled = new Map<string, string | null>();
  for (const edge of edgesOfCopy(copy, true)) {
    const found = tree.lookUp(copy, edge.name);
    const isLocal = sourceOfEdge(edge.spec, '.')?.kind === 'path';
    if (edge.kind === 'dev' && !wantsDev(copy, edge.name, parts)) settled.set(edge.name, null);
    else if (found && (isLocal || (mustAccept(copy, found) && !meetsEdge(edge, found))))
      settled.set(edge.name, found.version ?? '*');
    else if (!found && edge.kind === 'optional' && copy.requirement?.leftOut.includes(edge.name))
      settled.set(edge.name, null);
  }
  const manifest = copy.editable
    ? { ...copy.manifest, bundleDependencies: [] }
    : { ...copy.manifest, devDependencies: undefined };
  return { ...rewriter.manifest(manifest, settled), dist: undefined, ...identity };
}

/** As npm would record it, so that a dependency that names the same repository or URL is seen to be met. */
function resolvedOf({ source, packageName, version, editable }: Copy): string {
  if (source.kind === 'url' && URL.canParse(source.url.storable)) return source.url.storable;
  if (source.kind === 'vcs' && source.vcs === 'git' && !editable && !source.url.storable.includes('${'))
    return gitSpec(source);
  return `${STAND_IN_REGISTRY}${encodeURIComponent(`${packageName}-${version}`)}.tgz`;
}
