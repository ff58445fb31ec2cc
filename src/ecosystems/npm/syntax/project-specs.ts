// Says what a dependency stands for in its project, once catalogs, overrides and workspaces are applied.
import { resolve } from 'node:path';
import { realPath } from '../../../disk/files.js';
import { FreezeError, type Place, placed } from '../../../model/errors.js';
import type { Patch } from '../../../model/patch.js';
import { type Edge, isPeer } from '../../../model/pin.js';
import { stringOf } from '../../../parser/values.js';
import { type Manifest, versionOf } from '../manifest/manifest.js';
import type { Project, Workspace } from '../manifest/project.js';
import { type Override, overrideFor } from '../manifest/settings/index.js';
import { isListed } from '../manifest/settings/match.js';
import { catalogEntry } from '../manifest/settings/tables.js';
import { sourceOfEdge } from './meets-spec.js';
import { foreignProtocol, parseJsrSpec, parsePatchSpec, parseWorkspaceSpec } from './protocols.js';
import { compareVersions, parseRange, satisfies } from './ranges.js';
import { aliasSpec, TARBALL_ENDING } from './spec.js';

export interface Dependent {
  manifest: Manifest;
  /** Its real path, if it is the project, a workspace or a linked folder. */
  folder?: string;
}

export interface ProjectSpec {
  /** One of npm's specs, or `link:` or `file:` with an absolute path. A protocol that freeze lacks stays as it is. */
  spec: string;
  patches: Patch[];
}

type Dependency = Pick<Edge, 'name' | 'spec' | 'kind'>;

export const LOCKFILE_HINT =
  "have the project's own package manager resolve it, and freeze its lockfile: `freeze -r package.json --from LOCKFILE`";

/** Null where the project does without the dependency. */
export function projectSpec(project: Project, dependent: Dependent, dependency: Dependency): ProjectSpec | null {
  const { name, kind } = dependency;
  const { manifest, folder } = dependent;
  const { settings, root } = project;
  if (kind === 'optional' && isListed(settings.ignoredOptionalDependencies, name)) return null;
  const written = dependency.spec.trim();
  const isCatalog = folder !== undefined && written.startsWith('catalog:');
  const spec = (isCatalog && catalogEntry(settings.catalogs, name, written)) || written;
  // Yarn 1 leaves the project's own dependencies as they are.
  const isExempt = settings.manager.name === 'yarn-classic' && folder === root.folder;
  const release = { name: stringOf(manifest.name) ?? '', version: versionOf(manifest) };
  const found = isExempt ? undefined : overrideFor(settings, release, { name, spec, kind });
  const override = found && !isArboristOverride(project, found) ? found : undefined;
  if (override?.spec === null) return null;
  try {
    // An override's path starts at the project, and a catalog's too.
    const from = override || spec !== written ? root.folder : folder;
    const meant = plainSpec(project, { name, kind, spec: override?.spec ?? spec }, from);
    return { ...meant, spec: linkOfRange(project, folder, { name, kind, spec: meant.spec }) ?? meant.spec };
  } catch (error) {
    throw placed(
      error,
      override?.place ?? (folder === undefined ? undefined : placeOfDependency(project, folder, dependency)),
    );
  }
}

/** What an override puts in a dependency's place. */
export function overridingSpec(project: Project, { name, spec }: Override): ProjectSpec {
  return plainSpec(project, { name, spec: spec ?? '', kind: 'prod' }, project.root.folder);
}

/** Arborist itself applies npm's overrides and those for a whole subtree, unless they name a local path. */
export function isArboristOverride({ settings }: Project, { ancestors, spec }: Override): boolean {
  return ancestors.length > 0 || (settings.manager.name === 'npm' && sourceOfEdge(spec ?? '', '.')?.kind !== 'path');
}

/** The folder that a `ProjectSpec` links. */
export function linkedFolderOf(spec: string): string | undefined {
  return spec.startsWith('link:') ? spec.slice('link:'.length) : undefined;
}

/** The protocol of a `ProjectSpec` that cannot be resolved. */
export function unsupportedProtocol(spec: string): string | undefined {
  return spec.startsWith('link:') ? undefined : foreignProtocol(spec);
}

export function placeOfDependency(project: Project, folder: string, { name, kind }: Dependency): Place {
  const field = kind === 'prod' ? 'dependencies' : `${isPeer({ kind }) ? 'peer' : kind}Dependencies`;
  return project.placeIn(folder, field, name);
}

/** `from` is where paths start. It is undefined for a published package, which cannot name anything in the project. */
function plainSpec(project: Project, dependency: Dependency, from: string | undefined): ProjectSpec {
  const { name, spec } = dependency;
  const patched = from === undefined ? undefined : parsePatchSpec(spec);
  if (!patched || from === undefined) return { spec: unpatchedSpec(project, dependency, from), patches: [] };
  const inner = plainSpec(project, { ...dependency, name: patched.name, spec: patched.spec }, from);
  const patches = patched.paths.map((path): Patch => {
    const file = path.startsWith('~/') ? resolve(project.root.folder, path.slice(2)) : resolve(from, path);
    return { source: { kind: 'path', path: file }, sha256: null };
  });
  return {
    spec: inner.spec.includes(':') ? inner.spec : aliasSpec(name, patched.name, inner.spec),
    patches: [...inner.patches, ...patches],
  };
}

function unpatchedSpec(project: Project, dependency: Dependency, from: string | undefined): string {
  const { name, spec } = dependency;
  const jsr = parseJsrSpec(spec, name);
  if (jsr) return aliasSpec(name, jsr.name, jsr.range || '*');
  // Yarn spells a plain range `npm:^1`.
  if (/^npm:./.test(spec) && parseRange(spec.slice(4)) && !spec.includes('@')) return spec.slice(4);
  if (from === undefined) return spec;
  if (spec.startsWith('catalog:')) {
    throw new FreezeError('resolution', `\`${spec}\` names no catalog that has ${name}`, {
      hint: "add it to the catalog; for a workspace, name the project's own package.json",
    });
  }
  if (/^\$[\w@]/.test(spec)) {
    throw new FreezeError('resolution', `\`${spec}\` names no dependency of the project`, {
      hint: 'write a range in its place',
    });
  }
  if (spec.startsWith('workspace:')) return workspaceSpec(project, dependency, from);
  const source = sourceOfEdge(spec, from);
  // A remote manifest's path is refused later, and must not be looked at before that.
  if (source?.kind !== 'path' || project.isRemote) return spec;
  return TARBALL_ENDING.test(source.path) ? `file:${source.path}` : `link:${realPath(source.path)}`;
}

function workspaceSpec(project: Project, { name, spec, kind }: Dependency, from: string): string {
  const asked = parseWorkspaceSpec(spec);
  // pnpm starts a path at the dependent, and Yarn at the project.
  const starts = project.isRemote ? [] : [from, project.root.folder];
  const named =
    'path' in asked
      ? starts.flatMap((start) => project.workspaceAt(realPath(resolve(start, asked.path))) ?? []).slice(0, 1)
      : project.workspacesNamed(asked.name ?? name);
  const found = newestWithin(named, 'range' in asked ? asked.range : '*');
  if (found) return `link:${found.linkedFolder}`;
  if (named.length > 0 && isPeer({ kind })) return `link:${named[0]?.linkedFolder}`;
  const versions = named.map(({ version }) => version ?? 'no version').join(', ');
  throw new FreezeError('resolution', `\`${spec}\` names no workspace for ${name}`, {
    hint: versions
      ? `the workspace has ${versions}: change the range`
      : "add its folder to the project's workspaces; for a workspace, name the project's own package.json",
  });
}

/** Under npm, a workspace's own link at the top meets such a range, and so nothing is rewritten. */
function linkOfRange(project: Project, folder: string | undefined, dependency: Dependency): string | undefined {
  const { manager, linkWorkspacePackages } = project.settings;
  const mayLink = linkWorkspacePackages === 'deep' || (linkWorkspacePackages && project.workspaceAt(folder));
  const named = project.workspacesNamed(dependency.name).filter((one) => one !== project.root && one.folder !== folder);
  if (manager.name === 'npm' || !mayLink || named.length === 0 || !parseRange(dependency.spec)) return undefined;
  const found = newestWithin(named, dependency.spec);
  return found && `link:${found.linkedFolder}`;
}

function newestWithin(workspaces: readonly Workspace[], range: string): Workspace | undefined {
  return workspaces
    .filter(({ version }) => satisfies(version ?? '0.0.0', range, true))
    .sort((a, b) => compareVersions(b.version ?? '0.0.0', a.version ?? '0.0.0'))[0];
}
