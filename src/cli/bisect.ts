import type { BisectOptions, BisectResult } from '../operations/bisect.js';
import { counted } from '../text/wording.js';
import { type Cli, collectNames, EXIT } from './command.js';
import { abortOnSignals, EXIT_BY_SIGNAL, type StopSignal } from './signals.js';
import { addGroupFlags, addSourceFlags, type SourceFlags, sourceOptions } from './source-flags.js';
import { stdout } from './standard-streams.js';
import { painterFor, type Terminal } from './terminal.js';
import { watchTrials } from './trials.js';

type Flags = SourceFlags & Pick<BisectOptions, 'allowScripts' | 'installer'> & { json?: boolean; verbose?: boolean };

export function addBisect({ program, terminal, define }: Cli): void {
  const command = program
    .command('bisect')
    .summary('find the change between two sets that breaks a command')
    .description('find the smallest set of changes between two sets that makes a command fail')
    .usage('[options] <good> <bad> -- <command...>')
    .argument('<good>', 'a frozen file, lockfile, folder, URL or GITREV:path on which the command passes')
    .argument('<bad>', 'one on which it fails')
    .argument('<command...>', 'a program and its arguments; exit 125 skips a set')
    .option('--allow-scripts <name>', "let a package's install scripts run", collectNames)
    .option('--verbose', "show the command's output on every run")
    .option('--json', 'print JSON');
  const examples = ['freeze bisect main:frozen.txt frozen.txt -- npm test'];
  define<Flags>(
    addGroupFlags(addSourceFlags(command)),
    examples,
    async ({ args: [good = '', bad = '', ...words], flags, common }) => {
      const { bisect } = await import('../operations/bisect.js');
      const signal = abortOnSignals();
      const watcher = watchTrials(terminal, flags.verbose === true);
      try {
        const search = {
          good,
          bad,
          command: words,
          signal,
          onOutput: watcher.onOutput,
          onTrial: watcher.onTrial,
        };
        await report(await bisect({ ...flags, ...common, ...sourceOptions(flags), ...search }), flags, terminal);
        return EXIT.success;
      } catch (error) {
        if (!signal.aborted) {
          watcher.showLastOutput(2);
          throw error;
        }
        terminal.status('Stopped. The environment is as it was.');
        return EXIT_BY_SIGNAL[signal.reason as StopSignal];
      }
    },
  );
}

async function report(
  { changes, needed, uncertain, runs }: BisectResult,
  { json }: Flags,
  terminal: Terminal,
): Promise<void> {
  const { formatText } = await import('../diff/text.js');
  const paint = painterFor(stdout);
  const finding = uncertain
    ? 'Skipped sets leave these changes, and the cause is among them'
    : changes.length > 1
      ? 'These changes together make the command fail'
      : 'This change makes the command fail';
  if (json) terminal.json({ changes, needed, uncertain, runs });
  else terminal.result(`${finding}:\n\n${formatText({ changes, missing: [] }, paint)}`);
  if (!json && needed.length > 0)
    terminal.result(
      `\nIt cannot be made without these, which pass on their own:\n\n${formatText({ changes: needed, missing: [] }, paint)}`,
    );
  terminal.status(`Found in ${counted(runs, 'run')}. The environment is as it was.`);
}
