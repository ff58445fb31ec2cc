// The repository that a command runs in, and the commits that its revisions name.
import { FreezeError } from '../../model/errors.js';
import { closestWord } from '../../text/similar.js';
import { isRevision } from '../client.js';
import { clientFailure } from '../failures.js';
import { askGit, localCommit, runGit } from './command.js';

export interface Repository {
  root: string;
  cwd: string;
  /** The way from the root to `cwd`: empty, or with a final slash. */
  prefix: string;
}

const UNSHALLOW = 'run `git fetch --unshallow`; on GitHub Actions, check out with `fetch-depth: 0`';

/** Undefined outside a repository. */
export async function findRepository(cwd: string): Promise<Repository | undefined> {
  // Each answer has a command of its own, since a path may hold a line end.
  const ask = async (flag: string): Promise<string | undefined> => {
    const { ok, stdout, stderr } = await runGit(cwd, ['rev-parse', flag]);
    if (ok) return stdout.toString().replace(/\n$/, '');
    if (/not a git repository|must be run in a work tree/.test(stderr)) return undefined;
    throw clientFailure('git rev-parse', stderr, cwd);
  };
  const [prefix, root] = await Promise.all([ask('--show-prefix'), ask('--show-toplevel')]);
  // A bare repository has no top level.
  return prefix === undefined ? undefined : { root: root ?? cwd, cwd, prefix };
}

/** Splits `A..B` and `A...B`. An end that is left out is `HEAD`. */
export function parseRange(text: string): { from: string; to: string; isFromMergeBase: boolean } | undefined {
  const [, from, dots, to] = /^((?:[^{]|\{[^}]*\})*?)(\.\.\.?)(.*)$/.exec(text) ?? [];
  return dots ? { from: from || 'HEAD', to: to || 'HEAD', isFromMergeBase: dots === '...' } : undefined;
}

/** The commit that a revision names. `problem` words the error, since the argument may have been meant as a file. */
export async function commitOf({ cwd }: Repository, revision: string, problem: string): Promise<string> {
  const commit = isRevision(revision) ? await localCommit(cwd, revision) : undefined;
  if (commit) return commit;
  throw new FreezeError('vcs', problem, { hint: await hintForUnknown(cwd, revision) });
}

async function hintForUnknown(cwd: string, revision: string): Promise<string> {
  const [name = ''] = revision.split(/[~^]|@\{/);
  const refs = ((await askGit(cwd, ['for-each-ref', '--format=%(refname:short)'])) ?? '').split('\n').filter(Boolean);
  const names = ['HEAD', ...refs];
  const meant = names.includes(name)
    ? undefined
    : (refs.find((ref) => ref.endsWith(`/${name}`)) ?? closestWord(name, names));
  if (meant) return `did you mean \`${meant}${revision.slice(name.length)}\`?`;
  if (await isShallow(cwd)) return `check the spelling; this clone is shallow, so it may lack the commit: ${UNSHALLOW}`;
  if (!(await localCommit(cwd, 'HEAD'))) return 'check the spelling; this branch has no commit yet';
  return names.includes(name) ? `the history of \`${name}\` does not go back that far` : 'check the spelling';
}

/** The commit at which two revisions forked. */
export async function mergeBase(repository: Repository, { from, to }: { from: string; to: string }): Promise<string> {
  const { cwd } = repository;
  const commits: string[] = [];
  for (const end of [from, to]) commits.push(await commitOf(repository, end, notARevision(repository, end)));
  const base = await askGit(cwd, ['merge-base', ...commits]);
  if (base) return base;
  const mayBeCutOff = await isShallow(cwd);
  throw new FreezeError('vcs', `${from} and ${to} have no merge base${mayBeCutOff ? ' in this shallow clone' : ''}`, {
    hint: mayBeCutOff ? UNSHALLOW : `they share no history: name \`${from}\` without the three dots`,
  });
}

export function notARevision({ root }: Repository, revision: string): string {
  return `\`${revision}\` is not a revision of the repository at ${root}`;
}

async function isShallow(cwd: string): Promise<boolean> {
  return (await askGit(cwd, ['rev-parse', '--is-shallow-repository'])) === 'true';
}
