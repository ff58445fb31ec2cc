import { readFileSync } from 'node:fs';
import { Command, CommanderError } from 'commander';
import { codeOf, FreezeError } from '../model/errors.js';
import { allowHeapTuning } from '../system/heap.js';
import { addAudit } from './audit.js';
import { addBisect } from './bisect.js';
import { addBundle } from './bundle.js';
import { addCache } from './cache.js';
import { addCheck } from './check.js';
import { type Cli, createCli, EXIT } from './command.js';
import { addCompletion } from './completion.js';
import { addDiff } from './diff.js';
import { addExport } from './export.js';
import { addFreeze, mistypedCommand } from './freeze.js';
import { addInstall, addSync, addUninstall } from './install.js';
import { addList } from './list.js';
import { addLock } from './lock.js';
import { formatHelp } from './main-help.js';
import { addOutdated } from './outdated.js';
import { addRun } from './run.js';
import { stderr, stdout } from './standard-streams.js';
import { Terminal } from './terminal.js';
import { addUpgrade } from './upgrade.js';
import { addWhy } from './why.js';

const COMMANDS_BY_TASK: Record<string, ((cli: Cli) => void)[]> = {
  'Install a set:': [addInstall, addSync, addUninstall, addRun],
  'Choose versions:': [addLock, addOutdated, addUpgrade, addBisect],
  'Review:': [addCheck, addDiff, addAudit, addWhy, addList],
  'Deploy:': [addExport, addBundle],
  'Other commands:': [addCache, addCompletion],
};

/** Runs one command line, and returns its exit code once all of its output is written. */
export async function main(args: string[]): Promise<number> {
  allowHeapTuning();
  const exitCode = await runCommand(args);
  await stdout.flush();
  await stderr.flush();
  return exitCode;
}

async function runCommand(args: string[]): Promise<number> {
  const terminal = new Terminal();
  let exitCode: number = EXIT.success;
  // A reader that closes the pipe early, as `head` does, is not a failure.
  stdout.onError = (error) => {
    if (codeOf(error) === 'EPIPE') return;
    terminal.error(new FreezeError('file', `cannot write the result: ${error.message}`));
    process.exit(EXIT.error);
  };

  const { version } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8')) as {
    version: string;
  };
  const program = new Command('freeze')
    .description(
      'Record a known-good set of dependencies in a requirements file. With no command, write what is installed to the file OUT, or to standard output.',
    )
    .usage('[-r TEMPLATE]... [options] [OUT]\n       freeze COMMAND [options]')
    .optionsGroup('Options with no command:')
    .version(version, '-V, --version', "print freeze's version")
    .enablePositionalOptions()
    .exitOverride()
    .configureOutput({
      writeOut: (text) => stdout.write(text),
      writeErr: (text) => stderr.write(text),
      outputError: () => undefined,
    });
  const cli = createCli(program, terminal, (code) => (exitCode = code));
  for (const [heading, commands] of Object.entries(COMMANDS_BY_TASK)) {
    program.commandsGroup(heading);
    for (const add of commands) add(cli);
  }
  addFreeze(cli);
  // These come last, so that `help` joins the last group and no command inherits the layout.
  program.helpCommand('help [command]', "show a command's flags, with examples").configureHelp({ formatHelp });

  try {
    await program.parseAsync(args, { from: 'user' });
    terminal.clearProgress();
    return exitCode;
  } catch (error) {
    if (error instanceof CommanderError && /^commander\.(?:help|version)/.test(error.code))
      return error.exitCode && EXIT.error;
    terminal.error(error instanceof CommanderError ? usageError(error, program) : error);
    return EXIT.error;
  }
}

function usageError({ message }: CommanderError, program: Command): FreezeError {
  const [word = ''] = program.args;
  const commands = program.commands.map((command) => command.name());
  const [problem = '', suggestion] = message.replace(/^error: /, '').split('\n');
  const help = `see \`freeze ${commands.includes(word) ? `${word} ` : ''}--help\``;
  const hint = suggestion?.replace(/^\(Did (.*)\)$/, 'did $1') ?? help;
  return (
    (commands.includes(word) ? undefined : mistypedCommand(word, commands)) ??
    new FreezeError('usage', problem, { hint })
  );
}
