// Finds the untracked files in a checkout that are the user's work, or that a move would overwrite.
import { lstatSync, readdirSync, type Stats } from 'node:fs';
import { join } from 'node:path';
import { isMissingFile } from '../model/errors.js';

const BUILD_ARTIFACTS = [
  /(?:^|\/)(?:node_modules|__pycache__|\.eggs|pip-wheel-metadata|[^/]+\.egg-info)(?:\/|$)/,
  /(?:^|\/)build\/(?:lib|(?:lib|temp|bdist|__editable__)\.[^/]+)(?:\/|$)/,
  /\.py[co]$/,
];

/** Whether an untracked file or folder holds more than what installing and building leave behind. */
export function holdsWork(root: string, path: string): boolean {
  if (BUILD_ARTIFACTS.some((pattern) => pattern.test(path))) return false;
  const stats = statsOf(join(root, path));
  if (!stats?.isDirectory()) return stats !== undefined;
  return readdirSync(join(root, path)).some((name) => holdsWork(root, `${path.replace(/\/$/, '')}/${name}`));
}

/** The untracked files, ignored ones included, that stand where a move would put the files in `added`. */
export function filesInTheWay(root: string, added: string[], removed: string[]): string[] {
  // Paths are compared in lower case, so that a rename that only changes case is no obstacle on Windows and macOS.
  const leaving = new Set(removed.flatMap((path) => withParents(path.toLowerCase())));
  const files = new Set(added);
  return [...new Set(added.flatMap(withParents))].filter((path) => {
    if (leaving.has(path.toLowerCase())) return false;
    const stats = statsOf(join(root, path));
    return stats !== undefined && (files.has(path) || !stats.isDirectory());
  });
}

function withParents(path: string): string[] {
  return path.split('/').map((_, index, names) => names.slice(0, index + 1).join('/'));
}

function statsOf(path: string): Stats | undefined {
  try {
    return lstatSync(path);
  } catch (error) {
    if (isMissingFile(error)) return undefined;
    throw error;
  }
}
