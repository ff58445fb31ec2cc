import type { Command } from 'commander';
import type { UpgradeOptions } from '../operations/upgrade/index.js';
import { type Cli, collect, collectNames, EXIT } from './command.js';
import { addFormatFlags, type FormatFlags, formatOf } from './format-flags.js';
import { untilSignal } from './signals.js';
import { addGroupFlags, addResolutionFlags, addSourceFlags, type SourceFlags, sourceOptions } from './source-flags.js';
import { stdout } from './standard-streams.js';
import { painterFor } from './terminal.js';
import { watchTrials } from './trials.js';

type Flags = UpgradeOptions & SourceFlags & FormatFlags & { requirement?: string[]; verbose?: boolean };

export function addUpgrade({ program, terminal, define }: Cli): void {
  const command = program
    .command('upgrade')
    .summary('move pins forward, and keep those that pass your tests')
    .description('move the set forward; with a command, keep every upgrade that passes it and hold the others')
    .usage('[options] [name...] [-- command...]')
    .argument('[name...]', 'the packages to move (default: all, indirect ones too)')
    .option('--latest', "also cross the template's ranges, and edit those that pass")
    .option('--vulnerable', 'move only what mends an advisory')
    .option('--dry-run', 'print the result and change nothing')
    .option('--allow-scripts <name>', "let a package's install scripts run", collectNames)
    .option('--logs <dir>', "where to keep each run's output (default: the temporary folder)")
    .option('--verbose', "show the command's output on every run")
    .option('-r, --requirement <file>', "a template (default: the project's)", collect)
    .option('-o, --output <file>', 'with -r, the frozen file (default: the template itself)')
    .option('--universal', 'resolve Python packages for every platform, with uv')
    .option('--legacy-peer-deps', 'do not add or check peer dependencies');
  const examples = [
    'freeze upgrade -- npm test',
    'freeze upgrade --latest --before 7d -- pytest',
    'freeze upgrade express',
  ];
  const withFlags = addGroupFlags(addSourceFlags(addResolutionFlags(addFormatFlags(command))));
  define<Flags>(withFlags, examples, async ({ args, flags, common }) => {
    const { upgrade } = await import('../operations/upgrade/index.js');
    const { upgradeMarkdown, upgradeText } = await import('./upgrade-report.js');
    const words = wordsAfterDashes(program);
    const named = {
      names: args.slice(0, args.length - (words?.length ?? 0)),
      command: words,
      templates: flags.requirement,
    };
    const { onOutput, onTrial, showLastOutput } = watchTrials(terminal, flags.verbose === true);
    let isAnyHeld = false;
    const run = async (signal: AbortSignal): Promise<void> => {
      const options = { ...flags, ...common, ...sourceOptions(flags), ...named, onOutput, onTrial, signal };
      const result = await upgrade(options).catch((error: unknown) => {
        if (!signal.aborted) showLastOutput(1);
        throw error;
      });
      if (formatOf(flags) === 'json') terminal.json({ ...result, messages: undefined });
      else if (formatOf(flags) === 'markdown') terminal.result(upgradeMarkdown(result, options));
      else terminal.result(upgradeText(result, options, painterFor(stdout)));
      isAnyHeld = result.held.length > 0;
    };
    return (await untilSignal(terminal, run)) || (isAnyHeld ? EXIT.finding : EXIT.success);
  });
}

/** The parser joins the words before and after `--`, so the raw arguments tell them apart. */
function wordsAfterDashes(program: Command): string[] | undefined {
  const { rawArgs } = program as Command & { rawArgs: string[] };
  return rawArgs.includes('--') ? rawArgs.slice(rawArgs.indexOf('--') + 1) : undefined;
}
