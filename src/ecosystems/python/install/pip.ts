import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type DirectUrl, originOf } from '../direct-url.js';
import type { Release } from '../distributions.js';
import type { Installer, Order, Setup } from './installer.js';
import { writeOrder } from './order-files.js';
import { type Command, runCommand } from './program.js';

interface ReportEntry {
  download_info: DirectUrl;
  is_direct: boolean;
  metadata: { name: string; version: string; requires_dist?: string[] };
}

/** Each overrides a setting of the user's that would send packages elsewhere, or stop a plan that needs no venv. */
const SETTINGS = {
  PIP_USER: '0',
  PIP_REQUIRE_VIRTUALENV: '0',
  PIP_NO_INPUT: '1',
  PIP_DISABLE_PIP_VERSION_CHECK: '1',
};

export function runPip(
  python: string,
  args: string[],
  { cwd, env, written }: Pick<Command, 'cwd' | 'env' | 'written'>,
): Promise<string> {
  return runCommand({
    label: 'pip',
    program: python,
    args: ['-m', 'pip', ...args],
    cwd,
    env: { ...SETTINGS, ...env },
    written,
  });
}

export function pip(setup: Setup): Installer {
  const { site, settings, context, scratch } = setup;
  const run = (args: string[], files: Pick<Command, 'env' | 'written'> = {}): Promise<string> =>
    runPip(site.executable(), args, { ...files, cwd: context.cwd });
  const install = (order: Order, flags: string[]): Promise<string> => {
    const files = writeOrder(order, setup);
    const switches = {
      '--no-deps': order.noDeps,
      '--ignore-installed': order.fresh || !site.exists(),
      '--upgrade': order.upgrade,
      '--force-reinstall': order.reinstall,
      '--no-index': context.offline,
    };
    const chosen = Object.entries(switches).flatMap(([flag, isOn]) => (isOn ? flag : []));
    if (settings.before) chosen.push(`--uploaded-prior-to=${settings.before.toISOString()}`);
    return run(['install', '--progress-bar=off', ...chosen, ...flags, ...files.args], files);
  };
  return {
    async createEnvironment(dir) {
      await runCommand({ label: 'venv', program: site.baseExecutable(), args: ['-m', 'venv', dir], cwd: scratch });
      // Python writes this itself from 3.13 on.
      if (!existsSync(join(dir, '.gitignore'))) writeFileSync(join(dir, '.gitignore'), '*\n');
    },
    async plan(order) {
      const report = join(scratch, 'report.json');
      await install(order, ['--dry-run', '--report', report]);
      return (JSON.parse(readFileSync(report, 'utf8')) as { install: ReportEntry[] }).install.map(releaseOf);
    },
    async install(order) {
      const output = await install(order, []);
      for (const [conflict] of output.matchAll(/^\S+ \S+ requires .*which is incompatible/gm))
        context.reporter.warn(conflict);
    },
    uninstall: async (names) => void (await run(['uninstall', '--yes', ...names])),
  };
}

function releaseOf({ metadata, download_info: origin, is_direct: isDirect }: ReportEntry): Release {
  const { name, version, requires_dist: requires = [] } = metadata;
  return { name, version, requires, ...originOf(isDirect || origin.dir_info ? origin : undefined) };
}
