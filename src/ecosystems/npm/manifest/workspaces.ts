import { createRequire } from 'node:module';
import { dirname, join, posix, resolve } from 'node:path';
import type * as Tinyglobby from 'tinyglobby';
import { isRecord, stringsOf } from '../../../parser/values.js';
import { type Manifest, readManifest } from './manifest.js';
import { readSettingsText } from './settings/index.js';
import { parseSettingsFile } from './settings/setting.js';

// The library is loaded late, so that a project without workspaces pays nothing.
const require = createRequire(import.meta.url);

interface WorkspacePattern {
  /** Relative to the project, with forward slashes and no `./`. */
  glob: string;
  negated: boolean;
}

/** The absolute folders of a project's workspaces, sorted. The project itself is not one of them. */
export function findWorkspaces(dir: string, manifest: Manifest | undefined): string[] {
  const patterns = pnpmPatterns(dir) ?? workspacePatterns(manifest);
  const folders = new Set<string>();
  const excluded = new Set([resolve(dir)]);
  for (const { glob, negated } of patterns) {
    for (const folder of foldersMatching(glob, dir)) (negated ? excluded : folders).add(folder);
    // A negation holds wherever it stands, unless a later pattern names the very folder.
    if (!negated && glob !== '.') excluded.delete(resolve(dir, glob));
  }
  return [...folders.difference(excluded)].sort();
}

/** The nearest folder above that lists this one among its workspaces. */
export function projectOfWorkspace(
  dir: string,
  isCandidate: (folder: string) => boolean = () => true,
): string | undefined {
  for (let project = dirname(dir); project !== dirname(project); project = dirname(project))
    if (isCandidate(project) && findWorkspaces(project, readManifest(project)).includes(dir)) return project;
  return undefined;
}

export function workspacePatterns(manifest: Manifest | undefined): WorkspacePattern[] {
  const field = manifest?.workspaces;
  return parsePatterns(isRecord(field) ? field.packages : field);
}

function parsePatterns(list: unknown): WorkspacePattern[] {
  return stringsOf(list).map((written) => {
    const path = written.replace(/^!+/, '');
    const glob = posix.normalize(path.replaceAll('\\', '/').replace(/^\/+/, '')).replace(/\/$/, '');
    return { glob, negated: (written.length - path.length) % 2 === 1 };
  });
}

function foldersMatching(glob: string, dir: string): string[] {
  const { globSync } = require('tinyglobby') as typeof Tinyglobby;
  const manifests = globSync(posix.join(glob, 'package.json'), {
    cwd: dir,
    ignore: ['**/node_modules/**', '**/bower_components/**'],
    expandDirectories: false,
  });
  return manifests.map((file) => resolve(dir, dirname(file)));
}

/** pnpm ignores the manifest's field, so its own list stands alone. */
function pnpmPatterns(dir: string): WorkspacePattern[] | undefined {
  const file = join(dir, 'pnpm-workspace.yaml');
  const packages = parseSettingsFile(file, readSettingsText(file)).get('packages');
  return packages.isSet ? parsePatterns(packages.value) : undefined;
}
