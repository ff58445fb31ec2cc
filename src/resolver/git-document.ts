// Opens files of a repository as documents, whose includes come from the same revision.
import { existsSync } from 'node:fs';
import { dirname, isAbsolute, posix, resolve } from 'node:path';
import { LIMITS } from '../limits.js';
import type { Context } from '../model/context.js';
import { FreezeError } from '../model/errors.js';
import { expandVariables, restoreVariables, variablesIn } from '../model/variables.js';
import { type Document, isHttpUrl, openDocument } from '../template/document.js';
import { backslashReadings } from '../template/local-path.js';
import { isContainedPath, posixRelative } from '../text/paths.js';
import { percentDecoded } from '../text/percent-encoding.js';
import type { Side } from '../vcs/git/comparison.js';
import { commitOf, findRepository, mergeBase, notARevision, parseRange } from '../vcs/git/repository.js';
import { treeOfCommit } from '../vcs/git/tree.js';

export interface FileInTree {
  /** The path from the repository's root. */
  path: string;
  /** The path as messages spell it. */
  shown?: string;
  limit: number;
}

export interface TreeAccess {
  side: Side;
  /** Where a path from the root lies on disk. */
  onDisk(path: string): string;
  context: Context;
  /** Is told each path that decides what a document or one of its includes holds. */
  onVisit?(path: string): void;
}

/**
 * The file of a `GITREV:path`; undefined if it did not exist then. `path` starts at the working directory, or at the
 * repository's root if the working directory has no such file either then or now. `A...B` is their merge base.
 */
export async function openAtRevision(revision: string, path: string, context: Context): Promise<Document | undefined> {
  const { cwd } = context;
  const shown = path.replaceAll('\\', '/');
  const repository = await findRepository(cwd);
  if (!repository) {
    throw new FreezeError('vcs', `cannot read \`${revision}:${shown}\`: ${cwd} is not in a git repository`, {
      hint: 'run this inside the repository, or name a file',
    });
  }
  const range = parseRange(revision);
  if (range && !range.isFromMergeBase) {
    throw new FreezeError('vcs', notARevision(repository, revision), {
      hint: 'the merge base takes three dots, as in `main...HEAD:path`',
    });
  }
  const commit = await (range
    ? mergeBase(repository, range)
    : commitOf(repository, revision, notARevision(repository, revision)));
  const side = { tree: await treeOfCommit(repository.root, commit), revision, label: revision };
  const onDisk = (place: string): string => resolve(cwd, posix.relative(`/${repository.prefix}`, `/${place}`));
  for (const place of placesToLook(cwd, repository.prefix, shown)) {
    const document = await openInTree({ path: place, shown, limit: LIMITS.lockfileBytes }, { side, onDisk, context });
    if (document) return document;
  }
  return undefined;
}

function placesToLook(cwd: string, prefix: string, path: string): string[] {
  const nearby = posix.join(prefix, posixRelative(cwd, resolve(cwd, path)));
  // A file that is new in this folder must not be mistaken for its namesake at the top.
  const meansNearby = isAbsolute(path) || /^\.\.?\//.test(path) || existsSync(resolve(cwd, path));
  const fromTop = posix.normalize(path);
  return meansNearby || !isContainedPath(fromTop) ? [nearby] : [nearby, fromTop];
}

/** Undefined if the tree has no such file. */
export async function openInTree(file: FileInTree, access: TreeAccess): Promise<Document | undefined> {
  const { path, shown = path, limit } = file;
  const { tree, revision } = access.side;
  const nameOf = (place: string): string => (revision === undefined ? place : `${revision}:${place}`);
  if (/^\.\.(?:\/|$)/.test(path) || isAbsolute(path))
    throw new FreezeError('vcs', `\`${shown}\` lies outside the repository`, { hint: 'name a file that git tracks' });
  const bytes = await tree.read(path, { name: nameOf(shown), limit, onVisit: access.onVisit });
  if (!bytes) return undefined;
  return {
    name: nameOf(shown),
    key: nameOf(path),
    bytes,
    remote: false,
    dir: dirname(access.onDisk(path)),
    open: (reference, nextLimit) => openBeside({ path, shown, limit: nextLimit }, reference, access),
    list: (folder) => tree.list(posix.join(posix.dirname(path), folder)),
  };
}

/** Whether an include or a patch is named by a URL or an absolute path, and so is the same at every revision. */
export function isOutsideTree(reference: string): boolean {
  const expanded = expandedPath(reference);
  return isHttpUrl(expanded) || isAbsolute(expanded.replaceAll('\\', '/'));
}

async function openBeside(from: Required<FileInTree>, reference: string, access: TreeAccess): Promise<Document> {
  const { limit } = from;
  if (isOutsideTree(reference)) return openDocument(reference, limit, access.context);
  const files = backslashReadings(expandedPath(reference)).map((reading) => {
    const beside = (path: string): string => posix.join(posix.dirname(path), reading.replaceAll('\\', '/'));
    return { path: beside(from.path), shown: restoreVariables(beside(from.shown), variablesIn(reference)), limit };
  });
  for (const file of files) {
    const document = await openInTree(file, access);
    if (document) return document;
  }
  const { revision, label } = access.side;
  throw new FreezeError('file', `${files[0]?.shown} does not exist ${revision ? `at ${revision}` : `in ${label}`}`, {
    hint: revision === undefined ? 'check the spelling of the path' : 'check that it was committed',
  });
}

function expandedPath(reference: string): string {
  return expandVariables(reference).replace(/^file:(?=\.).*/is, (url) => percentDecoded(url.slice('file:'.length)));
}
