import { existsSync } from 'node:fs';
import { isAbsolute, join, posix, resolve, sep } from 'node:path';
import { FreezeError } from '../../model/errors.js';
import { shortRevision } from '../../model/package.js';
import { isContainedPath, posixRelative } from '../../text/paths.js';
import { type Commit, MAX_COMMITS } from '../client.js';
import { clientFailure } from '../failures.js';
import { askGit, git, gitBytes, localCommit, runGit } from './command.js';

const MAX_FILE_MIB = 128;
/** The most symlinks and submodules to follow on the way to one file. */
const MAX_STEPS = 40;
const LINK_MODE = '120000';
const SUBMODULE_MODE = '160000';

export async function commitsBetween(root: string, from: string, to: string): Promise<Commit[] | undefined> {
  const format = ['--format=%H %s', '--encoding=UTF-8', '--no-show-signature', '-z', `--max-count=${MAX_COMMITS}`];
  const log = await askGit(root, ['log', ...format, '--end-of-options', `${from}..${to}`, '--']);
  return log
    ?.split('\0')
    .filter(Boolean)
    .map((line) => ({ revision: line.slice(0, line.indexOf(' ')), subject: line.slice(line.indexOf(' ') + 1) }));
}

export async function readAtRevision(cwd: string, revision: string, path: string): Promise<Buffer | undefined> {
  const name = `${revision}:${path}`;
  const prefix = await prefixOf(cwd, name);
  const commit = await commitOf(cwd, revision);
  for (const place of placesToLook(cwd, prefix, path)) {
    const bytes = await readFromCommit(cwd, { commit, place, name });
    if (bytes) return bytes;
  }
  return undefined;
}

export async function listAtRevision(cwd: string, revision: string, path: string): Promise<string[]> {
  const prefix = await prefixOf(cwd, `${revision}:${path}`);
  const commit = await commitOf(cwd, revision);
  for (const place of placesToLook(cwd, prefix, path)) {
    const names = await askGit(cwd, ['ls-tree', '-z', '--name-only', '--full-tree', `${commit}:${place}`]);
    if (names !== undefined) return names.split('\0').filter(Boolean);
  }
  return [];
}

/** `A...B` is their merge base, as for `git diff`. */
async function commitOf(cwd: string, revision: string): Promise<string> {
  const revisions = /^([^{}]*?)\.\.\.(.*)$/.exec(revision)?.slice(1);
  if (revisions)
    return mergeBase(
      cwd,
      revisions.map((end) => end || 'HEAD'),
    );
  const commit = await localCommit(cwd, revision);
  if (commit) return commit;
  throw new FreezeError('vcs', `\`${revision}\` is not a revision of the repository at ${cwd}`, {
    hint: revision.includes('..')
      ? 'the merge base takes three dots, as in `main...HEAD:path`'
      : 'check the spelling; a shallow clone may need `git fetch --unshallow` first',
  });
}

async function mergeBase(cwd: string, revisions: string[]): Promise<string> {
  const base = await askGit(cwd, ['merge-base', ...(await Promise.all(revisions.map((end) => commitOf(cwd, end))))]);
  if (base) return base;
  const isShallow = (await askGit(cwd, ['rev-parse', '--is-shallow-repository'])) === 'true';
  throw new FreezeError(
    'vcs',
    `${revisions.join(' and ')} have no merge base${isShallow ? ' in this shallow clone' : ''}`,
    {
      hint: isShallow
        ? 'run `git fetch --unshallow`; on GitHub Actions, check out with `fetch-depth: 0`'
        : 'they share no history: name one revision, as in `main:path`',
    },
  );
}

interface FileAtCommit {
  commit: string;
  /** The path from the root of the repository. */
  place: string;
  /** The name to show in messages. */
  name: string;
}

async function readFromCommit(cwd: string, file: FileAtCommit, depth = 0): Promise<Buffer | undefined> {
  const { commit, place, name } = file;
  const found = await git(cwd, ['cat-file', '--batch-check', '--follow-symlinks'], { input: `${commit}:${place}\n` });
  const [, object, type, size] = /^([0-9a-f]{40,64}) (\w+) (\d+)$/m.exec(found) ?? [];
  if (object === undefined && !/^(?:symlink|loop) \d+$/m.test(found) && depth < MAX_STEPS)
    return readBeyondTree(cwd, file, depth + 1);
  if (object === undefined || type !== 'blob') throw notAFile(name);
  if (Number(size) > MAX_FILE_MIB * 2 ** 20) {
    throw new FreezeError('limit', `${name} is larger than the limit of ${MAX_FILE_MIB} MiB`);
  }
  return gitBytes(cwd, ['cat-file', 'blob', object]);
}

/** A commit's tree ends at a submodule, so a file that it lacks may lie in one, or behind a link into one. */
async function readBeyondTree(
  cwd: string,
  { commit, place, name }: FileAtCommit,
  depth: number,
): Promise<Buffer | undefined> {
  const parts = place.split('/');
  for (let count = 1; count <= parts.length; count++) {
    const [outer, rest] = [parts.slice(0, count).join('/'), parts.slice(count).join('/')];
    const entry = await git(cwd, ['ls-tree', '-z', '--full-tree', commit, '--', outer], {
      env: { GIT_LITERAL_PATHSPECS: '1' },
    });
    const [, mode, object = ''] = /^(\d+) \w+ (\w+)\t/.exec(entry) ?? [];
    if (mode === undefined) return undefined;
    if (mode === LINK_MODE) {
      const target = posix.join(posix.dirname(outer), await git(cwd, ['cat-file', 'blob', object]), rest);
      return readFromCommit(cwd, { commit, place: target, name }, depth);
    }
    if (mode === SUBMODULE_MODE) {
      if (rest === '') throw notAFile(name);
      return readFromCommit(
        await submoduleWith(object, { cwd, path: outer, name }),
        { commit: object, place: rest, name },
        depth,
      );
    }
    // The tree lists the file, and a partial clone could not get its content.
    if (rest === '')
      throw new FreezeError('vcs', `this clone lacks the content of ${name}`, {
        hint: 'fetch it, with `git fetch --refetch`',
      });
  }
  return undefined;
}

async function submoduleWith(
  commit: string,
  { cwd, path, name }: { cwd: string; path: string; name: string },
): Promise<string> {
  const folder = join((await git(cwd, ['rev-parse', '--show-toplevel'])).replace(/\n$/, ''), path);
  if (existsSync(join(folder, '.git')) && (await localCommit(folder, commit))) return folder;
  throw new FreezeError(
    'vcs',
    `${name} lies in the submodule ${path}, whose commit ${shortRevision(commit)} is not here`,
    {
      hint: `run \`git submodule update --init ${path}\`, then \`git -C ${path} fetch origin ${commit}\``,
    },
  );
}

function notAFile(name: string): FreezeError {
  return new FreezeError('vcs', `${name} is not a file in the repository`, {
    hint: 'name a requirements file or a lockfile',
  });
}

async function prefixOf(cwd: string, argument: string): Promise<string> {
  const { ok, stdout, stderr } = await runGit(cwd, ['rev-parse', '--show-prefix']);
  if (ok) return stdout.toString().replace(/\n$/, '');
  if (!stderr.includes('not a git repository')) throw clientFailure('git rev-parse', stderr, cwd);
  throw new FreezeError('vcs', `cannot read \`${argument}\`: ${cwd} is not in a git repository`, {
    hint: 'run this inside the repository, or name a file',
  });
}

function placesToLook(cwd: string, prefix: string, path: string): string[] {
  const nearby = posix.join(prefix, posixRelative(cwd, resolve(cwd, path)));
  if (!isContainedPath(nearby)) {
    throw new FreezeError('vcs', `\`${path}\` lies outside the repository`, { hint: 'name a file that git tracks' });
  }
  // A file that is new in this folder must not be mistaken for its namesake at the top.
  const meansNearby = isAbsolute(path) || /^\.\.?[\\/]/.test(path) || existsSync(resolve(cwd, path));
  const fromTop = posix.normalize(path.replaceAll(sep, '/'));
  return meansNearby || !isContainedPath(fromTop) ? [nearby] : [nearby, fromTop];
}
