// Arborist reads a project from disk, and must never read or write the user's. So it gets one that is made for it.
import { posix } from 'node:path';
import type { Edge } from '../../../model/pin.js';
import { isWithin, posixRelative } from '../../../text/paths.js';
import type { Manifest } from '../manifest/manifest.js';
import { meetsSpec, sourceOfEdge } from '../syntax/meets-spec.js';
import { gitSpec } from '../syntax/spec.js';
import type { Node } from '../tree/node.js';
import type { Tree } from '../tree/tree.js';
import { hasOverride } from '../tree/unmet.js';
import type { Job } from './job.js';
import { placeholderTarball } from './packuments.js';
import type { Resolution } from './resolution.js';
import { ORIGIN, type Rewriter } from './rewriter.js';
import type { Root } from './roots.js';

export interface ScratchProject {
  manifest: Manifest;
  /** The `packages` of its lockfile. */
  packages: Record<string, Manifest>;
  /** The manifests of its linked folders, by relative path. */
  folders: Record<string, Manifest>;
}

export interface ProjectParts extends Resolution {
  /** The locked nodes that may stay. */
  tree: Tree;
  roots: ReadonlyMap<string, Root>;
  rewriter: Rewriter;
  job: Job;
}

/** The project depends on `roots`, and its lockfile holds `tree`. Each entry carries its index in `tree.nodes`. */
export function scratchProjectOf(parts: ProjectParts): ScratchProject {
  const { tree, roots, rewriter, job } = parts;
  const project: ScratchProject = { manifest: {}, packages: {}, folders: {} };
  // Real folders are mapped to those of the scratch project.
  const locations = new Map<string | undefined, string>([[tree.dir, '']]);
  const specs = new Map([...roots].map(([name, { spec }]) => [name, spec]));
  for (const [index, node] of tree.nodes.entries()) {
    const folder = node.editable ? tree.folderOf(node) : undefined;
    if (folder === undefined || locations.has(folder)) continue;
    // A workspace keeps its path, by which Arborist finds the workspaces around it.
    const isWorkspace = node.source.kind !== 'vcs' && isWithin(tree.dir, folder);
    const path = isWorkspace
      ? posixRelative(tree.dir, folder).replace(/[^\w/.-]/g, (odd) => `_${odd.charCodeAt(0)}`)
      : `_checkouts/${index}`;
    locations.set(folder, `linked/${path}`);
    project.folders[`linked/${path}`] = entryOf(node, index, parts);
  }
  for (const [index, node] of tree.nodes.entries()) {
    const location = posix.join(
      locations.get(tree.parentFolderOf(node.under)) as string,
      'node_modules',
      rewriter.names.shown(node.name),
    );
    const target = node.editable ? locations.get(tree.folderOf(node)) : undefined;
    project.packages[location] = target
      ? { resolved: target, link: true }
      : { ...entryOf(node, index, parts), resolved: resolvedOf(node) };
    if (target && node.under === '') specs.set(node.name, `file:${target}`);
    if (!node.editable) locations.set(tree.folderOf(node), location);
  }
  const field = (isOptional: boolean): Manifest => {
    const listed = [...specs].filter(([name]) => (roots.get(name)?.isOptional ?? false) === isOptional);
    return Object.fromEntries(listed.map(([name, spec]) => rewriter.names.dependency(name, spec)));
  };
  // npm refuses an override that contradicts the project's own range, and here that range may have been narrowed.
  const overrides = Object.entries(job.set.overrides).map(([name, rule]) => [
    name,
    typeof rule === 'string' ? (specs.get(name) ?? rule) : rule,
  ]);
  project.manifest = {
    dependencies: field(false),
    optionalDependencies: field(true),
    overrides: Object.fromEntries(overrides),
  };
  return project;
}

/** A workspace needs all its dev dependencies, and any other linked folder keeps those that it has. */
export function isWanted(node: Node, { kind, to }: Edge<Node>, { settings }: Job): boolean {
  if (kind !== 'dev') return true;
  return !settings.omitDev && node.source.kind === 'path' && (node.requirement?.group === 'workspace' || to !== null);
}

function entryOf(
  node: Node,
  index: number,
  { tree, rewriter, job, isOverridden = hasOverride }: ProjectParts,
): Manifest {
  const identity = { name: node.packageName, version: node.version ?? '0.0.0', [ORIGIN]: index };
  if (tree.folderOf(node) === undefined) return identity;
  const replaced = new Map<string, string | null>();
  for (const edge of tree.edgesOf(node, { dev: true })) {
    const { name, spec, kind, to } = edge;
    const isLeftOut = !to && kind === 'optional' && node.requirement?.leftOut.includes(name);
    if (isLeftOut || !isWanted(node, edge, job)) replaced.set(name, null);
    else if (to && (sourceOfEdge(spec, '.')?.kind === 'path' || (isOverridden(node, to) && !meetsSpec(spec, to))))
      replaced.set(name, to.version ?? '*');
  }
  const manifest = {
    ...node.manifest,
    ...(node.editable ? { bundleDependencies: [] } : { devDependencies: undefined }),
  };
  return { ...rewriter.manifest(manifest, replaced), dist: undefined, ...identity };
}

/** The address as npm would record it, so that a dependency that names the same repository or URL counts as met. */
function resolvedOf({ source, packageName, version, editable }: Node): string {
  if (source.kind === 'url' && URL.canParse(source.url.storable)) return source.url.storable;
  if (source.kind === 'vcs' && source.vcs === 'git' && !editable && !source.url.storable.includes('${'))
    return gitSpec(source);
  return placeholderTarball(`${packageName}-${version}`);
}
