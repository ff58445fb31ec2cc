import { existsSync, realpathSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { codeOf, isMissingFile } from '../model/errors.js';

export type ClientName = 'git' | 'svn' | 'hg';

interface WorkingCopy {
  vcs: ClientName;
  /** A real path. */
  root: string;
}

/** The nearest working copy at or above `folder`, judged by the file system alone. */
export function findWorkingCopy(folder: string): WorkingCopy | undefined {
  let root = realFolder(folder);
  while (root !== undefined) {
    const vcs = clientAt(root);
    if (vcs) return { vcs, root };
    root = dirname(root) === root ? undefined : dirname(root);
  }
  return undefined;
}

/** Undefined for a path that is gone or is a link to nowhere. */
export function realFolder(folder: string): string | undefined {
  try {
    return realpathSync.native(folder);
  } catch (error) {
    if (isMissingFile(error) || codeOf(error) === 'ELOOP') return undefined;
    throw error;
  }
}

function clientAt(folder: string): ClientName | undefined {
  const git = join(folder, '.git');
  // In a submodule or worktree, `.git` is a file that points to the repository.
  if (existsSync(git) && (existsSync(join(git, 'HEAD')) || statSync(git).isFile())) return 'git';
  if (existsSync(join(folder, '.hg'))) return 'hg';
  return existsSync(join(folder, '.svn')) ? 'svn' : undefined;
}
