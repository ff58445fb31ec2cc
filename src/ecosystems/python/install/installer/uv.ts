import { mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { sourceFrom } from '../../../../model/source.js';
import { readDistributions } from '../../environment/distributions.js';
import type { Release } from '../../project/release.js';
import { parseTarget } from '../../syntax/target.js';
import type { InstallArguments, Installer, Setup } from './installer.js';
import { type Command, runCommand } from './program.js';
import { writeRequirementsFiles } from './requirements-files.js';
import { flagsFor, isFlagOnly } from './uv-flags.js';

export function uv(setup: Setup): Installer {
  const { site, settings, context, options, scratch } = setup;
  const run = (args: string[], command: Partial<Command> = {}, python = site.executable()): Promise<string> => {
    const common = ['--python', python, '--color=never', '--no-progress', ...(context.offline ? ['--offline'] : [])];
    // uv's cache records each URL with its query, which may hold a secret.
    if (command.addresses?.some((address) => String(address).includes('?')) && !context.offline)
      common.push('--no-cache');
    return runCommand({
      ...command,
      label: 'uv',
      program: 'uv',
      args: [...args, ...common],
      cwd: context.cwd,
      signal: context.signal,
      supervisor: python,
    });
  };
  const install = (args: InstallArguments, flags: string[]): Promise<string> => {
    const requirements = args.requirements.map((requirement) => ({ ...requirement, buildOptions: [] }));
    const files = writeRequirementsFiles(
      { ...args, requirements },
      { ...setup, options: options.filter((one) => !isFlagOnly(one)) },
    );
    // Unlike pip, uv lets its variable override the file, and would fetch a private name from another index.
    const index = options.findLast(({ name }) => name === 'index-url')?.address;
    if (index) files.env.UV_DEFAULT_INDEX = files.env.UV_INDEX_URL = index.reveal();
    // uv's plain `--upgrade` would move the dependencies too.
    const upgraded = args.upgrade ? args.requirements.flatMap(({ name }) => name ?? []) : [];
    const chosen = [
      ...(args.noDeps ? ['--no-deps'] : []),
      ...(args.reinstall ? ['--reinstall'] : []),
      ...upgraded.map((name) => `--upgrade-package=${name}`),
      ...(settings.before ? [`--exclude-newer=${settings.before.toISOString()}`] : []),
      ...flagsFor(args.requirements, options),
    ];
    return run(['pip', 'install', ...chosen, ...flags, ...files.args], files);
  };
  return {
    createEnvironment: async (dir) =>
      void (await run(['venv', '--allow-existing', '--no-project', dir], {}, site.baseExecutable())),
    async dryRun(args) {
      if (site.exists() && !args.ignoreInstalled && !args.noDeps)
        return releasesIn(await install(args, ['--dry-run']), scratch);
      // uv's dry run reports no metadata, but filling a scratch folder from its cache is quick.
      const target = mkdtempSync(join(scratch, 'plan-'));
      await install(args, ['--target', target]);
      const releases = [...readDistributions([target], context).values()];
      return releases.map((release) => ({ ...release, source: sourceFrom(release.source, 'metadata') }));
    },
    async install(args) {
      // Without `--strict`, uv says nothing of an installed package whose dependency it has just moved out of range.
      const output = await install(args, args.noDeps ? [] : ['--strict']);
      for (const [conflict] of output.matchAll(/(?<=^warning: The package )\S+ requires .* is installed/gm))
        context.reporter.warn(conflict);
    },
    uninstall: async (names) => void (await run(['pip', 'uninstall', ...names])),
  };
}

/** Reads uv's dry run, which lists ` + name==version` and ` + name @ URL`. */
function releasesIn(output: string, baseDir: string): Release[] {
  return [...output.matchAll(/^ [+~] (\S+(?: @ \S+)?)/gm)].map(([, text = '']) => {
    const { name, version, source } = parseTarget(text, { editable: false, baseDir, comesFrom: 'metadata' });
    return { packageName: name ?? text, version: version ?? '', source, editable: false, hashes: [], requires: [] };
  });
}
