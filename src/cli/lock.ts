import { existsSync } from 'node:fs';
import { type Cli, collect, collectNames, EXIT } from './command.js';
import { addFrozenFileFlags, type FrozenFileFlags, reportFrozenFile } from './frozen-file.js';
import { addResolutionFlags, addSourceFlags, type SourceFlags, sourceOptions } from './source-flags.js';

type Flags = FrozenFileFlags & SourceFlags & { upgradePackage?: string[]; check?: boolean; json?: boolean };

export function addLock({ program, terminal, define }: Cli): void {
  const command = program
    .command('lock')
    .summary('resolve a template into a frozen file, without installing')
    .description('resolve a template and write a frozen file, without installing')
    .argument('[out]', "the file to write; its pins stay unless they must move (default, with no -r: the project's)")
    .option('-r, --requirement <file>', 'a template, URL, package.json or pyproject.toml', collect)
    .option('-P, --upgrade-package <name>', 'let one package move to its newest version', collectNames)
    .option('-U, --upgrade', 'let every package move')
    .option('--check', 'write nothing, and exit 1 if the file would change')
    .option('--json', 'print JSON')
    .option('--universal', 'resolve Python packages for every platform, with uv')
    .option('--legacy-peer-deps', 'do not add or check peer dependencies');
  const examples = ['freeze lock', 'freeze lock --check', 'freeze lock -r start.txt frozen.txt -P express'];
  define<Flags>(
    addFrozenFileFlags(addSourceFlags(addResolutionFlags(command))),
    examples,
    async ({ args: [output], flags, common }) => {
      const { lock } = await import('../operations/lock.js');
      const named = { templates: flags.requirement, upgradePackages: flags.upgradePackage, output };
      const result = await lock({ ...flags, ...common, ...sourceOptions(flags), ...named });
      const { status, text, output: file = output } = result;
      const isOutdated = flags.check === true && status !== 'unchanged';
      if (flags.json) terminal.json({ output: file ?? null, status, text });
      if (isOutdated) {
        const problem = existsSync(file as string) ? 'is not up to date' : 'does not exist';
        terminal.status(`${file} ${problem}. Without \`--check\`, this command writes it.`);
      }
      if (isOutdated || (flags.json && status === 'not written')) return isOutdated ? EXIT.finding : EXIT.success;
      return reportFrozenFile(result, file, terminal);
    },
  );
}
