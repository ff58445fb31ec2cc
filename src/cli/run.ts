import { isatty } from 'node:tty';
import { FreezeError } from '../model/errors.js';
import type { RunOptions } from '../operations/run.js';
import { type Call, type Cli, collect, collectNames, EXIT } from './command.js';
import { reportInstall } from './install-summary.js';
import { EXIT_BY_SIGNAL, untilSignal } from './signals.js';
import { addGroupFlags, addSourceFlags, type SourceFlags, sourceOptions } from './source-flags.js';

type Flags = SourceFlags &
  Pick<RunOptions, 'allowScripts' | 'requireHashes'> & { requirement?: string[]; json?: boolean };

const FORWARDED = [...Object.keys(EXIT_BY_SIGNAL), 'SIGQUIT', 'SIGUSR1', 'SIGUSR2'];
/** A terminal sends these to the command too, and many programs take a second one as an order to quit at once. */
const FROM_KEYBOARD = ['SIGINT', 'SIGQUIT'];

export function addRun({ program, terminal, define }: Cli): void {
  const command = program
    .command('run')
    .summary('run a command from a frozen set, in a cached environment')
    .description("run a command with a frozen set's commands on the PATH, from an environment in the cache")
    .usage('[options] -- <command...>')
    .argument('[command...]', 'a program and its arguments')
    .passThroughOptions()
    .option(
      '-r, --requirement <file>',
      "a frozen file, lockfile, URL or GITREV:path (default: the project's own)",
      collect,
    )
    .option('--allow-scripts <name>', "let a package's install scripts run", collectNames)
    .option('--require-hashes', 'refuse any package that has no --hash')
    .option('--legacy-peer-deps', 'do not install or check peer dependencies')
    .option('--json', 'in place of a command: make the environment, and print where it is');
  const examples = ['freeze run -r https://example.com/lint.txt -- eslint .', 'freeze run -r tools.txt --json'];
  define<Flags>(addGroupFlags(addSourceFlags(command)), examples, async (call) => {
    refuseMisuse(call);
    const { args, flags, common } = call;
    const { run } = await import('../operations/run.js');
    let exitCode: number = EXIT.success;
    const stopped = await untilSignal(terminal, async (signal) => {
      const result = await run({
        ...{ ...flags, ...common, ...sourceOptions(flags), requirements: flags.requirement, command: args, signal },
        onInstall: (report) => reportInstall(report, {}, terminal),
        onReady: () => terminal.clearProgress(),
        onStart: forwardSignals,
      });
      const { environment, commandFolder, variables, installed } = result;
      if (flags.json) terminal.json({ environment, commandFolder, variables, installed });
      if (result.signal) dieOf(result.signal);
      exitCode = result.exitCode ?? exitCode;
    });
    return stopped || exitCode;
  });
}

function refuseMisuse({ args, flags, common }: Call<Flags>): void {
  const refuse = (problem: string, hint: string): never => {
    throw new FreezeError('usage', problem, { hint });
  };
  if (common.environment !== undefined || common.global)
    refuse(
      `\`${common.global ? '-g' : '-E'}\` does not apply to \`run\`, whose environment is in the cache`,
      'leave it out',
    );
  if (flags.json && args.length > 0)
    refuse(
      "`--json` would mix with the command's own output",
      'leave out the command, or write `--json` after it if it is its flag',
    );
  if (!flags.json && !args[0]) refuse('no command is named', 'write `freeze run -r FILE -- COMMAND`');
}

/** From here on the command decides what a signal means, and freeze only waits for it. */
function forwardSignals(kill: (signal: string) => void): void {
  const hasTerminal = [0, 1, 2].some((descriptor) => isatty(descriptor));
  for (const name of FORWARDED) {
    const isSentToBoth = hasTerminal && FROM_KEYBOARD.includes(name);
    const earlier = process.listeners(name as NodeJS.Signals);
    process.on(name, () => isSentToBoth || kill(name));
    for (const listener of earlier) process.off(name, listener);
  }
}

/** A shell stops its own loop only if its child died of the signal. Others give their exit code, since they may dump core. */
function dieOf(signal: string): void {
  if (signal in EXIT_BY_SIGNAL && process.platform !== 'win32')
    process.removeAllListeners(signal).kill(process.pid, signal);
}
