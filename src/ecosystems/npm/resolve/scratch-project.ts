// Arborist reads a project from disk, and must never read or write the user's. So it gets one that is made for it.
import { posix } from 'node:path';
import { FreezeError } from '../../../model/errors.js';
import { type Edge, isPeer } from '../../../model/pin.js';
import { isWithin, posixRelative } from '../../../text/paths.js';
import type { Manifest } from '../manifest/manifest.js';
import { projectsOf } from '../manifest/project.js';
import { meetsSpec, sourceOfEdge } from '../syntax/meets-spec.js';
import { foreignProtocol } from '../syntax/protocols.js';
import { gitSpec } from '../syntax/spec.js';
import { type Node, underFolder } from '../tree/node.js';
import type { Tree } from '../tree/tree.js';
import type { Job } from './job.js';
import type { Modifications } from './modifications.js';
import { arboristOverrides, type EarlierOverrides } from './overrides.js';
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
  modifications: Modifications;
  earlierOverrides: EarlierOverrides;
  job: Job;
}

/** The project depends on `roots`, and its lockfile holds `tree`. Each entry carries its index in `tree.nodes`. */
export function scratchProjectOf(parts: ProjectParts): ScratchProject {
  const { tree, roots, rewriter, modifications } = parts;
  const { links } = rewriter.project;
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
    else if (node.editable && node.under === '' && specs.has(node.name)) specs.set(node.name, links.versionOf(node));
    if (!node.editable) locations.set(tree.folderOf(node), location);
  }
  // A folder that is linked only further down must still have its dependencies resolved.
  const onTop = new Set(specs.values());
  for (const node of modifications.projects.length > 0 ? tree.nodes : selfLinkedNodes(parts)) {
    const location = node.editable ? locations.get(tree.folderOf(node)) : undefined;
    const name = node.folder !== undefined && links.stubNameOf(node.folder);
    if (!location || !name || onTop.has(`file:${location}`)) continue;
    specs.set(name, `file:${location}`);
    project.packages[`node_modules/${name}`] = { resolved: location, link: true };
  }
  const field = (isOptional: boolean): Manifest => {
    const listed = [...specs].filter(([name]) => (roots.get(name)?.isOptional ?? false) === isOptional);
    return Object.fromEntries(listed.map(([name, spec]) => rewriter.names.dependency(name, spec)));
  };
  project.manifest = {
    dependencies: field(false),
    optionalDependencies: field(true),
    overrides: arboristOverrides(modifications.projects, specs),
  };
  return project;
}

/** The workspaces that are linked in their own folder, because their name is taken at the top level. */
export function selfLinkedNodes({ tree, modifications }: ProjectParts): Node[] {
  return tree.nodes.filter(
    ({ editable, under, folder, requirement }) =>
      editable &&
      under === underFolder(tree.dir, folder) &&
      (modifications.projects.length === 0 || requirement?.group === 'workspace'),
  );
}

/** A workspace needs all its dev dependencies, and any other linked folder keeps those that it has. */
export function isWanted(node: Node, { kind, to }: Edge<Node>, { settings, set }: Job): boolean {
  if (kind !== 'dev') return true;
  if (settings.omitDev || node.source.kind !== 'path') return false;
  // Only npm installs the dev dependencies of a folder that is no workspace.
  const keepsThem = projectsOf(set).every((project) => project.settings.manager.name === 'npm');
  return node.requirement?.group === 'workspace' || (to !== null && keepsThem);
}

function entryOf(node: Node, index: number, { tree, rewriter, earlierOverrides, job }: ProjectParts): Manifest {
  const { links } = rewriter.project;
  const identity = { name: node.packageName, version: links.versionOf(node), [ORIGIN]: index };
  if (tree.folderOf(node) === undefined) return identity;
  const replaced = new Map<string, string | null>();
  for (const edge of tree.edgesOf(node, { dev: true })) {
    const { name, spec, kind, to } = edge;
    const isLeftOut = !to && kind === 'optional' && node.requirement?.leftOut.includes(name);
    if (isLeftOut || !isWanted(node, edge, job)) replaced.set(name, null);
    else if (links.specOf(spec) === undefined) {
      const isLocal = sourceOfEdge(spec, '.')?.kind === 'path' || (foreignProtocol(spec) && !spec.startsWith('jsr:'));
      if (to && (isLocal || (earlierOverrides.holds(node, edge) && !meetsSpec(spec, to))))
        replaced.set(name, to.editable || to.version !== null ? links.versionOf(to) : '*');
      else if (node.editable && isLocal && foreignProtocol(spec) && !isPeer(edge)) throw unknownSpec(node, edge);
    }
  }
  const manifest = {
    ...node.manifest,
    ...(node.editable ? { bundleDependencies: [] } : { devDependencies: undefined }),
  };
  return { ...rewriter.manifest(manifest, replaced), dist: undefined, ...identity };
}

function unknownSpec({ name, requirement }: Node, edge: Edge<Node>): FreezeError {
  return new FreezeError('resolution', `${name} needs ${edge.name}@${edge.spec}, which the set does not provide`, {
    place: requirement?.place,
    hint: "name its project's package.json with `-r`, or give that package a line of its own",
  });
}

/** The address as npm would record it, so that a dependency that names the same repository or URL counts as met. */
function resolvedOf({ source, packageName, version, editable }: Node): string {
  if (source.kind === 'url' && URL.canParse(source.url.storable)) return source.url.storable;
  if (source.kind === 'vcs' && source.vcs === 'git' && !editable && !source.url.storable.includes('${'))
    return gitSpec(source);
  return placeholderTarball(`${packageName}-${version}`);
}
