// Lists what `node_modules` folders hold.
import { type Dirent, existsSync, lstatSync, readdirSync } from 'node:fs';
import { join, sep } from 'node:path';
import { realPath } from '../../../disk/files.js';
import { codeOf, isMissingFile } from '../../../model/errors.js';
import { foldersUpFrom } from '../../../text/paths.js';

/** Where an npm environment is. */
export interface EnvironmentFolder {
  dir: string;
  /** The folder holds npm's global packages, and is no project. */
  global: boolean;
}

export interface ModuleEntry {
  name: string;
  path: string;
  isLink: boolean;
}

/** A folder's `node_modules`. This runs several times for every package, and `join` is slow. */
export function modulesOf(folder: string): string {
  return `${folder.endsWith(sep) ? folder : folder + sep}node_modules`;
}

/** The folders and links in a folder's `node_modules`, sorted, with scopes opened. */
export function listModules(folder: string): ModuleEntry[] {
  const modules = modulesOf(folder);
  // Most packages have none, and a failed read costs far more than this check.
  if (!existsSync(modules)) return [];
  const entries = listFolders(modules).flatMap((entry) => (entry.name.startsWith('@') ? listScope(entry) : entry));
  return entries.sort((a, b) => (a.name < b.name ? -1 : 1));
}

/** A link to a `node_modules` further up adds nothing, and following it would never end. */
export function repeatsOuterModules(folder: string): boolean {
  const modules = join(folder, 'node_modules');
  if (!lstatSync(modules).isSymbolicLink()) return false;
  const target = realPath(modules);
  return foldersUpFrom(folder)
    .slice(1)
    .some((outer) => realPath(join(outer, 'node_modules')) === target);
}

/** A package's own files, by their paths in it. Nested packages are left out. */
export function filesIn(folder: string, prefix = ''): string[] {
  return readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    if (prefix === '' && entry.name === 'node_modules') return [];
    return entry.isDirectory() ? filesIn(join(folder, entry.name), `${prefix}${entry.name}/`) : prefix + entry.name;
  });
}

/** Both must be real paths, so that their text can be compared. */
export function isBelow(folder: string, path: string): boolean {
  return path !== folder && path.startsWith(folder.endsWith(sep) ? folder : folder + sep);
}

function listScope(scope: ModuleEntry): ModuleEntry[] {
  return listFolders(scope.path).map(({ name, path, isLink }) => ({
    name: `${scope.name}/${name}`,
    path,
    isLink: isLink || scope.isLink,
  }));
}

function listFolders(folder: string): ModuleEntry[] {
  let entries: Dirent[];
  try {
    entries = readdirSync(folder, { withFileTypes: true });
  } catch (error) {
    if (isMissingFile(error) || codeOf(error) === 'ELOOP') return [];
    throw error;
  }
  return entries
    .filter((entry) => !entry.name.startsWith('.') && (entry.isDirectory() || entry.isSymbolicLink()))
    .map((entry) => ({ name: entry.name, path: folder + sep + entry.name, isLink: entry.isSymbolicLink() }));
}
