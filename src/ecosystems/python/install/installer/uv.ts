import { mkdtempSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { sourceFrom } from '../../../../model/source.js';
import { escapedUrl } from '../../../../parser/spelling.js';
import { readDistributions } from '../../environment/distributions.js';
import type { Release } from '../../project/release.js';
import { parseTarget } from '../../syntax/target.js';
import type { InstallArguments, Installer, InstallRequirement, Setup } from './installer.js';
import { type Command, runCommand } from './program.js';
import { type RequirementsFiles, RESULT, writeRequirementsFiles } from './requirements-files.js';
import { flagsFor, isFlagOnly } from './uv-flags.js';

export function uv(setup: Setup): Installer {
  const { site, context, scratch } = setup;
  const run = (args: string[]): Promise<string> => runUv(args, {}, setup);
  const install = (args: InstallArguments, flags: string[]): Promise<string> => {
    // uv applies a project's overrides to pins too, and only a constraint holds against them.
    const pins = args.noDeps ? args.requirements.filter(({ source }) => source.kind === 'registry') : [];
    const constraints = args.constraints ?? pins.map((pin) => ({ ...pin, extras: [], buildOptions: [] }));
    const { files, common } = inputsOf({ ...args, constraints }, setup);
    // uv's plain `--upgrade` would move the dependencies too.
    const upgraded = args.upgrade ? args.requirements.flatMap(({ name }) => name ?? []) : [];
    const chosen = [
      ...(args.noDeps ? ['--no-deps'] : []),
      ...(args.reinstall ? ['--reinstall'] : []),
      ...upgraded.map((name) => `--upgrade-package=${name}`),
      // uv looks for a name on only one index. A hash makes it safe to look on all of them, as pip does.
      ...(pins.length > 0 && pins.every(({ hashes }) => hashes.length > 0)
        ? ['--index-strategy=unsafe-first-match']
        : []),
    ];
    return runUv(['pip', 'install', ...chosen, ...common, ...flags, ...files.args], files, setup);
  };
  return {
    createEnvironment: async (dir) =>
      void (await runUv(
        ['venv', '--allow-existing', '--no-project', dir],
        { supervisor: site.baseExecutable() },
        setup,
      )),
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

/** Resolves for every platform and for `python` and later, and returns the requirements file that uv writes. */
export async function compileUniversal(
  args: InstallArguments & { preferences: readonly InstallRequirement[]; python: string },
  setup: Setup,
): Promise<string> {
  const { files, common } = inputsOf(args, setup);
  const flags = ['--universal', '--no-header', '--annotation-style=split', '--python-version', args.python];
  // `uv pip compile` takes its input without `-r`.
  await runUv(['pip', 'compile', '--quiet', ...flags, ...common, ...files.args.slice(1)], files, setup);
  const text = readFileSync(join(setup.scratch, RESULT), 'utf8');
  return text.replace(/\$\{FREEZE_ADDRESS_(\d+)\}/g, (_, number: string) =>
    escapedUrl(files.addresses[Number(number) - 1]?.storable ?? ''),
  );
}

function inputsOf(
  args: Parameters<typeof writeRequirementsFiles>[0],
  setup: Setup,
): { files: RequirementsFiles; common: string[] } {
  const { options, settings } = setup;
  const requirements = args.requirements.map((requirement) => ({ ...requirement, buildOptions: [] }));
  const files = writeRequirementsFiles(
    { ...args, requirements },
    { ...setup, options: options.filter((one) => !isFlagOnly(one)) },
  );
  // Unlike pip, uv lets its variable override the file, and would fetch a private name from another index.
  const index = options.findLast(({ name }) => name === 'index-url')?.address;
  if (index) files.env.UV_DEFAULT_INDEX = files.env.UV_INDEX_URL = index.reveal();
  const before = settings.before ? [`--exclude-newer=${settings.before.toISOString()}`] : [];
  return { files, common: [...before, ...flagsFor(args.requirements, options)] };
}

/** uv runs in the folder of a project that is among the inputs, where it finds that project's settings. */
function runUv(args: string[], command: Partial<Command>, { site, context, project }: Setup): Promise<string> {
  const python = command.supervisor ?? site.executable();
  const common = ['--python', python, '--color=never', '--no-progress', ...(context.offline ? ['--offline'] : [])];
  // uv's cache records each URL with its query, which may hold a secret.
  if (command.addresses?.some((address) => String(address).includes('?')) && !context.offline)
    common.push('--no-cache');
  return runCommand({
    ...command,
    label: 'uv',
    program: 'uv',
    args: [...args, ...common],
    cwd: project?.dir ?? context.cwd,
    signal: context.signal,
    supervisor: python,
  });
}

/** Reads uv's dry run, which lists ` + name==version` and ` + name @ URL`. */
function releasesIn(output: string, baseDir: string): Release[] {
  return [...output.matchAll(/^ [+~] (\S+(?: @ \S+)?)/gm)].map(([, text = '']) => {
    const { name, version, source } = parseTarget(text, { editable: false, baseDir, comesFrom: 'metadata' });
    return { packageName: name ?? text, version: version ?? '', source, editable: false, hashes: [], requires: [] };
  });
}
