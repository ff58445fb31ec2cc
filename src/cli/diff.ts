import { InvalidArgumentError, Option } from 'commander';
import { type ChangeFlag, FLAGS } from '../diff/change.js';
import { type Cli, collectNames, EXIT } from './command.js';
import { painterFor } from './terminal.js';

interface Flags {
  format: 'text' | 'markdown' | 'json';
  json?: boolean;
  exitCode?: boolean;
  failOn?: ChangeFlag[];
  online?: boolean;
}

export function addDiff({ program, terminal, define }: Cli): void {
  const command = program
    .command('diff')
    .description('show what changed between two files, lockfiles or environments')
    .argument('<old>', 'a requirements file, lockfile, folder, URL, - or GITREV:path')
    .argument('[new]', 'the same (default: the environment)')
    .addOption(
      new Option('--format <format>', 'for a terminal, a pull request or a program')
        .choices(['text', 'markdown', 'json'])
        .default('text'),
    )
    .addOption(new Option('--json', 'the same as --format json').conflicts('format'))
    .option('--online', 'ask the registry about each new version')
    .option('--exit-code', 'exit 1 if anything changed')
    .option('--fail-on <flags>', `exit 1 on any of: ${FLAGS.join(', ')}`, collectFlags);
  const examples = [
    'freeze diff main:frozen.txt frozen.txt',
    'freeze diff main:package-lock.json package-lock.json --format markdown --fail-on hash,source',
  ];
  define<Flags>(command, examples, async ({ args: [old = '', now], flags, common }) => {
    const { diff } = await import('../operations/diff.js');
    const { changes, missing, failedOn } = await diff({
      ...common,
      old,
      new: now,
      online: flags.online,
      failOn: flags.failOn,
    });
    if (flags.json || flags.format === 'json') terminal.json({ changes, missing });
    else if (flags.format === 'markdown')
      terminal.result((await import('../diff/markdown.js')).formatMarkdown({ changes, missing }));
    else
      terminal.result((await import('../diff/text.js')).formatText({ changes, missing }, painterFor(process.stdout)));
    if (failedOn.length > 0) terminal.status(`Failed on: ${failedOn.join(', ')}.`);
    return failedOn.length > 0 || (flags.exitCode && changes.length > 0) ? EXIT.finding : EXIT.success;
  });
}

function collectFlags(value: string, earlier?: string[]): string[] {
  const names = collectNames(value.replaceAll(' ', ''), earlier);
  if (names.length > 0 && names.every((name) => FLAGS.some((flag) => flag === name))) return names;
  throw new InvalidArgumentError(`The flags are ${FLAGS.join(', ')}.`);
}
