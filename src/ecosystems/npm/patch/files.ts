// The files of a package as patches see them. Changes are kept in memory, so a patch that fails has written nothing.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { lstatIfPresent } from '../../../disk/files.js';

export interface PackageFile {
  readonly bytes: Buffer;
  readonly isExecutable: boolean;
}

/** Gives the file at a path inside a package, if there is one. */
export type ReadFile = (path: string) => PackageFile | undefined;

/** New and changed files by their paths, with null for a deleted one. */
export type Changes = ReadonlyMap<string, PackageFile | null>;

export function folderReader(folder: string): ReadFile {
  return (path) => {
    const stats = lstatIfPresent(join(folder, path));
    if (!stats?.isFile()) return undefined;
    return { bytes: readFileSync(join(folder, path)), isExecutable: (stats.mode & 0o100) !== 0 };
  };
}

export function withChanges(read: ReadFile, changes: Changes): ReadFile {
  return (path) => (changes.has(path) ? (changes.get(path) ?? undefined) : read(path));
}

/** The folders above a path, parents first. */
export function foldersOf(path: string): string[] {
  return [...path.matchAll(/\//g)].map(({ index }) => path.slice(0, index));
}
