// Finds the uv workspace that a project belongs to.
import { createRequire } from 'node:module';
import { dirname, posix, resolve } from 'node:path';
import type * as Tinyglobby from 'tinyglobby';
import type { Setting } from '../../../parser/setting.js';
import { foldersUpFrom } from '../../../text/paths.js';
import { type LocalPyproject, PYPROJECT, readPyproject } from './pyproject.js';

export interface Workspace {
  root: LocalPyproject;
  /** The projects other than the root. */
  members: LocalPyproject[];
}

/** As in uv, only the nearest `pyproject.toml` above a project can make it a member. */
export function uvWorkspaceOf(dir: string, own = readPyproject(dir)): Workspace | undefined {
  const root = own && tableOf(own).isSet ? own : projectAbove(dir);
  if (!root || !tableOf(root).isSet) return undefined;
  const excluded = new Set([root.dir, ...foldersMatching(tableOf(root).get('exclude'), root.dir)]);
  const folders = foldersMatching(tableOf(root).get('members'), root.dir).filter((folder) => !excluded.has(folder));
  if (root !== own && !folders.includes(dir)) return undefined;
  const members = folders.flatMap((folder) => readPyproject(folder) ?? []);
  return { root, members: members.filter(({ settings }) => !settings.get('tool', 'uv', 'managed').isOff) };
}

export function projectsOf({ root, members }: Workspace): LocalPyproject[] {
  return [root, ...members];
}

function tableOf({ settings }: LocalPyproject): Setting {
  return settings.get('tool', 'uv', 'workspace');
}

function projectAbove(start: string): LocalPyproject | undefined {
  for (const dir of foldersUpFrom(start).slice(1)) {
    const found = readPyproject(dir);
    if (found) return found;
  }
  return undefined;
}

function foldersMatching(globs: Setting, dir: string): string[] {
  const patterns = globs.strings().map((glob) => posix.join(glob, PYPROJECT));
  if (patterns.length === 0) return [];
  const { globSync } = createRequire(import.meta.url)('tinyglobby') as typeof Tinyglobby;
  const files = globSync(patterns, { cwd: dir, expandDirectories: false, ignore: ['**/node_modules/**'] });
  return files.map((file) => resolve(dir, dirname(file))).sort();
}
