// The files of a commit, of the index and of the working tree, behind one interface. Paths start at the repository's root.
import { existsSync, statSync } from 'node:fs';
import { join, posix } from 'node:path';
import { explainFileError, namesIn, readBounded } from '../../disk/files.js';
import { FreezeError, isMissingFile, unlessExpected } from '../../model/errors.js';
import { shortRevision } from '../../model/package.js';
import { type BlobReader, blobReader, type BlobRequest } from './blobs.js';
import { git, localCommit } from './command.js';

/** The most symlinks and submodules to follow on the way to one file. */
const MAX_STEPS = 40;
const MAX_LINK_BYTES = 2 ** 20;
const LINK_MODE = '120000';
const SUBMODULE_MODE = '160000';

export interface FileRequest extends BlobRequest {
  /** Is told each path that decides the answer: the file's own, and those of links and submodules on the way. */
  onVisit?(path: string): void;
}

export interface FileTree {
  /** Undefined if there is no such file. */
  read(path: string, request: FileRequest): Promise<Buffer | undefined>;
  /** The names in a folder; none if there is no such folder. */
  list(folder: string): Promise<string[]>;
}

interface Entry {
  mode: string;
  object: string;
  /** A sparse checkout leaves the file out of the working tree. */
  isSkipped?: boolean;
}

/** The path leads to a folder, or out of the repository. */
export class NotAFileError extends FreezeError {
  constructor(name: string) {
    super('vcs', `${name} is not a file in the repository`, { hint: 'name a requirements file or a lockfile' });
  }
}

export async function treeOfCommit(root: string, commit: string): Promise<StoredTree> {
  const listing = await git(root, ['ls-tree', '-r', '-z', '--full-tree', commit]);
  const entries = new Map<string, Entry>();
  for (const [, mode = '', object = '', path = ''] of listing.matchAll(/(\d+) \w+ (\w+)\t([^\0]+)\0/g))
    entries.set(path, { mode, object });
  return new StoredTree(root, entries);
}

/** Of a file with a merge conflict, the index gives the current branch's side, which is stage 2. */
export async function treeOfIndex(root: string): Promise<StoredTree> {
  const listing = await git(root, ['ls-files', '--stage', '-t', '-z']);
  const entries = new Map<string, Entry>();
  for (const [, tag, mode = '', object = '', stage, path = ''] of listing.matchAll(
    /(\S) (\d+) (\w+) (\d)\t([^\0]+)\0/g,
  ))
    if (stage === '0' || stage === '2') entries.set(path, { mode, object, isSkipped: tag === 'S' });
  return new StoredTree(root, entries);
}

/** The files on disk. Those that a sparse checkout leaves out come from the index, as they do for `git diff`. */
export function workingTree(root: string, index: StoredTree): FileTree {
  const isSkipped = (path: string): boolean => index.entries.get(path)?.isSkipped === true;
  return {
    async read(path, request) {
      try {
        // Reading a pipe would never end.
        if (!statSync(join(root, path)).isFile()) throw new NotAFileError(request.name);
        return readBounded(join(root, path), request.limit, request.name);
      } catch (error) {
        if (!isMissingFile(error)) throw explainFileError(error, `read ${request.name}`);
        return isSkipped(path) ? index.read(path, request) : undefined;
      }
    },
    async list(folder) {
      const skipped = (await index.list(folder)).filter((name) => isSkipped(posix.join(folder, name)));
      return [...new Set([...namesIn(join(root, folder)), ...skipped])];
    },
  };
}

/** Files that git has stored. A symlink is followed, and a submodule is read at the commit that is recorded for it. */
export class StoredTree implements FileTree {
  private readonly readBlob: BlobReader;
  private readonly submodules = new Map<string, Promise<StoredTree>>();
  private folders: Map<string, string[]> | undefined;

  constructor(
    private readonly root: string,
    readonly entries: ReadonlyMap<string, Entry>,
  ) {
    this.readBlob = blobReader(root);
  }

  async read(path: string, request: FileRequest): Promise<Buffer | undefined> {
    const { tree, place } = await this.follow(path, request);
    const entry = tree.entries.get(place);
    if (entry) return tree.readBlob(entry.object, request);
    if (tree.namesIn(place)) throw new NotAFileError(request.name);
    return undefined;
  }

  async list(folder: string): Promise<string[]> {
    const found = await this.follow(folder, { name: folder }).catch(unlessExpected);
    return [...(found?.tree.namesIn(found.place) ?? [])];
  }

  isLink(path: string): boolean {
    return this.entries.get(path)?.mode === LINK_MODE;
  }

  /** Where a path leads, beyond its links and submodules. */
  private async follow(
    path: string,
    { name, onVisit }: Omit<FileRequest, 'limit'>,
    steps = 0,
  ): Promise<{ tree: StoredTree; place: string }> {
    const parts = posix.normalize(path).replace(/\/$/, '').split('/');
    if (steps > MAX_STEPS || parts[0] === '..') throw new NotAFileError(name);
    for (let count = 1; count <= parts.length; count++) {
      const [outer, rest] = [parts.slice(0, count).join('/'), parts.slice(count).join('/')];
      onVisit?.(outer);
      const { mode, object = '' } = this.entries.get(outer) ?? {};
      if (mode === SUBMODULE_MODE) return (await this.submodule(outer, object, name)).follow(rest, { name }, steps + 1);
      if (mode !== LINK_MODE) continue;
      const target = String(await this.readBlob(object, { name, limit: MAX_LINK_BYTES }));
      if (posix.isAbsolute(target)) throw new NotAFileError(name);
      return this.follow(posix.join(posix.dirname(outer), target, rest), { name, onVisit }, steps + 1);
    }
    return { tree: this, place: parts.join('/') };
  }

  private async submodule(path: string, commit: string, name: string): Promise<StoredTree> {
    const folder = join(this.root, path);
    if (!this.submodules.has(path) && existsSync(join(folder, '.git')) && (await localCommit(folder, commit)))
      this.submodules.set(path, treeOfCommit(folder, commit));
    const tree = this.submodules.get(path);
    if (tree) return tree;
    throw new FreezeError(
      'vcs',
      `${name} lies in the submodule ${path}, whose commit ${shortRevision(commit)} is not here`,
      { hint: `run \`git submodule update --init ${path}\`, then \`git -C ${path} fetch origin ${commit}\`` },
    );
  }

  private namesIn(folder: string): string[] | undefined {
    this.folders ??= foldersOf(this.entries.keys());
    return this.folders.get(folder);
  }
}

/** The names in each folder. The root is `.`. */
function foldersOf(paths: Iterable<string>): Map<string, string[]> {
  const folders = new Map<string, string[]>([['.', []]]);
  const add = (path: string): void => {
    const parent = posix.dirname(path);
    if (!folders.has(parent)) {
      folders.set(parent, []);
      add(parent);
    }
    folders.get(parent)?.push(posix.basename(path));
  };
  for (const path of paths) add(path);
  return folders;
}
