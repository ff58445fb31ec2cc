// Moves an editable's checkout to another revision, and back, without losing local work.
import type { Move, MoveOptions, Position, VcsClient } from '../client.js';
import {
  notACheckout,
  notAvailableOffline,
  otherRepository,
  uncommittedEdits,
  unpushedCommits,
  untrackedInTheWay,
} from '../failures.js';
import { filesInTheWay } from '../local-files.js';
import { type Remote, sameRepository } from '../remote.js';
import { askGit, git, localCommit } from './command.js';
import { CHECKOUT, fetchBranches, obtainCommit, rememberAsPushed } from './fetch.js';
import { followFork, forkOf, leaveFork, planFork } from './fork.js';
import { isPushed, rankRemotes, readRemoteConfig, readStatus, type Status } from './inspect.js';
import { chooseTarget, lastSeenRefs, lookUp, type Refs } from './refs.js';
import { completeWorktree } from './worktree.js';

/** A checkout, and the name of its remote for the source. `replacedUrl` is set if that remote still has another URL. */
type Clone = Status & { root: string; remote: Remote; remoteName: string; replacedUrl: string | undefined };
type Landing = NonNullable<Position['landing']>;

export async function planMove(remote: Remote, root: string, options: MoveOptions): Promise<Move | undefined> {
  const clone = await openClone(remote, root);
  const { head: from, replacedUrl } = clone;
  if (replacedUrl !== undefined && options.offline) throw otherRepository(remote, root, replacedUrl);
  const to = await (replacedUrl === undefined
    ? findCommit(clone, options)
    : planFork(remote, root, { status: clone, actual: replacedUrl }));
  if (to === undefined) return undefined;
  const obstacles = await findObstacles(root, from, to);
  if (obstacles.length > 0) throw untrackedInTheWay(root, obstacles);
  return { from, to };
}

export async function move(
  remote: Remote,
  root: string,
  { to, onStart }: Parameters<VcsClient['move']>[2],
): Promise<void> {
  const clone = await openClone(remote, root);
  if (clone.edited.length > 0) throw uncommittedEdits(root, clone.edited);
  const fork = clone.replacedUrl === undefined ? undefined : forkOf(clone.remoteName);
  const position = { revision: clone.head, branch: clone.branch, fork };
  if (fork) {
    onStart(position);
    await followFork(remote, root, fork);
  }
  const landing = await branchToLandOn(clone, to);
  onStart({ ...position, landing });
  await git(root, [...CHECKOUT, '--detach', to, '--']);
  if (landing) await landOnBranch(clone, to, landing);
  await completeWorktree(root, { remote });
}

export async function moveBack(
  remote: Remote,
  root: string,
  { to, position }: Parameters<VcsClient['moveBack']>[2],
): Promise<void> {
  const { revision, branch, landing, fork } = position;
  if (fork) await leaveFork(root, fork);
  if (revision === null) return;
  await git(root, [...CHECKOUT, '--detach', revision, '--']);
  if (landing) {
    // Naming the expected tip leaves the branch alone if someone has committed to it since.
    const ref = `refs/heads/${landing.name}`;
    await askGit(root, ['update-ref', ...(landing.earlierTip ? [ref, landing.earlierTip] : ['-d', ref]), to]);
  }
  if (branch) await git(root, [...CHECKOUT, branch, '--']);
  await completeWorktree(root, { remote });
}

async function openClone(remote: Remote, root: string): Promise<Clone> {
  const [status, config] = await Promise.all([readStatus(root), readRemoteConfig(root)]);
  if (!status) throw notACheckout(remote, root);
  const remotes = rankRemotes(config, status.branch, root);
  const match = remotes.find(({ url }) => sameRepository(url, remote.url));
  const chosen = match ?? remotes[0];
  if (!chosen) throw otherRepository(remote, root, undefined);
  return { ...status, root, remote, remoteName: chosen.name, replacedUrl: match ? undefined : chosen.url };
}

/** The commit to check out, or undefined if the checkout already satisfies the source. */
async function findCommit(clone: Clone, options: MoveOptions): Promise<string | undefined> {
  const { head, root, remote } = clone;
  if (head === remote.fixed) return undefined;
  const seen = await lastSeenRefs(root, clone.remoteName);
  if (!options.upgrade && alreadyFits(clone, seen)) return undefined;
  const to = options.offline ? await findOffline(clone, seen) : await findOnline(clone);
  if (to === head) return undefined;
  if (clone.edited.length > 0) throw uncommittedEdits(root, clone.edited);
  if (head !== null && !(await isPushed(root))) {
    // The checkout's view of the remote may only be out of date.
    if (!options.offline) await fetchBranches(root, clone.remoteName, remote);
    if (!(await isPushed(root))) throw unpushedCommits(root);
  }
  return to;
}

function alreadyFits({ head, branch, remote }: Clone, seen: Refs): boolean {
  if (head === null) return false;
  if (remote.revision === null || remote.revision === branch) return true;
  if (seen.commits.has(`refs/heads/${remote.revision}`)) return false;
  const tagsHere = [...seen.commits].filter(([ref, commit]) => commit === head && ref.startsWith('refs/tags/'));
  const target = chooseTarget({ commits: new Map(tagsHere) }, remote.revision);
  return target !== undefined && head.startsWith(target.commit);
}

async function findOffline({ root, remote }: Clone, seen: Refs): Promise<string> {
  const target = chooseTarget(seen, remote.revision);
  const commit = target && (await localCommit(root, target.commit));
  if (!commit) throw notAvailableOffline(remote, root);
  return commit;
}

async function findOnline({ root, remote, remoteName, head }: Clone): Promise<string> {
  const target = await lookUp(remote);
  const present = await localCommit(root, target.commit);
  if (!present || target.branch) {
    // After a forced push, the fetch would make what was pushed look like local work.
    if (head !== null && head !== present && (await isPushed(root))) await rememberAsPushed(root, head);
    await fetchBranches(root, remoteName, remote);
  }
  const commit = present ?? (await obtainCommit(root, target, { remote }));
  const tracking = `refs/remotes/${remoteName}`;
  if (target.ref === 'HEAD' && target.branch) {
    await git(root, ['symbolic-ref', `${tracking}/HEAD`, `${tracking}/${target.branch}`]);
  } else if (!target.branch && (target.ref || !present)) await rememberAsPushed(root, commit);
  return commit;
}

async function findObstacles(root: string, from: string | null, to: string): Promise<string[]> {
  const paths = async (args: string[]): Promise<string[]> => (await git(root, args)).split('\0').filter(Boolean);
  if (from === null) return filesInTheWay(root, await paths(['ls-tree', '-r', '-z', '--name-only', to]), []);
  const changed = (filter: string): Promise<string[]> =>
    paths(['diff-tree', '-r', '-z', '--name-only', '--ignore-submodules', `--diff-filter=${filter}`, from, to, '--']);
  const [added, removed] = await Promise.all([changed('A'), changed('D')]);
  return filesInTheWay(root, added, removed);
}

/** The branch to check out, if the source names one whose local copy can fast-forward. Otherwise HEAD is detached. */
async function branchToLandOn(clone: Clone, revision: string): Promise<Landing | undefined> {
  const { root, remote } = clone;
  if (remote.fixed) return undefined;
  const target = chooseTarget(await lastSeenRefs(root, clone.remoteName), remote.revision);
  const name = target?.commit === revision ? target.branch : undefined;
  if (name === undefined || name.startsWith('-')) return undefined;
  const local = await git(root, ['for-each-ref', '--format=%(objectname) %(worktreepath)', `refs/heads/${name}`]);
  const [earlierTip, worktree] = local.trim().split(' ');
  if (!earlierTip) return { name, earlierTip: undefined };
  if (worktree && name !== clone.branch) return undefined;
  const behind = await askGit(root, ['merge-base', '--is-ancestor', earlierTip, revision]);
  return behind === undefined ? undefined : { name, earlierTip };
}

async function landOnBranch({ root, remoteName }: Clone, revision: string, step: Landing): Promise<void> {
  const ref = `refs/heads/${step.name}`;
  await git(root, ['update-ref', ref, revision, step.earlierTip ?? '']);
  await git(root, [...CHECKOUT, step.name, '--']);
  if (step.earlierTip) return;
  // `git branch --track` refuses in a single-branch clone.
  await git(root, ['config', `branch.${step.name}.remote`, remoteName]);
  await git(root, ['config', `branch.${step.name}.merge`, ref]);
}
