import type { Chain } from '../diff/chains.js';
import { shortRevision } from '../model/package.js';
import { type Paint, printable } from '../text/plain-text.js';
import { type Cli, collect, EXIT } from './command.js';
import { stdout } from './standard-streams.js';
import { painterFor } from './terminal.js';

export function addWhy({ program, terminal, define }: Cli): void {
  const command = program
    .command('why')
    .summary('show what needs a package')
    .description('show the chains that need a package, and the lines that asked for them')
    .argument('<name>', 'the package, or NAME@VERSION')
    .option('--from <source>', 'a file, lockfile or folder (default: the environment)')
    .option('-r, --requirement <file>', 'a file whose lines may have asked for it', collect)
    .option('--json', 'print JSON');
  const examples = ['freeze why ms', 'freeze why ms --from frozen.txt'];
  define<{ from?: string; requirement?: string[]; json?: boolean }>(
    command,
    examples,
    async ({ args: [name = ''], flags, common }) => {
      const { why } = await import('../operations/why.js');
      const {
        packages,
        suggestion,
        from = flags.from,
      } = await why({
        ...common,
        name,
        from: flags.from,
        requirements: flags.requirement,
      });
      const paint = painterFor(stdout);
      const blocks = packages.map((one) =>
        [paint('bold', label(one)), ...one.chains.flatMap((chain) => linesOf(chain, paint))].join('\n'),
      );
      if (flags.json) terminal.json({ packages });
      else if (packages.length > 0) terminal.resultLines([blocks.join('\n\n')]);
      if (packages.length > 0) return EXIT.success;
      terminal.status(
        `${name} is not in ${from ?? 'the environment'}.${suggestion ? ` Did you mean ${suggestion}?` : ''}`,
      );
      return EXIT.finding;
    },
  );
}

function label({ name, version }: { name: string; version: string | null }): string {
  return printable(version === null ? name : `${name} ${shortRevision(version)}`);
}

function linesOf({ steps, askedBy }: Chain, paint: Paint): string[] {
  const range = steps.at(-1)?.range;
  const way =
    steps.length > 1
      ? `${steps.map(label).join(' > ')}${range ? printable(` (${range})`) : ''}`
      : askedBy
        ? 'asked for directly'
        : 'no package is known to need it';
  const line =
    askedBy && `${askedBy.file}:${askedBy.line}: ${askedBy.text}${askedBy.comment ? `  # ${askedBy.comment}` : ''}`;
  return [`  ${way}`, ...(line ? [`    ${paint('dim', printable(line))}`] : [])];
}
