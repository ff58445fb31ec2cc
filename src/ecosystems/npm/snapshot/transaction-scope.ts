import { dirname, join, sep } from 'node:path';
import { lstatIfPresent, realPath } from '../../../disk/files.js';
import type { TransactionScope } from '../../../model/install.js';
import { isWithin } from '../../../text/paths.js';
import type { EnvironmentFolder } from '../manifest/modules.js';

/** Files by which package managers trust a tree without looking at it. They go when the tree changes. */
export const MANAGERS_STATE = ['.package-lock.json', '.yarn-integrity', '.yarn-state.yml'];

export function transactionScope({ dir, global }: EnvironmentFolder): TransactionScope {
  const stateDir = join(dir, 'node_modules');
  const commandFolders = global ? [dir, join(dir, '..', 'bin')] : [];
  return {
    stateDir,
    mayChange: (path) =>
      path.split(sep).includes('node_modules') ||
      isWithin(realPath(stateDir), path) ||
      commandFolders.some((folder) => realPath(folder) === dirname(path)),
    wasChangedAfter: (time) =>
      [...MANAGERS_STATE, '.modules.yaml'].some((file) => (lstatIfPresent(join(stateDir, file))?.mtimeMs ?? 0) > time),
  };
}
