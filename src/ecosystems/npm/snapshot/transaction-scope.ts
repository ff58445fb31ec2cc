// Tells `transaction` where an npm environment keeps its lock and journal, and which paths a rollback may touch.
import { dirname, join, sep } from 'node:path';
import { lstatIfPresent, realPath } from '../../../disk/files.js';
import type { TransactionScope } from '../../../model/install.js';
import { isWithin } from '../../../text/paths.js';
import { STATE_FILES } from '../lockfiles/index.js';
import type { EnvironmentFolder } from '../manifest/modules.js';

export function transactionScope({ dir, global }: EnvironmentFolder): TransactionScope {
  const stateDir = join(dir, 'node_modules');
  const commandFolders = global ? [dir, join(dir, '..', 'bin')] : [];
  return {
    stateDir,
    mayChange: (path) =>
      path.split(sep).includes('node_modules') ||
      isWithin(realPath(stateDir), path) ||
      commandFolders.some((folder) => realPath(folder) === dirname(path)),
    wasChangedAfter: (time) => STATE_FILES.some((file) => (lstatIfPresent(join(stateDir, file))?.mtimeMs ?? 0) > time),
  };
}
