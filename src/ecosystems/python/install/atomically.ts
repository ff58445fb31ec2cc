import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { shownPath } from '../../../disk/files.js';
import { changeAtomically } from '../../../transaction/atomic.js';
import type { Transaction } from '../../../transaction/transaction.js';
import { readQuietly } from '../environment/installed.js';
import { transactionScope } from '../environment/transaction-scope.js';
import { guardedInstaller } from './guard.js';
import type { Job } from './job.js';
import { checkReplacedFiles } from './replaced-files.js';

/** The entries that `venv` and `uv venv` make, on any system. */
const VENV_ENTRIES = [
  'pyvenv.cfg',
  'bin',
  'Scripts',
  'lib',
  'Lib',
  'lib64',
  'include',
  'Include',
  '.gitignore',
  'CACHEDIR.TAG',
];

/**
 * Runs `work` as one transaction in the environment, which is made first if need be. Its installer backs the
 * environment up before the first change. A dry run gets no transaction.
 */
export async function atomically<T>(
  job: Job,
  work: (job: Job, changes: Transaction | 'dry run') => Promise<T>,
): Promise<T> {
  const { site, settings, context, exact } = job;
  // An environment that cannot be made must not leave a folder behind, nor pass a dry run.
  if (!site.exists()) site.baseExecutable();
  if (settings.dryRun) return work(job, 'dry run');
  const scope = transactionScope(site);
  const rules = { context, isExact: exact };
  await changeAtomically(scope, rules, (transaction) => makeEnvironment(job, transaction));
  return changeAtomically(scope, rules, async (transaction) => {
    const before = readQuietly(site);
    const result = await work(
      { ...job, installer: guardedInstaller(job, { transaction, installed: before }) },
      transaction,
    );
    checkReplacedFiles(before.values(), transaction, job);
    return result;
  });
}

async function makeEnvironment({ site, context, installer }: Job, transaction: Transaction): Promise<void> {
  const { venv } = site;
  if (venv === undefined) return;
  // The activation scripts are written last, so an environment without them was interrupted and is made again.
  const isMade = (): boolean => ['bin', 'Scripts'].some((dir) => existsSync(join(venv, dir, 'activate')));
  if (site.exists() && (isMade() || readQuietly(site).size > 0)) return;
  context.reporter.progress('Making the virtual environment');
  transaction.backUp(VENV_ENTRIES.map((name) => join(venv, name)));
  await installer.createEnvironment(venv);
  context.reporter.notice(`made a virtual environment in ${shownPath(venv, context.cwd)}`);
}
