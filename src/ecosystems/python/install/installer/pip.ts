import { mkdtempSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createFile, writeOwn } from '../../../../disk/guard.js';
import { type DirectUrl, FROM_INDEX, originOf } from '../../project/direct-url.js';
import type { Release } from '../../project/release.js';
import type { InstallArguments, Installer, Setup } from './installer.js';
import { type Command, runCommand } from './program.js';
import { writeRequirementsFiles } from './requirements-files.js';

interface ReportEntry {
  download_info: DirectUrl;
  is_direct: boolean;
  metadata: { name: string; version: string; requires_dist?: string[] };
}

/** These variables override settings of the user's that would send packages elsewhere, or stop a dry run. */
const SETTINGS = {
  PIP_USER: '0',
  PIP_REQUIRE_VIRTUALENV: '0',
  PIP_NO_INPUT: '1',
  PIP_DISABLE_PIP_VERSION_CHECK: '1',
};

/**
 * Runs pip as `python -m pip` does. pip starts another pip for a build's requirements, with every index's password
 * among the arguments, so the launcher sends those arguments through the environment.
 */
const LAUNCHER = `
import json, os, runpy, subprocess, sys

launcher, start = os.path.abspath(__file__), subprocess.Popen.__init__

def start_quietly(self, args, *more, **options):
    if isinstance(args, list) and args[0] == sys.executable and args[2:3] == ['install']:
        options['env'] = dict(options.get('env') or os.environ, FREEZE_PIP_ARGUMENTS=json.dumps(args[1:]))
        args = [sys.executable, launcher]
    start(self, args, *more, **options)

subprocess.Popen.__init__ = start_quietly
inner = os.environ.pop('FREEZE_PIP_ARGUMENTS', None)
if inner:
    sys.argv = json.loads(inner)
    runpy.run_path(sys.argv[0], run_name='__main__')
else:
    runpy.run_module('pip', run_name='__main__', alter_sys=True)
`;

export function runPip(
  python: string,
  args: string[],
  { job, env, addresses = [] }: Pick<Command, 'env' | 'addresses'> & { job: Setup },
): Promise<string> {
  const { scratch, context } = job;
  const launcher = addresses.length > 0 ? join(mkdtempSync(join(scratch, 'launcher-')), 'run_pip.py') : undefined;
  if (launcher) writeOwn(launcher, LAUNCHER);
  return runCommand({
    label: 'pip',
    program: python,
    args: [...(launcher ? [launcher] : ['-m', 'pip']), ...args],
    cwd: context.cwd,
    env: { ...env, ...SETTINGS },
    addresses,
    signal: context.signal,
    supervisor: args[0] === 'uninstall' || (args[0] === 'install' && !args.includes('--dry-run')) ? python : undefined,
  });
}

export function pip(setup: Setup): Installer {
  const { site, settings, context, scratch } = setup;
  const run = (args: string[], { env, addresses }: Pick<Command, 'env' | 'addresses'> = {}): Promise<string> =>
    runPip(site.executable(), args, { job: setup, env, addresses });
  const install = (args: InstallArguments, flags: string[]): Promise<string> => {
    const files = writeRequirementsFiles(args, setup);
    const switches = {
      '--no-deps': args.noDeps,
      '--ignore-installed': args.ignoreInstalled || !site.exists(),
      '--upgrade': args.upgrade,
      '--force-reinstall': args.reinstall,
      '--no-index': context.offline,
    };
    const chosen = Object.entries(switches).flatMap(([flag, isOn]) => (isOn ? flag : []));
    if (settings.before) chosen.push(`--uploaded-prior-to=${settings.before.toISOString()}`);
    return run(['install', '--progress-bar=off', ...chosen, ...flags, ...files.args], files);
  };
  return {
    async createEnvironment(dir) {
      const python = site.baseExecutable();
      await runCommand({
        label: 'venv',
        program: python,
        args: ['-m', 'venv', dir],
        cwd: scratch,
        signal: context.signal,
        supervisor: python,
        ownsGroup: true,
      });
      // `venv` writes a `.gitignore` itself only from Python 3.13 on.
      createFile(join(dir, '.gitignore'), '*\n');
    },
    async dryRun(args) {
      const report = join(scratch, 'report.json');
      await install(args, ['--dry-run', '--report', report]);
      return (JSON.parse(readFileSync(report, 'utf8')) as { install: ReportEntry[] }).install.map(releaseOf);
    },
    async install(args) {
      const output = await install(args, []);
      for (const [conflict] of output.matchAll(/^\S+ \S+ requires .*which is incompatible/gm))
        context.reporter.warn(conflict);
    },
    uninstall: async (names) => void (await run(['uninstall', '--yes', ...names])),
  };
}

function releaseOf({ metadata, download_info: origin, is_direct: isDirect }: ReportEntry): Release {
  const { name: packageName, version, requires_dist: requires = [] } = metadata;
  return { packageName, version, requires, ...(isDirect || origin.dir_info ? originOf(origin) : FROM_INDEX) };
}
