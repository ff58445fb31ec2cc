// Switches a checkout to a fork when its requirement names one, provided that the checkout holds no local work.
import type { Position } from '../client.js';
import { otherRepository, unreachableFork, workBeforeFork } from '../failures.js';
import { holdsWork } from '../local-files.js';
import type { Remote } from '../remote.js';
import { askGit, git } from './command.js';
import { FETCH, fetchBranches, obtainCommit, rememberAsPushed } from './fetch.js';
import { isPushed, type Status } from './inspect.js';
import { lookUp } from './refs.js';

/** Where the settings of a remote that was replaced are kept, in the checkout's own configuration. */
const BACKUP_SECTION = 'freeze-previous-remote';
const FORK = 'refs/freeze/fork';
/** Where the branches of a remote that was replaced are kept. */
const EARLIER = 'refs/freeze/previous-remote';

/**
 * Returns the commit to check out. Throws unless the checkout is clean and pushed, and shares history with the fork.
 */
export async function planFork(
  remote: Remote,
  root: string,
  { status, actual }: { status: Status; actual: string },
): Promise<string> {
  const local = await git(root, [
    'rev-list',
    '--count',
    '--max-count=1',
    '--all',
    '--not',
    '--remotes',
    '--tags',
    '--glob=refs/freeze/*',
    '--',
  ]);
  const isDirty = status.edited.length > 0 || status.untracked.some((path) => holdsWork(root, path));
  if (isDirty || local.trim() !== '0' || !(await isPushed(root))) throw workBeforeFork(remote, root, actual);
  await fetchFork(root, remote).catch((error: unknown) =>
    Promise.reject(unreachableFork(error, remote, { root, actual })),
  );
  const commit = await obtainCommit(root, await lookUp(remote), { remote });
  // A commit that is already here may have come from the old remote alone.
  const lacking = await git(root, ['rev-list', '--count', '--max-count=1', commit, '--not', `--glob=${FORK}/*`, '--']);
  const isRelated = await askGit(root, ['merge-base', 'HEAD', commit]);
  if (!isRelated || lacking.trim() !== '0') throw otherRepository(remote, root, actual);
  return commit;
}

async function fetchFork(root: string, remote: Remote): Promise<void> {
  const refspecs = ['heads', 'tags'].map((kind) => `+refs/${kind}/*:${FORK}/${kind}/*`);
  await git(root, [...FETCH, '--prune', '--no-tags', '--', remote.url, ...refspecs], { remote });
}

export function forkOf(name: string): NonNullable<Position['fork']> {
  return { remote: name, backup: Date.now().toString(36) };
}

export async function followFork(remote: Remote, root: string, fork: NonNullable<Position['fork']>): Promise<void> {
  // The local branches were pushed to the old remote, whose own branches are about to be forgotten.
  for (const commit of (await git(root, ['rev-parse', 'HEAD', '--branches'])).trim().split('\n'))
    await rememberAsPushed(root, commit);
  await copyRefs(root, `refs/remotes/${fork.remote}/`, `${EARLIER}/${fork.backup}/`);
  // Renaming keeps the old URL, which may hold a password, out of any arguments.
  await git(root, ['config', '--rename-section', `remote.${fork.remote}`, `${BACKUP_SECTION}.${fork.backup}`]);
  await git(root, ['remote', 'add', '--', fork.remote, remote.url]);
  await fetchBranches(root, fork.remote, remote, ['--prune']);
}

export async function leaveFork(root: string, { remote, backup }: NonNullable<Position['fork']>): Promise<void> {
  const section = `${BACKUP_SECTION}.${backup}`;
  if (!(await askGit(root, ['config', '--get', `${section}.url`]))) return;
  await copyRefs(root, `${EARLIER}/${backup}/`, `refs/remotes/${remote}/`);
  await askGit(root, ['config', '--remove-section', `remote.${remote}`]);
  await git(root, ['config', '--rename-section', section, `remote.${remote}`]);
}

/** Makes the refs below `to` the same as those below `from`. Symbolic ones, such as a remote's HEAD, are left alone. */
async function copyRefs(root: string, from: string, to: string): Promise<void> {
  const listing = await git(root, ['for-each-ref', '--format=%(refname) %(objectname) %(symref)', from, to]);
  const refs = [...listing.matchAll(/^(\S+) (\w+) $/gm)].map(([, name = '', commit]) => ({ name, commit }));
  const below = (prefix: string): typeof refs => refs.filter(({ name }) => name.startsWith(prefix));
  // Deletes and updates run separately, since one `update-ref` cannot both delete `a` and create `a/b`.
  for (const commands of [
    below(to).map(({ name }) => `delete ${name}\n`),
    below(from).map(({ name, commit }) => `update ${to}${name.slice(from.length)} ${commit}\n`),
  ])
    if (commands.length > 0) await git(root, ['update-ref', '--stdin'], { input: commands.join('') });
}
