import { type Cli, collect, EXIT } from './command.js';
import { addFormatFlags, type FormatFlags, formatOf } from './format-flags.js';
import { addRegistryFlags, type SourceFlags, sourceOptions } from './source-flags.js';
import { stdout } from './standard-streams.js';
import { painterFor } from './terminal.js';

type Flags = SourceFlags &
  FormatFlags & { requirement?: string[]; template?: string[]; all?: boolean; exitCode?: boolean };

export function addOutdated({ program, terminal, define }: Cli): void {
  const command = program
    .command('outdated')
    .description('list the pins that have a newer version')
    .argument('[name...]', 'the packages to look at (default: the direct ones)')
    .option('--all', 'also look at indirect packages')
    .option(
      '-r, --requirement <source>',
      "a frozen file, lockfile, folder, URL or GITREV:path (default: the project's own)",
      collect,
    )
    .option('--template <file>', "a file that has the ranges (default: the project's own)", collect)
    .option('--exit-code', 'exit 1 if anything is listed');
  const examples = ['freeze outdated', 'freeze outdated --all --format markdown'];
  define<Flags>(addRegistryFlags(addFormatFlags(command)), examples, async ({ args: names, flags, common }) => {
    const { outdated } = await import('../operations/outdated.js');
    const named = { names, requirements: flags.requirement, templates: flags.template };
    const { packages, checked, missing } = await outdated({ ...flags, ...common, ...sourceOptions(flags), ...named });
    const report = { packages, checked, missing };
    const { outdatedMarkdown, outdatedText } = await import('./outdated-report.js');
    if (formatOf(flags) === 'json') terminal.json(report);
    else if (formatOf(flags) === 'markdown') terminal.result(outdatedMarkdown(report));
    else terminal.resultLines(outdatedText(report, painterFor(stdout)));
    if (missing.length > 0) return EXIT.error;
    return flags.exitCode && packages.length > 0 ? EXIT.finding : EXIT.success;
  });
}
