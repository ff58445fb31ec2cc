// Checks the settings of a command that runs pip or uv, and gives it an installer and a scratch folder.
import { withScratchFolder } from '../../../disk/scratch.js';
import type { Context } from '../../../model/context.js';
import { FreezeError } from '../../../model/errors.js';
import type { InstallSettings, RequirementSet } from '../../../model/install.js';
import type { SetOption } from '../../../model/requirement.js';
import { type Platform, platformOf } from '../environment/platform.js';
import type { Site } from '../environment/site.js';
import type { Project } from '../project/template.js';
import { installerFor } from './installer/choose.js';
import type { Installer, Setup } from './installer/installer.js';

/** The state that the steps of one command share. */
export interface Job extends Setup {
  platform: Platform;
  installer: Installer;
  /** The environment must end up equal to the set. */
  exact: boolean;
}

export interface Task {
  settings: InstallSettings & { set?: RequirementSet };
  context: Context;
  options?: readonly SetOption[];
  exact?: boolean;
}

const OWN_PLATFORM = 'packages are chosen and built for the interpreter that runs the installer';
const REFUSED: [setting: keyof InstallSettings, flag: string, reason: string][] = [
  ['linkMode', '--link-mode', 'the installer places the files itself'],
  ['allowScripts', '--allow-scripts', 'builds run as pip runs them, and `--only-binary :all:` in a file forbids them'],
  ['os', '--os', OWN_PLATFORM],
  ['cpu', '--cpu', OWN_PLATFORM],
  ['libc', '--libc', OWN_PLATFORM],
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
  const projects = (settings.set?.projects ?? []) as Project[];
  const project = projects.find(({ uvSettings }) => uvSettings.length > 0) ?? projects[0];
  if (settings.omitDev && !project)
    throw notApplicable('--omit dev', 'a requirements file does not say what is for development');
  return withScratchFolder((scratch) => {
    const setup = { site, settings, context, options, scratch, project };
    return work({ ...setup, exact, platform: platformOf(site), installer: installerFor(setup) });
  });
}

function notApplicable(flag: string, reason: string): FreezeError {
  return new FreezeError('usage', `\`${flag}\` does not apply to Python packages: ${reason}`, { hint: 'leave it out' });
}

export function requiresHashes({ options }: Job): boolean {
  return options.some(({ name }) => name === 'require-hashes');
}
