import type { ListedRequirement } from '../operations/list.js';
import { printable, table } from '../text/plain-text.js';
import { type Cli, collect, EXIT } from './command.js';
import { stdout } from './standard-streams.js';
import { painterFor } from './terminal.js';

interface Flags {
  requirement: string[];
  constraint?: string[];
  json?: boolean;
}

export function addList({ program, terminal, define }: Cli): void {
  const command = program
    .command('list')
    .summary("show a file's requirements, and where each came from")
    .description('show the requirements of a file, with its includes, and where each came from')
    .requiredOption('-r, --requirement <file>', 'a requirements file or URL', collect)
    .option('-c, --constraint <file>', 'a constraints file or URL', collect)
    .option('--json', 'print a JSON array');
  define<Flags>(command, ['freeze list -r start.txt', 'freeze list -r start.txt --json'], async ({ flags, common }) => {
    const { list } = await import('../operations/list.js');
    const { requirements } = await list({ ...common, requirements: flags.requirement, constraints: flags.constraint });
    const paint = painterFor(stdout);
    const row = (line: ListedRequirement): string[] => [
      printable([describe(line), ...modifications(line)].join(' ')),
      paint('dim', printable(`${line.file}:${line.line}${line.constraint ? ' (constraint)' : ''}`)),
    ];
    if (flags.json) terminal.json(requirements);
    else terminal.resultLines(table(requirements.map(row)));
    return EXIT.success;
  });
}

function describe({ name, extras, specifier, url, editable, marker, under }: ListedRequirement): string {
  const named = `${name ?? ''}${extras.length > 0 ? `[${extras.join(',')}]` : ''}`;
  const range =
    /^(?:$|==|[!~<>]=?\d[^\s|]*$|[!~<>]=)/.test(specifier) && !/^~\d|\s/.test(specifier) ? specifier : `@${specifier}`;
  const target = url === null ? named + range : name === null || url.includes('egg=') ? url : `${named} @ ${url}`;
  return `${editable ? '-e ' : ''}${target}${marker ? ` ; ${marker}` : ''}${under.length > 0 ? ` --under ${under.join(',')}` : ''}`;
}

function modifications({ patches = [], with: added, without }: ListedRequirement): string[] {
  return [
    ...patches.map(({ path }) => `--patch ${path}`),
    ...(added ? [`--with ${added.join(',')}`] : []),
    ...(without ? [`--without ${without.join(',')}`] : []),
  ];
}
