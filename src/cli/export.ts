import { Option } from 'commander';
import { shownPath } from '../disk/files.js';
import { FreezeError } from '../model/errors.js';
import type { ExportFormat, ExportSetOptions } from '../operations/export-set.js';
import { someOf } from '../text/wording.js';
import { type Call, type Cli, collect, EXIT } from './command.js';
import { parseOmit } from './frozen-file.js';
import { addGroupFlags, addSourceFlags, type SourceFlags, sourceOptions, workspaceOption } from './source-flags.js';
import type { Terminal } from './terminal.js';

type Flags = SourceFlags &
  Pick<ExportSetOptions, 'force' | 'name'> & {
    format?: ExportFormat;
    requirement?: string[];
    workspace?: string[];
    json?: boolean;
  };

const FORMAT_FLAGS = ['name', 'omit', 'workspace', 'group', 'extra'] as const;

export function addExport({ program, terminal, define }: Cli): void {
  const command = program
    .command('export')
    .summary('write a set as an SBOM, a pylock.toml or an npm project')
    .description('write a set as an SBOM, a pylock.toml, or a project from which `npm ci` builds the same tree')
    .argument('[out]', 'the file to write (default: standard output); without --format, the folder for the project')
    .addOption(new Option('--format <name>', 'CycloneDX 1.6, or PEP 751').choices(['cyclonedx', 'pylock']))
    .option(
      '-r, --requirement <file>',
      "a frozen file or URL; with --format, also a lockfile (default: the project's own)",
      collect,
    )
    .option('--name <name>', 'the application that the SBOM describes, as NAME or NAME@VERSION')
    .addOption(workspaceOption())
    .option('--omit <dev>', 'leave out what only development needs', parseOmit)
    .option('--force', 'overwrite a file that freeze did not export, or the dependencies and lockfile of a project')
    .option('--json', 'print JSON');
  const examples = [
    'freeze export --format cyclonedx sbom.json',
    'freeze export --format pylock -r requirements.txt pylock.toml',
    'freeze export -r frozen.txt exported',
  ];
  define<Flags>(addGroupFlags(addSourceFlags(command)), examples, async (call) => {
    const { format } = call.flags;
    await (format ? exportFile(format, call, terminal) : exportFolder(call, terminal));
    return EXIT.success;
  });
}

async function exportFile(
  format: ExportFormat,
  { args, flags, common }: Call<Flags>,
  terminal: Terminal,
): Promise<void> {
  const { exportSet } = await import('../operations/export-set.js');
  const output = args[0] === '-' ? undefined : args[0];
  const named = { format, output, requirements: flags.requirement, workspaces: flags.workspace };
  const result = await exportSet({ ...flags, ...common, ...sourceOptions(flags), ...named });
  const { text, status } = result;
  if (flags.json) terminal.json({ format, output: result.output, status, text });
  else if (status === 'not written') terminal.fileText(text);
  if (status !== 'not written') terminal.status(status === 'written' ? `Wrote ${output}.` : `${output} is up to date.`);
}

async function exportFolder({ args: [dir], flags, common }: Call<Flags>, terminal: Terminal): Promise<void> {
  const idle = FORMAT_FLAGS.find((name) => flags[name] !== undefined);
  if (idle || dir === undefined || !flags.requirement) {
    throw new FreezeError(
      'usage',
      idle ? `\`--${idle}\` needs \`--format\`` : '`export` needs `--format`, or `-r FILE` and a folder',
      {
        hint: 'write `freeze export --format cyclonedx|pylock [OUT]`, or `freeze export -r FILE DIR` for an npm project',
      },
    );
  }
  const { exportProject } = await import('../operations/export.js');
  const { files } = await exportProject({
    ...flags,
    ...common,
    ...sourceOptions(flags),
    requirements: flags.requirement,
    dir,
  });
  if (flags.json) terminal.json({ files });
  terminal.status(`Wrote ${someOf(files.toReversed().map((file) => shownPath(file)))}.`);
}
