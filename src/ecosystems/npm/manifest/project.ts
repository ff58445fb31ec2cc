// A project whose `package.json` is read as requirements: its manifest, its settings and its workspaces.
import { basename, join, resolve } from 'node:path';
import { realPath, shownPath } from '../../../disk/files.js';
import type { Place } from '../../../model/errors.js';
import type { RequirementSet } from '../../../model/install.js';
import { recordOf, stringOf } from '../../../parser/values.js';
import { type Manifest, parseManifest, readManifest, versionOf } from './manifest.js';
import { type ProjectSettings, projectSettings, readProjectSettings, readSettingsText } from './settings/index.js';
import { parseSettingsFile } from './settings/setting.js';
import { findWorkspaces } from './workspaces.js';

export interface Workspace {
  /** The name in its manifest, or else that of its folder. */
  readonly name: string;
  readonly version: string | null;
  /** A real path. */
  readonly folder: string;
  /** The folder that its dependents link. pnpm takes its `publishConfig.directory`. */
  readonly linkedFolder: string;
  readonly manifest: Manifest;
}

export class Project {
  readonly root: Workspace;
  readonly workspaces: readonly Workspace[];
  readonly settings: ProjectSettings;
  private readonly byName: Map<string, Workspace[]>;
  private readonly byFolder: Map<string, Workspace>;

  /** A remote project has no `dir`, and so has only what its manifest says. */
  constructor(
    private readonly text: string,
    private readonly where: { file: string; dir: string | null },
  ) {
    const { file, dir } = where;
    const manifest = parseManifest(text, file);
    const settings = dir === null ? projectSettings(new Map([['package.json', text]])) : readProjectSettings(dir, text);
    const isPnpm = settings.manager.name === 'pnpm';
    this.root = workspaceOf(dir === null ? resolve() : realPath(dir), manifest, false);
    this.workspaces = (dir === null ? [] : findWorkspaces(dir, manifest)).map((folder) =>
      workspaceOf(realPath(folder), readManifest(folder) ?? {}, isPnpm),
    );
    const members = dir === null ? [] : [...this.workspaces, this.root];
    this.byName = Map.groupBy(members, ({ name }) => name);
    this.byFolder = new Map(members.map((member) => [member.folder, member]));
    const overrides = settings.overrides.filter(({ workspace }) => !workspace || this.byName.has(workspace));
    this.settings = { ...settings, overrides };
  }

  /** Its manifest, as a place names it. */
  get file(): string {
    return this.where.file;
  }

  get isRemote(): boolean {
    return this.where.dir === null;
  }

  /** The project itself counts as a workspace here. pnpm lets several have one name. */
  workspacesNamed(name: string): readonly Workspace[] {
    return this.byName.get(name) ?? [];
  }

  workspaceAt(folder: string | undefined): Workspace | undefined {
    return folder === undefined ? undefined : this.byFolder.get(folder);
  }

  /** Where the manifest in a folder has these keys. */
  placeIn(folder: string, ...keys: string[]): Place {
    const isRoot = folder === this.root.folder;
    const path = join(folder, 'package.json');
    const file = parseSettingsFile('package.json', isRoot ? this.text : readSettingsText(path));
    const { place } = keys.reduce((setting, key) => setting.get(key), file);
    return { ...place, file: isRoot ? this.where.file : shownPath(path) };
  }
}

/** The local projects whose manifests are among a set's files. */
export function projectsOf({ projects }: Pick<RequirementSet, 'projects'>): Project[] {
  return projects.filter((project) => project instanceof Project);
}

/** Whether anything but the manifests' own specs decides what a project installs. */
export function hasRules({ settings }: Project): boolean {
  const { manager, overrides, packageExtensions, patchedDependencies, patchPackageFiles, unsupported } = settings;
  const lists = [overrides, packageExtensions, patchedDependencies, patchPackageFiles, unsupported];
  return manager.name !== 'npm' || lists.some((list) => list.length > 0);
}

function workspaceOf(folder: string, manifest: Manifest, linksPublished: boolean): Workspace {
  const { directory, linkDirectory } = recordOf(manifest.publishConfig);
  const published = linksPublished && linkDirectory !== false ? stringOf(directory) : null;
  const name = stringOf(manifest.name) ?? basename(folder);
  return { name, version: versionOf(manifest), folder, linkedFolder: resolve(folder, published ?? '.'), manifest };
}
