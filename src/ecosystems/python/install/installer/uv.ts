import { mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { sourceFrom } from '../../../../model/source.js';
import { readDistributions } from '../../environment/distributions.js';
import type { Release } from '../../project/release.js';
import { parseTarget } from '../../syntax/target.js';
import type { Installer, Order, Setup } from './installer.js';
import { type Command, runCommand } from './program.js';
import { writeOrder } from './requirements-files.js';
import { flagsFor, isFlagOnly } from './uv-flags.js';

export function uv(setup: Setup): Installer {
  const { site, settings, context, options, scratch } = setup;
  const run = (args: string[], command: Partial<Command> = {}, python = site.executable()): Promise<string> => {
    const common = ['--python', python, '--color=never', '--no-progress', ...(context.offline ? ['--offline'] : [])];
    // uv's cache lists each URL with its query.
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
  const install = (order: Order, flags: string[]): Promise<string> => {
    const items = order.items.map((item) => ({ ...item, buildOptions: [] }));
    const files = writeOrder({ ...order, items }, { ...setup, options: options.filter((one) => !isFlagOnly(one)) });
    // Unlike pip, uv lets its variable beat the file, and would fetch a private name from another index.
    const index = options.findLast(({ name }) => name === 'index-url')?.address;
    if (index) files.env.UV_DEFAULT_INDEX = files.env.UV_INDEX_URL = index.reveal();
    // uv's plain `--upgrade` would move the dependencies too.
    const upgraded = order.upgrade ? order.items.flatMap(({ name }) => name ?? []) : [];
    const chosen = [
      ...(order.noDeps ? ['--no-deps'] : []),
      ...(order.reinstall ? ['--reinstall'] : []),
      ...upgraded.map((name) => `--upgrade-package=${name}`),
      ...(settings.before ? [`--exclude-newer=${settings.before.toISOString()}`] : []),
      ...flagsFor(order.items, options),
    ];
    return run(['pip', 'install', ...chosen, ...flags, ...files.args], files);
  };
  return {
    createEnvironment: async (dir) =>
      void (await run(['venv', '--allow-existing', '--no-project', dir], {}, site.baseExecutable())),
    async plan(order) {
      if (site.exists() && !order.fresh && !order.noDeps)
        return releasesIn(await install(order, ['--dry-run']), scratch);
      // uv reports no metadata, but filling a scratch folder from its cache is quick.
      const target = mkdtempSync(join(scratch, 'plan-'));
      await install(order, ['--target', target]);
      const releases = [...readDistributions([target], context).values()];
      return releases.map((release) => ({ ...release, source: sourceFrom(release.source, 'metadata') }));
    },
    async install(order) {
      // Unasked, uv says nothing of an installed package whose dependency it has just moved out of range.
      const output = await install(order, order.noDeps ? [] : ['--strict']);
      for (const [conflict] of output.matchAll(/(?<=^warning: The package )\S+ requires .* is installed/gm))
        context.reporter.warn(conflict);
    },
    uninstall: async (names) => void (await run(['pip', 'uninstall', ...names])),
  };
}

/** A dry run lists ` + name==version` and ` + name @ URL`. */
function releasesIn(output: string, baseDir: string): Release[] {
  return [...output.matchAll(/^ [+~] (\S+(?: @ \S+)?)/gm)].map(([, text = '']) => {
    const { name, version, source } = parseTarget(text, { editable: false, baseDir, comesFrom: 'metadata' });
    return { packageName: name ?? text, version: version ?? '', source, editable: false, hashes: [], requires: [] };
  });
}
