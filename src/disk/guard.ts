// Every delete and overwrite goes through this file, and the linter keeps the rest of the code from Node's own calls.
import {
  type Dirent,
  existsSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  unlinkSync,
  type WriteFileOptions,
  writeFileSync,
} from 'node:fs';
import { createRequire } from 'node:module';
import { sep } from 'node:path';
import type WriteFileAtomic from 'write-file-atomic';
import { codeOf, FreezeError } from '../model/errors.js';
import { endOfLinks, lstatIfPresent, shownPath } from './files.js';

/** A path that holds nothing of the user's, as only `checkRemovable` can say. */
export type Removable = string & { readonly isChecked: true };

/** The folders that freeze makes for itself: scratch folders, the cache's, and those in an environment. */
const OWN_FOLDER =
  /(?:^|[\\/])(?:freeze-(?:\w{6}|(?:npm|http|pacote|python|run)-\d+)|\.freeze-(?:work|lock|bisect|trash-\w+)|\.[^\\/]+\.(?:partial-\d+-\w{6}|freeze-draft))(?:[\\/]|$)/;
const REPOSITORIES = new Map([
  ...[
    ['.git', 'git'],
    ['.hg', 'Mercurial'],
    ['.svn', 'Subversion'],
    ['.bzr', 'Bazaar'],
    ['.jj', 'Jujutsu'],
  ],
  ...[
    ['.sl', 'Sapling'],
    ['.pijul', 'Pijul'],
    ['_darcs', 'Darcs'],
    ['.fslckout', 'Fossil'],
    ['_FOSSIL_', 'Fossil'],
  ],
] as [string, string][]);

/** Deletes something in one of freeze's own folders, or that folder. */
export function removeOwn(path: string): void {
  rmSync(own(path), { recursive: true, force: true, maxRetries: 3 });
}

export function writeOwn(path: string, content: string | Uint8Array, options?: WriteFileOptions): void {
  writeFileSync(own(path), content, options);
}

/** Writes a file unless something of that name is there. */
export function createFile(path: string, content: string): void {
  try {
    writeFileSync(path, content, { flag: 'wx' });
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error;
  }
}

/** Refuses a folder that is or holds a working copy. `isShipped` excuses the files that came in a package's archive. */
export function checkRemovable(path: string, isShipped: (file: string) => boolean = () => false): Removable {
  // A symlink is not searched, because removing it leaves its target alone.
  const folders = lstatIfPresent(path)?.isDirectory() ? [path] : [];
  for (const folder of folders) {
    for (const entry of readdirSync(folder, { withFileTypes: true })) {
      const inner = folder + sep + entry.name;
      if (REPOSITORIES.has(entry.name) && !isShipped(inner)) throw workingCopyInTheWay(folder, entry);
      if (entry.isDirectory() && !REPOSITORIES.has(entry.name)) folders.push(inner);
    }
  }
  return path as Removable;
}

export function remove(path: Removable): void {
  rmSync(path, { recursive: true, force: true, maxRetries: 3 });
}

export function removeLink(path: string): void {
  if (lstatIfPresent(path)?.isSymbolicLink()) unlinkSync(path);
}

/** Whether a folder is itself the top of a working copy. */
export function isWorkingCopy(folder: string): boolean {
  return [...REPOSITORIES.keys()].some((name) => existsSync(folder + sep + name));
}

export function usersFileInTheWay(path: string): FreezeError {
  return new FreezeError('overwrite', `${shownPath(path)} is in the way, and freeze did not put it there`, {
    hint: 'move or delete it, and run the command again',
  });
}

/**
 * Writes a file atomically, through any link. `expected` is the content that the caller has judged fit to replace, or
 * undefined for none. Any other content is the user's, such as an edit that was saved while the command ran.
 */
export function replaceFile(
  path: string,
  content: string | Uint8Array,
  expected: string | Uint8Array | undefined,
): void {
  const stats = statSync(path, { throwIfNoEntry: false });
  // A pipe or a device cannot be replaced, and holds nothing to lose.
  if (stats && !stats.isFile()) return writeFileSync(path, content);
  refuseChangedFile(path, content, expected);
  const writeFileAtomic = createRequire(import.meta.url)('write-file-atomic') as typeof WriteFileAtomic;
  writeFileAtomic.sync(endOfLinks(path), Buffer.from(content));
}

/** The check of `replaceFile`, for a caller that must know that several files can be replaced before it replaces one. */
export function refuseChangedFile(
  path: string,
  content: string | Uint8Array,
  expected: string | Uint8Array | undefined,
): void {
  const stats = statSync(path, { throwIfNoEntry: false });
  const present = stats?.isFile() && stats.size > 0 ? readFileSync(path) : undefined;
  const holds = (text: string | Uint8Array | undefined): boolean =>
    typeof text === 'string' ? present?.toString() === text : text !== undefined && present?.equals(text) === true;
  if (present && !holds(expected) && !holds(content))
    throw expected === undefined ? usersFileInTheWay(path) : changedMeanwhile(path);
}

function own(path: string): string {
  if (OWN_FOLDER.test(path)) return path;
  throw new Error(`${path} lies in none of freeze's own folders`);
}

function workingCopyInTheWay(folder: string, { name }: Dirent): FreezeError {
  const kind = `a ${REPOSITORIES.get(name)} working copy`;
  return new FreezeError('overwrite', `${shownPath(folder)} is ${kind}, and replacing it could lose work`, {
    hint: `move it out of the environment, and link it with \`-e PATH\``,
  });
}

function changedMeanwhile(path: string): FreezeError {
  return new FreezeError('overwrite', `${shownPath(path)} changed while freeze was at work, and stays as it is now`, {
    hint: 'run the command again',
  });
}
