import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { shownPath } from '../../../disk/files.js';
import { withScratchFolder } from '../../../disk/scratch.js';
import type { Context } from '../../../model/context.js';
import { FreezeError } from '../../../model/errors.js';
import type { InstallSettings } from '../../../model/install.js';
import { createReporter } from '../../../model/reporter.js';
import type { SetOption } from '../../../model/requirement.js';
import { changeAtomically } from '../../../transaction/atomic.js';
import type { Transaction } from '../../../transaction/transaction.js';
import { warnOfEdits } from '../../../transaction/warnings.js';
import { type Distribution, readDistributions } from '../environment/distributions.js';
import { type Platform, platformOf } from '../environment/platform.js';
import type { Site } from '../environment/site.js';
import { transactionScope } from '../environment/transaction-scope.js';
import { editedAndReplaced, guardedInstaller, refuseOverwrittenFiles } from './guard.js';
import type { Installer, Setup } from './installer/installer.js';
import { pip } from './installer/pip.js';
import { uv } from './installer/uv.js';

/** What the steps of one command share. */
export interface Job extends Setup {
  platform: Platform;
  installer: Installer;
  /** The environment must end up equal to the set. */
  exact: boolean;
}

export interface Task {
  settings: InstallSettings;
  context: Context;
  options?: readonly SetOption[];
  exact?: boolean;
}

const INSTALLERS: Record<string, (setup: Setup) => Installer> = { pip, uv };
/** What `venv` and `uv venv` make, on any system. */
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
const OWN_PLATFORM = 'packages are chosen and built for the interpreter that runs the installer';
const REFUSED: [setting: keyof InstallSettings, flag: string, reason: string][] = [
  ['linkMode', '--link-mode', 'the installer places the files itself'],
  ['allowScripts', '--allow-scripts', 'builds run as pip runs them, and `--only-binary :all:` in a file forbids them'],
  ['os', '--os', OWN_PLATFORM],
  ['cpu', '--cpu', OWN_PLATFORM],
  ['libc', '--libc', OWN_PLATFORM],
  ['omitDev', '--omit dev', 'a requirements file does not say what is for development'],
];

export function withJob<T>(
  site: Site,
  { settings, context, options = [], exact = false }: Task,
  work: (job: Job) => Promise<T>,
): Promise<T> {
  for (const [setting, flag, reason] of REFUSED) {
    const value = settings[setting];
    if (Array.isArray(value) ? value.length > 0 : value) throw notApplicable(flag, reason);
  }
  if (options.some(({ name }) => name === 'legacy-peer-deps'))
    throw notApplicable('--legacy-peer-deps', 'they have no peers');
  const create = INSTALLERS[settings.installer ?? 'pip'];
  if (!create)
    throw new FreezeError('usage', `\`${settings.installer}\` is not an installer`, { hint: 'name pip or uv' });
  return withScratchFolder((scratch) => {
    const setup = { site, settings, context, options, scratch };
    return work({ ...setup, exact, platform: platformOf(site), installer: create(setup) });
  });
}

function notApplicable(flag: string, reason: string): FreezeError {
  return new FreezeError('usage', `\`${flag}\` does not apply to Python packages: ${reason}`, { hint: 'leave it out' });
}

/**
 * Runs `work` as one transaction in the environment, which is made first if need be. Its installer backs the
 * environment up before the first change. A dry run gets no transaction.
 */
export async function atomically<T>(
  job: Job,
  work: (job: Job, changes: Transaction | 'dry run') => Promise<T>,
): Promise<T> {
  const { site, settings, context, exact } = job;
  if (settings.dryRun) return work(job, 'dry run');
  // An interpreter that cannot run must not leave a folder behind.
  if (!site.exists()) site.baseExecutable();
  const scope = transactionScope(site);
  const rules = { context, isExact: exact };
  await changeAtomically(scope, rules, (transaction) => makeEnvironment(job, transaction));
  return changeAtomically(scope, rules, async (transaction) => {
    const before = readInstalled(site);
    const result = await work(
      { ...job, installer: guardedInstaller(job, { transaction, installed: before }) },
      transaction,
    );
    if (transaction.journal.backups.length > 0)
      refuseOverwrittenFiles([...before.values()], [...readInstalled(site).values()], transaction);
    warnOfEdits(editedAndReplaced(before.values(), transaction), context.reporter);
    return result;
  });
}

async function makeEnvironment({ site, context, installer }: Job, transaction: Transaction): Promise<void> {
  const { venv } = site;
  if (venv === undefined) return;
  // The activation scripts come last, so a run of another tool that was killed before them is done again.
  const isMade = (): boolean => ['bin', 'Scripts'].some((dir) => existsSync(join(venv, dir, 'activate')));
  if (site.exists() && (isMade() || readInstalled(site).size > 0)) return;
  context.reporter.progress('Making the virtual environment');
  transaction.backUp(VENV_ENTRIES.map((name) => join(venv, name)));
  await installer.createEnvironment(venv);
  context.reporter.notice(`made a virtual environment in ${shownPath(venv, context.cwd)}`);
}

export function readInstalled(site: Site, context?: Context): Map<string, Distribution> {
  return readDistributions(
    site.exists() ? site.folders() : [],
    context ?? { reporter: createReporter(), cwd: site.dir },
  );
}
