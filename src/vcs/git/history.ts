import { existsSync } from 'node:fs';
import { isAbsolute, posix, resolve, sep } from 'node:path';
import { FreezeError } from '../../model/errors.js';
import { isContainedPath, posixRelative } from '../../model/paths.js';
import { type Commit, MAX_COMMITS } from '../client.js';
import { clientFailure } from '../failures.js';
import { askGit, git, gitBytes, localCommit, runGit } from './command.js';

const MAX_FILE_MIB = 128;

export async function commitsBetween(root: string, from: string, to: string): Promise<Commit[] | undefined> {
  const format = ['--format=%H %s', '--encoding=UTF-8', '--no-show-signature', '-z', `--max-count=${MAX_COMMITS}`];
  const log = await askGit(root, ['log', ...format, '--end-of-options', `${from}..${to}`, '--']);
  return log
    ?.split('\0')
    .filter(Boolean)
    .map((line) => ({ revision: line.slice(0, line.indexOf(' ')), subject: line.slice(line.indexOf(' ') + 1) }));
}

export async function readAtRevision(cwd: string, revision: string, path: string): Promise<Buffer | undefined> {
  const [prefix, commit] = await Promise.all([prefixOf(cwd, `${revision}:${path}`), localCommit(cwd, revision)]);
  if (!commit) {
    throw new FreezeError('vcs', `\`${revision}\` is not a revision of the repository at ${cwd}`, {
      hint: 'check the spelling; a shallow clone may need `git fetch --unshallow` first',
    });
  }
  const input = placesToLook(cwd, prefix, path).map((place) => `${commit}:${place}\n`);
  const found = await git(cwd, ['cat-file', '--batch-check', '--follow-symlinks'], { input: input.join('') });
  const [, object, type, size] = /^([0-9a-f]{40,64}) (\w+) (\d+)$/m.exec(found) ?? [];
  if (object === undefined && !/^(?:symlink|loop) \d+$/m.test(found)) return undefined;
  if (object === undefined || type !== 'blob') {
    throw new FreezeError('vcs', `\`${path}\` is not a file in the repository at ${revision}`, {
      hint: 'name a requirements file or a lockfile',
    });
  }
  if (Number(size) > MAX_FILE_MIB * 2 ** 20) {
    throw new FreezeError('limit', `${revision}:${path} is larger than the limit of ${MAX_FILE_MIB} MiB`);
  }
  return gitBytes(cwd, ['cat-file', 'blob', object]);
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
