import { type Cli, collect, collectNames } from './command.js';
import { addFrozenFileFlags, type FrozenFileFlags, reportFrozenFile } from './frozen-file.js';
import { addResolutionFlags, addSourceFlags, type SourceFlags, sourceOptions } from './source-flags.js';

type Flags = FrozenFileFlags & SourceFlags & { upgradePackage?: string[] };

export function addLock({ program, terminal, define }: Cli): void {
  const command = program
    .command('lock')
    .description('resolve a template and write a frozen file, without installing')
    .argument('[out]', 'the file to write; its pins stay unless they must move')
    .option('-r, --requirement <file>', 'a template, URL, package.json or pyproject.toml', collect)
    .option('-P, --upgrade-package <name>', 'let one package move to its newest version', collectNames)
    .option('-U, --upgrade', 'let every package move')
    .option('--universal', 'resolve Python packages for every platform, with uv')
    .option('--legacy-peer-deps', 'do not add or check peer dependencies');
  const examples = ['freeze lock -r start.txt frozen.txt', 'freeze lock -r start.txt frozen.txt -P express'];
  define<Flags>(
    addFrozenFileFlags(addSourceFlags(addResolutionFlags(command))),
    examples,
    async ({ args: [output], flags, common }) => {
      const { lock } = await import('../operations/lock.js');
      const named = { templates: flags.requirement, upgradePackages: flags.upgradePackage, output };
      return reportFrozenFile(await lock({ ...flags, ...common, ...sourceOptions(flags), ...named }), output, terminal);
    },
  );
}
