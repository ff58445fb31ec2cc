import { readdir } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { removeOwn } from '../../disk/guard.js';
import { withScratchFolder } from '../../disk/scratch.js';
import { FreezeError } from '../../model/errors.js';
import { unknownRevision } from '../failures.js';
import type { Remote } from '../remote.js';
import { askGit, type Contact, git, localCommit } from './command.js';
import { FETCHED } from './inspect.js';
import { isFullId, lookUp, type Target } from './refs.js';
import { completeWorktree } from './worktree.js';

/** `--progress` shows that a long transfer is alive. */
export const FETCH = ['fetch', '--progress', '--no-write-fetch-head', '--no-recurse-submodules', '--no-prune'];
const CLONE = ['clone', '--progress', '--no-recurse-submodules'];
export const CHECKOUT = ['checkout', '--no-recurse-submodules', '--no-overwrite-ignore', '--no-guess'];

/** An export follows the repository's own attributes. This machine's are left out, so that every machine gets the same bytes. */
const WITHOUT_LOCAL_ATTRIBUTES: Omit<Contact, 'remote'> = {
  env: { GIT_ATTR_NOSYSTEM: '1', GIT_TEMPLATE_DIR: '' },
  settings: [
    ['core.autocrlf', 'false'],
    ['core.eol', 'lf'],
    ['core.attributesFile', ''],
  ],
};

export async function resolve(remote: Remote): Promise<string> {
  const target = await lookUp(remote);
  if (isFullId(target.commit)) return target.commit;
  // No server expands an abbreviation, so fetch the history, without files where the server can leave them out.
  // The clone is not bare, because `safe.bareRepository` may forbid working in one.
  return withScratchFolder(async (folder) => {
    await git(folder, [...CLONE, '--no-checkout', '--filter=tree:0', '--', remote.url, '.'], { remote });
    return obtainCommit(folder, target, { remote });
  });
}

export async function clone(remote: Remote, folder: string): Promise<void> {
  if (remote.revision !== null) return cloneAt(folder, await lookUp(remote), { remote });
  await git(dirname(folder), [...CLONE, '--origin=origin', '--', remote.url, folder], { remote });
  await completeWorktree(folder, { remote });
}

export async function exportFiles(remote: Remote, folder: string): Promise<string> {
  const target = await lookUp(remote);
  const contact = { remote, ...WITHOUT_LOCAL_ATTRIBUTES };
  if (!(await tryShallowCopy(folder, target, contact))) {
    removeOwn(folder);
    await cloneAt(folder, { commit: target.commit, ref: target.ref }, contact);
  }
  const commit = (await git(folder, ['rev-parse', 'HEAD'])).trim();
  await removeMetadata(folder);
  return commit;
}

export async function fetchBranches(root: string, name: string, remote: Remote, flags: string[] = []): Promise<void> {
  await git(root, [...FETCH, ...flags, '--', remote.url, `+refs/heads/*:refs/remotes/${name}/*`], { remote });
}

/** The target's full id, fetched if it is on none of the branches that the repository already has. */
export async function obtainCommit(root: string, target: Target, contact: Contact): Promise<string> {
  const { remote } = contact;
  const wanted = target.ref ?? (isFullId(target.commit) ? target.commit : undefined);
  // Where the server gives out no commit by its id, any of its refs may still lead to it.
  const refspecs = [...(wanted ? [`+${wanted}:${FETCHED}/${target.commit}`] : []), `+refs/*:${FETCHED}/refs/*`];
  let commit = await localCommit(root, target.commit);
  for (const refspec of refspecs) {
    if (commit) break;
    await askGit(root, [...FETCH, '--', remote.url, refspec], contact);
    commit = await localCommit(root, target.commit);
  }
  if (!commit) throw unknownRevision(remote);
  return commit;
}

export async function rememberAsPushed(root: string, commit: string): Promise<void> {
  await git(root, ['update-ref', `${FETCHED}/${commit}`, commit]);
}

async function cloneAt(folder: string, target: Target, contact: Contact): Promise<void> {
  const start = target.branch ? `--branch=${target.branch}` : '--no-checkout';
  await git(dirname(folder), [...CLONE, '--origin=origin', start, '--', contact.remote.url, folder], contact);
  if (!target.branch) {
    const commit = await obtainCommit(folder, target, contact);
    await git(folder, [...CHECKOUT, '--detach', commit, '--'], contact);
    await rememberAsPushed(folder, commit);
  }
  await completeWorktree(folder, contact);
}

/** Tries a shallow fetch. Returns false if the server refuses it, and the full clone then reports any real fault. */
async function tryShallowCopy(folder: string, { commit, ref }: Target, contact: Contact): Promise<boolean> {
  if (!isFullId(commit)) return false;
  const format = `--object-format=${commit.length === 64 ? 'sha256' : 'sha1'}`;
  try {
    await git(dirname(folder), ['init', format, '--', folder], contact);
    // Relative submodule URLs start from here.
    await git(folder, ['remote', 'add', '--', 'origin', contact.remote.url]);
    await git(folder, [...FETCH, '--depth=1', '--no-tags', '--', 'origin', ref ?? commit], contact);
    await git(folder, [...CHECKOUT, '--detach', commit, '--'], contact);
    await completeWorktree(folder, contact, ['--depth=1']);
    return true;
  } catch (error) {
    if (error instanceof FreezeError && error.code === 'vcs') return false;
    throw error;
  }
}

async function removeMetadata(folder: string): Promise<void> {
  for (const entry of await readdir(folder, { withFileTypes: true })) {
    if (entry.name === '.git') removeOwn(join(folder, entry.name));
    else if (entry.isDirectory()) await removeMetadata(join(folder, entry.name));
  }
}
