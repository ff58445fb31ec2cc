import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { shownPath } from '../../../disk/files.js';
import { withScratchFolder } from '../../../disk/scratch.js';
import { withLock } from '../../../installer/lock.js';
import type { Context } from '../../../model/context.js';
import { FreezeError } from '../../../model/errors.js';
import type { InstallSettings } from '../../../model/install.js';
import { createReporter } from '../../../model/reporter.js';
import type { SetOption } from '../../../model/requirement.js';
import { type Distribution, readDistributions } from '../distributions.js';
import { type Platform, platformOf } from '../platform.js';
import { LOCK_NAME, type Site } from '../site.js';
import type { Installer, Setup } from './installer.js';
import { pip } from './pip.js';
import { uv } from './uv.js';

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

/** Runs `work` as the only one to change the environment, which is made if need be. A dry run does neither. */
export function exclusively<T>({ site, settings, context, installer }: Job, work: () => Promise<T>): Promise<T> {
  if (settings.dryRun) return work();
  // An interpreter that cannot run must not leave a folder behind.
  if (!site.exists()) site.baseExecutable();
  const { reporter, cwd } = context;
  return withLock(join(site.venv ?? site.interpreter().sites[0] ?? site.dir, LOCK_NAME), reporter, async () => {
    // The activation scripts come last, so a run that was killed before them is done again.
    const isMade = (venv: string): boolean => ['bin', 'Scripts'].some((dir) => existsSync(join(venv, dir, 'activate')));
    if (site.venv !== undefined && !(site.exists() && (isMade(site.venv) || readInstalled(site).size > 0))) {
      reporter.progress('Making the virtual environment');
      await installer.createEnvironment(site.venv);
      reporter.notice(`made a virtual environment in ${shownPath(site.venv, cwd)}`);
    }
    return work();
  });
}

export function readInstalled(site: Site, reporter = createReporter()): Map<string, Distribution> {
  return readDistributions(site.exists() ? site.folders() : [], reporter);
}
