import { type Dirent, existsSync, readdirSync } from 'node:fs';
import { sep } from 'node:path';
import { codeOf, isMissingFile } from '../../../model/errors.js';

export interface ModuleEntry {
  name: string;
  path: string;
  isLink: boolean;
}

/** The folders and links in a folder's `node_modules`, sorted, with scopes opened. */
export function listModules(folder: string): ModuleEntry[] {
  const modules = `${folder.endsWith(sep) ? folder : folder + sep}node_modules`;
  // Most packages have none, and a failed read costs far more than this check.
  if (!existsSync(modules)) return [];
  const entries = listFolders(modules, '').flatMap((entry) =>
    entry.name.startsWith('@') ? listFolders(entry.path, `${entry.name}/`) : entry,
  );
  return entries.sort((a, b) => (a.name < b.name ? -1 : 1));
}

function listFolders(folder: string, scope: string): ModuleEntry[] {
  let entries: Dirent[];
  try {
    entries = readdirSync(folder, { withFileTypes: true });
  } catch (error) {
    if (isMissingFile(error) || codeOf(error) === 'ELOOP') return [];
    throw error;
  }
  return entries
    .filter((entry) => !entry.name.startsWith('.') && (entry.isDirectory() || entry.isSymbolicLink()))
    .map((entry) => ({ name: scope + entry.name, path: folder + sep + entry.name, isLink: entry.isSymbolicLink() }));
}
