import { existsSync } from 'node:fs';
import { InvalidArgumentError, Option } from 'commander';
import { type ChangeFlag, FLAGS } from '../diff/change.js';
import { FreezeError } from '../model/errors.js';
import { type Call, type Cli, collectNames, EXIT } from './command.js';
import { addFormatFlags, type FormatFlags, formatOf } from './format-flags.js';
import { stdout } from './standard-streams.js';
import { painterFor, type Terminal } from './terminal.js';

interface Flags extends FormatFlags {
  exitCode?: boolean;
  failOn?: ChangeFlag[];
  online?: boolean;
}

interface Arguments {
  revisions: string[];
  paths: string[];
}

/** What decides the exit code. */
interface Verdict {
  hasChanges: boolean;
  failedOn: ChangeFlag[];
  errors: FreezeError[];
}

export function addDiff({ program, terminal, define }: Cli): void {
  const command = program
    .command('diff')
    .summary('show what changed between two revisions or two sets')
    .description("show what changed in a repository's frozen files and lockfiles, or between two sets")
    .usage('[options] [REV [REV] | A..B | A...B] [PATH]...\n       freeze diff [options] OLD [NEW]')
    .argument('[old]', 'a git revision or range; or a requirements file, lockfile, folder, URL, - or GITREV:path')
    .argument('[new]', 'the same (default: the working tree after a revision, else the environment)')
    .argument('[paths...]', 'after revisions, the files or folders to look at (default: the whole repository)')
    .option('--online', 'ask the registry about each new version')
    .option('--exit-code', 'exit 1 if anything changed')
    .addOption(
      new Option('--fail-on <flags>', 'exit 1 on any of these, joined by commas')
        .choices(FLAGS)
        .argParser(collectFlags),
    );
  const examples = [
    'freeze diff',
    'freeze diff origin/main...HEAD --format markdown --fail-on hash,source',
    'freeze diff v1.0 v2.0 backend',
    'freeze diff main:frozen.txt frozen.txt',
  ];
  define<Flags>(addFormatFlags(command), examples, async (call) => {
    const { namesSource } = await import('../resolver/source.js');
    const [first] = call.args;
    const { hasChanges, failedOn, errors } =
      first !== undefined && namesSource(first, process.cwd())
        ? await diffSources(call, terminal)
        : await diffRevisions(call, terminal, splitArguments(call.args, program.args));
    for (const error of errors) terminal.error(error);
    if (errors.length > 0) return EXIT.error;
    if (failedOn.length > 0) terminal.status(`Failed on: ${failedOn.join(', ')}.`);
    return failedOn.length > 0 || (call.flags.exitCode && hasChanges) ? EXIT.finding : EXIT.success;
  });
}

async function diffSources({ args, flags, common }: Call<Flags>, terminal: Terminal): Promise<Verdict> {
  const [old = '', now, extra] = args;
  if (extra !== undefined) {
    throw new FreezeError('usage', `too many arguments: \`${old}\` is a set, and is compared with one other`, {
      hint: 'to look at some paths of the repository, name a revision first, as in `freeze diff HEAD PATH...`',
    });
  }
  const { diff } = await import('../operations/diff.js');
  const { online, failOn } = flags;
  const { changes, missing, failedOn } = await diff({ ...common, old, new: now, online, failOn });
  if (formatOf(flags) === 'json') terminal.json({ changes, missing });
  else if (flags.format === 'markdown')
    terminal.result((await import('../diff/markdown.js')).formatMarkdown({ changes, missing }));
  else terminal.result((await import('../diff/text.js')).formatText({ changes, missing }, painterFor(stdout)));
  return { hasChanges: changes.length > 0, failedOn, errors: [] };
}

async function diffRevisions({ flags, common }: Call<Flags>, terminal: Terminal, given: Arguments): Promise<Verdict> {
  const { environment, global, python, ...options } = common;
  const idle = environment !== undefined ? '-E' : global ? '-g' : python !== undefined && '--python';
  if (idle) {
    const [first] = given.revisions;
    const problem = first === undefined ? 'no file is named' : `${first} does not exist`;
    throw new FreezeError('usage', `\`${idle}\` names an environment to compare a file with, but ${problem}`, {
      hint: `name a file, or leave \`${idle}\` out to compare revisions`,
    });
  }
  const { diffRepository } = await import('../operations/diff-repository.js');
  const result = await diffRepository({ ...options, ...given, online: flags.online, failOn: flags.failOn });
  const { files, failedOn } = result;
  if (formatOf(flags) === 'json') terminal.json({ old: result.old, new: result.new, files });
  else if (flags.format === 'markdown')
    terminal.result((await import('../diff/repository-markdown.js')).formatRepositoryMarkdown(result));
  else terminal.result((await import('../diff/repository-text.js')).formatRepositoryText(result, painterFor(stdout)));
  const errors = files.flatMap(({ path, error }) =>
    error ? new FreezeError(error.code, error.message, { place: error.place ?? { file: path }, hint: error.hint }) : [],
  );
  return { hasChanges: files.some(({ changes }) => changes.length > 0), failedOn, errors };
}

/** As for git, the paths start after `--`, or at the first argument that exists or is a pattern. */
function splitArguments(args: string[], typed: string[]): Arguments {
  const dashes = typed.indexOf('--');
  const before = args.slice(0, dashes < 0 ? undefined : args.length - (typed.length - dashes - 1));
  const firstPath = before.findIndex((arg) => existsSync(arg) || /^:|[*?]/.test(arg));
  const count = firstPath < 0 ? before.length : firstPath;
  return { revisions: args.slice(0, count), paths: args.slice(count) };
}

function collectFlags(value: string, earlier?: string[]): string[] {
  const names = collectNames(value.replaceAll(' ', ''), earlier);
  if (names.length > 0 && names.every((name) => FLAGS.some((flag) => flag === name))) return names;
  throw new InvalidArgumentError(`The flags are ${FLAGS.join(', ')}.`);
}
