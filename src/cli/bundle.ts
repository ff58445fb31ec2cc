import { shownPath } from '../disk/files.js';
import { quoted } from '../parser/spelling.js';
import { counted } from '../text/wording.js';
import { type Cli, collect, collectNames, EXIT } from './command.js';
import { parseOmit } from './frozen-file.js';
import {
  addGroupFlags,
  addPlatformFlags,
  addSourceFlags,
  type SourceFlags,
  sourceOptions,
  workspaceOption,
} from './source-flags.js';

export function addBundle({ program, terminal, define }: Cli): void {
  const command = program
    .command('bundle')
    .description('gather a frozen set into one folder that installs with no network')
    .argument('<dir>', 'the folder to make or bring up to date')
    .requiredOption('-r, --requirement <file>', 'a frozen file, URL or Python lockfile', collect)
    .addOption(workspaceOption())
    .option('--omit <dev>', "leave out a project's or a workspace's dev dependencies", parseOmit)
    .option(
      '--allow-scripts <name>',
      'build a package from a repository, and let its scripts run on install',
      collectNames,
    );
  const examples = ['freeze bundle -r frozen.txt vendor', 'freeze bundle -r frozen.txt vendor --os linux --cpu arm64'];
  define<SourceFlags & { requirement: string[]; workspace?: string[] }>(
    addGroupFlags(addPlatformFlags(addSourceFlags(command))),
    examples,
    async ({ args: [dir = ''], flags, common }) => {
      const { bundle } = await import('../operations/bundle.js');
      const { requirements, added, kept, removed } = await bundle({
        ...flags,
        ...common,
        ...sourceOptions(flags),
        requirements: flags.requirement,
        workspaces: flags.workspace,
        dir,
      });
      terminal.status(`${counted(added + kept, 'archive')}: ${added} added, ${kept} kept, ${removed} removed.`);
      terminal.status(`Install with \`freeze install -r ${quoted(shownPath(requirements))}\`.`);
      return EXIT.success;
    },
  );
}
