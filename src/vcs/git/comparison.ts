// The two states of a repository that `git diff` would compare for the same arguments, and the paths that differ.
import { posix, resolve } from 'node:path';
import { FreezeError } from '../../model/errors.js';
import { posixRelative } from '../../text/paths.js';
import { git, localCommit } from './command.js';
import { commitOf, mergeBase, notARevision, parseRange, type Repository } from './repository.js';
import { type FileTree, StoredTree, treeOfCommit, treeOfIndex, workingTree } from './tree.js';

/** A tree with what stands before the colon in its files' names: nothing for the index, and no colon for the disk. */
export interface Side<Tree = FileTree> {
  tree: Tree;
  revision: string | undefined;
  /** Its name in a sentence. */
  label: string;
  /** Undefined for the index and the working tree. */
  commit?: string;
}

export type PathStatus = 'added' | 'deleted' | 'modified';

export interface Comparison {
  root: string;
  old: Side<StoredTree>;
  now: Side;
  /** Every path that differs, from the root. An untracked file that git does not ignore counts as added. */
  changed: Map<string, PathStatus>;
}

/** `revisions` is empty, one revision, one range or two revisions. */
export async function compareRevisions(repository: Repository, revisions: readonly string[]): Promise<Comparison> {
  const { root } = repository;
  const [old, committed] = await sidesOf(repository, revisions);
  const changed = await changedPaths(root, old, [old.commit ?? [], committed?.commit ?? []].flat());
  if (committed) return { root, old, now: committed, changed };

  const index = old.revision === '' ? old.tree : await treeOfIndex(root);
  const untracked = await pathsFrom(root, ['ls-files', '-z', '--others', '--exclude-standard']);
  // Before the first commit git has nothing to compare with, and every file is new.
  const isUnborn = old.revision !== '' && old.commit === undefined;
  if (isUnborn) {
    const staged = [...index.entries.keys()].filter((path) => changed.get(path) !== 'deleted');
    changed.clear();
    for (const path of staged) changed.set(path, 'added');
  }
  // git lists a nested repository as a folder, with a final slash.
  for (const path of untracked.filter((one) => !one.endsWith('/')))
    changed.set(path, old.tree.entries.has(path) ? 'modified' : 'added');
  return {
    root,
    old,
    now: { tree: workingTree(root, index), revision: undefined, label: 'the working tree' },
    changed,
  };
}

/** What `git diff --cached` compares. `index` is the old side of a comparison with no revisions. */
export async function compareStaged(repository: Repository, index: Side): Promise<Comparison> {
  const old = await headOf(repository);
  return { root: repository.root, old, now: index, changed: await changedPaths(repository.root, old, ['--cached']) };
}

/** The second side is left out where it is the working tree. */
async function sidesOf(
  repository: Repository,
  revisions: readonly string[],
): Promise<[Side<StoredTree>, Side<StoredTree>?]> {
  const [first, second] = revisions;
  if (first === undefined) return [{ tree: await treeOfIndex(repository.root), revision: '', label: 'the index' }];
  const range = parseRange(first);
  if (revisions.length > (range ? 1 : 2)) {
    throw new FreezeError('usage', `\`${revisions.at(-1)}\` is no file, and one revision too many`, {
      hint: 'name one revision, two, or a range such as `main...HEAD`; a path that is gone needs `--` before it',
    });
  }
  const sideOf = async (revision: string, problem: string): Promise<Side<StoredTree>> =>
    sideAt(repository, await commitOf(repository, revision, problem), revision);
  const neither = (text: string): string => `\`${text}\` is neither a file nor a revision of this repository`;
  if (!range) {
    if (first === 'HEAD' && second === undefined) return [await headOf(repository)];
    const old = await sideOf(first, neither(first));
    return second === undefined ? [old] : [old, await sideOf(second, neither(second))];
  }
  // A mistyped path such as `../old.txt` looks like a range.
  const problemOf = (end: string): string => (/\.\.[\\/]/.test(first) ? neither(first) : notARevision(repository, end));
  const now = await sideOf(range.to, problemOf(range.to));
  if (!range.isFromMergeBase) return [await sideOf(range.from, problemOf(range.from)), now];
  const base = await sideAt(repository, await mergeBase(repository, range), first);
  return [{ ...base, label: `the merge base with ${range.from}` }, now];
}

async function headOf(repository: Repository): Promise<Side<StoredTree>> {
  const commit = await localCommit(repository.root, 'HEAD');
  if (commit) return sideAt(repository, commit, 'HEAD');
  // This fails for a damaged `HEAD`, which must not count as a branch with no commit.
  await git(repository.root, ['status', '--porcelain', '--branch', '--untracked-files=no']);
  return { tree: new StoredTree(repository.root, new Map()), revision: 'HEAD', label: 'an empty repository' };
}

async function sideAt({ root }: Repository, commit: string, revision: string): Promise<Side<StoredTree>> {
  return { tree: await treeOfCommit(root, commit), revision, label: revision, commit };
}

async function changedPaths(root: string, old: Side<StoredTree>, args: string[]): Promise<Map<string, PathStatus>> {
  const format = ['--name-status', '-z', '--no-renames', '--no-ext-diff', '--ignore-submodules=untracked'];
  const listing = await git(root, ['diff', ...format, ...args, '--']);
  const changed = new Map<string, PathStatus>();
  for (const [, letter, path = ''] of listing.matchAll(/(\w)\0([^\0]+)\0/g))
    changed.set(
      path,
      letter === 'D' ? 'deleted' : letter === 'A' || !old.tree.entries.has(path) ? 'added' : 'modified',
    );
  return changed;
}

/** The paths that pathspecs select, and among them the files that one of them names outright. */
export interface Selection {
  matched: Set<string>;
  named: Set<string>;
}

/** A pathspec that matches nothing is an error, since a typo would otherwise give a clean result. */
export async function selectPaths(
  { cwd, prefix }: Repository,
  { old, now }: Comparison,
  pathspecs: readonly string[],
): Promise<Selection> {
  const trees = [old, now].map(({ commit }) => (commit ? [`--with-tree=${commit}`] : []));
  const matchesOf = async (some: readonly string[]): Promise<string[]> => {
    const args = ['ls-files', '-z', '--full-name', '--cached', '--others', '--exclude-standard'];
    return (await Promise.all(trees.map((tree) => pathsFrom(cwd, [...args, ...tree, '--', ...some])))).flat();
  };
  for (const pathspec of pathspecs) {
    if ((await matchesOf([pathspec])).length > 0) continue;
    throw new FreezeError('file', `\`${pathspec}\` matches no file of the repository`, {
      hint: 'check the spelling, and that git does not ignore it',
    });
  }
  const named = pathspecs.map((pathspec) => posix.join(prefix, posixRelative(cwd, resolve(cwd, pathspec))));
  return { matched: new Set(await matchesOf(pathspecs)), named: new Set(named) };
}

async function pathsFrom(cwd: string, args: string[]): Promise<string[]> {
  return (await git(cwd, args)).split('\0').filter(Boolean);
}
