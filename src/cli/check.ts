import { shortRevision } from '../model/package.js';
import type { CheckOptions, Drift } from '../operations/check.js';
import { printable, table } from '../text/plain-text.js';
import { counted } from '../text/wording.js';
import { type Cli, collect, EXIT } from './command.js';
import { parseOmit } from './frozen-file.js';
import { addGroupFlags, type GroupFlags, groupOptions, workspaceOption } from './source-flags.js';
import { stdout } from './standard-streams.js';
import { painterFor } from './terminal.js';

type Flags = Pick<CheckOptions, 'files' | 'omit'> &
  GroupFlags & { requirement?: string[]; workspace?: string[]; json?: boolean };

const FILES_SHOWN = 10;

export function addCheck({ program, terminal, define }: Cli): void {
  const command = program
    .command('check')
    .description('compare the environment with a file, and exit 1 if they differ')
    .option('-r, --requirement <file>', "a requirements file, URL or lockfile (default: the project's)", collect)
    .option('--files', 'also compare installed files with what their packages shipped')
    .addOption(workspaceOption())
    .option('--omit <dev>', "with --workspace or the project's own file, expect no dev dependencies", parseOmit)
    .option('--json', 'print JSON');
  const examples = ['freeze check', 'freeze check -r frozen.txt --files --json'];
  define<Flags>(addGroupFlags(command), examples, async ({ flags, common }) => {
    const { check } = await import('../operations/check.js');
    const { drift, total } = await check({
      ...common,
      ...groupOptions(flags),
      requirements: flags.requirement ?? [],
      files: flags.files,
      workspaces: flags.workspace,
      omit: flags.omit,
    });
    if (flags.json) terminal.json({ drift });
    else if (drift.length > 0) terminal.resultLines(tableOf(drift));
    const file = flags.requirement?.join(' and ') ?? 'that file';
    terminal.status(
      drift.length > 0
        ? `${counted(drift.length, 'difference')} from ${file}.`
        : `${counted(total, 'package')}, as ${file} says.`,
    );
    if (drift.some(({ problem }) => problem === 'changed files'))
      terminal.status('To restore changed files, uninstall their package and sync.');
    if (drift.some(({ problem }) => problem === 'changed patch file'))
      terminal.status('If you trust a changed patch, `freeze lock` writes its hash into the frozen file.');
    return drift.length > 0 ? EXIT.finding : EXIT.success;
  });
}

function tableOf(drift: Drift[]): string[] {
  const paint = painterFor(stdout);
  const state = (value: string | null): string => printable(shortRevision(value ?? '-'));
  const rows = drift.map(({ name, problem, expected, installed }) => [
    printable(name),
    paint('yellow', problem),
    state(expected),
    state(installed),
  ]);
  const [head = '', ...lines] = table([['Package', 'Problem', 'File', 'Installed'], ...rows]);
  const filesOf = ({ files = [] }: Drift): string[] => [
    ...files.slice(0, FILES_SHOWN).map(({ path, problem }) => `  ${problem}: ${printable(path)}`),
    ...(files.length > FILES_SHOWN ? [`  and ${files.length - FILES_SHOWN} more`] : []),
  ];
  return [paint('bold', head), ...drift.flatMap((one, index) => [lines[index] as string, ...filesOf(one)])];
}
