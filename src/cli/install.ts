import { type Command, Option } from 'commander';
import type { InstallOptions } from '../operations/install.js';
import { type Cli, collect, collectNames } from './command.js';
import { parseOmit } from './frozen-file.js';
import { reportInstall } from './install-summary.js';
import { untilSignal } from './signals.js';
import {
  addGroupFlags,
  addPlatformFlags,
  addResolutionFlags,
  addSourceFlags,
  installerOption,
  type SourceFlags,
  sourceOptions,
  workspaceOption,
} from './source-flags.js';

type Flags = InstallOptions &
  SourceFlags & { requirement?: string[]; constraint?: string[]; editable?: string[]; workspace?: string[] };

function addInstallFlags(command: Command): Command {
  return addGroupFlags(addPlatformFlags(addSourceFlags(command)))
    .option('--allow-scripts <name>', "let a package's install scripts run", collectNames)
    .option('--require-hashes', 'refuse any package that has no --hash')
    .option('--legacy-peer-deps', 'do not install or check peer dependencies')
    .addOption(workspaceOption())
    .option('--omit <dev>', "leave out a project's or a workspace's dev dependencies", parseOmit)
    .addOption(
      new Option(
        '--link-mode <mode>',
        'how files get from the cache (default: copy); with hardlink, an edit to one shows in every environment that already links it',
      ).choices(['copy', 'hardlink']),
    )
    .option('--src <dir>', 'where editables are checked out (default: checkouts)')
    .option('--dry-run', 'print the plan and change nothing');
}

export function addInstall({ program, terminal, define }: Cli): void {
  const command = program
    .command('install')
    .summary("add packages, or install the project's set")
    .description('add to the environment; with nothing named, lock the project if need be and install its set')
    .argument('[requirement...]', 'as on a line of a file, such as express==4.21.2')
    .option('-r, --requirement <file>', 'a requirements file, URL, manifest or Python lockfile', collect)
    .option('-c, --constraint <file>', 'a file or URL that only chooses versions', collect)
    .option('-e, --editable <ref>', 'link a folder, or check out and link a repository', collect)
    .option('-U, --upgrade', 'move what is named to the newest version that fits');
  const examples = [
    'freeze install',
    'freeze -E MyProject install -r https://example.com/known-good.txt',
    'freeze install -U express',
    'freeze install -e ../lib "debug>=4,<5"',
  ];
  define<Flags>(addInstallFlags(addResolutionFlags(command)), examples, async ({ args, flags, common }) => {
    const { install } = await import('../operations/install.js');
    const named = {
      packages: args,
      requirements: flags.requirement,
      constraints: flags.constraint,
      editables: flags.editable,
      workspaces: flags.workspace,
    };
    return untilSignal(terminal, async (signal) =>
      reportInstall(await install({ ...flags, ...common, ...sourceOptions(flags), ...named, signal }), flags, terminal),
    );
  });
}

export function addSync({ program, terminal, define }: Cli): void {
  const command = program
    .command('sync')
    .summary('make the environment equal to a frozen set')
    .description('make the environment equal to a frozen set, removals included')
    .option('-r, --requirement <file>', "a frozen file, URL or Python lockfile (default: the project's)", collect);
  define<Flags>(
    addInstallFlags(command),
    ['freeze sync', 'freeze sync -r frozen.txt --dry-run', 'freeze sync -r frozen.txt --workspace api --omit dev'],
    async ({ flags, common }) => {
      const { sync } = await import('../operations/install.js');
      const options = {
        ...flags,
        ...common,
        ...sourceOptions(flags),
        requirements: flags.requirement,
        workspaces: flags.workspace,
      };
      return untilSignal(terminal, async (signal) =>
        reportInstall(await sync({ ...options, signal }), flags, terminal),
      );
    },
  );
}

export function addUninstall({ program, terminal, define }: Cli): void {
  const command = program
    .command('uninstall')
    .summary('remove packages')
    .description("remove packages; an editable's checkout stays")
    .argument('<name...>', 'the packages')
    .addOption(installerOption())
    .option('--dry-run', 'print the plan and change nothing');
  define<Flags>(command, ['freeze uninstall express'], async ({ args, flags, common }) => {
    const { uninstall } = await import('../operations/install.js');
    return untilSignal(terminal, async (signal) =>
      reportInstall(await uninstall({ ...flags, ...common, names: args, signal }), flags, terminal),
    );
  });
}
