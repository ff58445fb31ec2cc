// The flags and the report that `freeze` and `lock` share.
import { type Command, InvalidArgumentError } from 'commander';
import type { FrozenFile, FrozenFileOptions } from '../operations/frozen-file.js';
import { collectNames, EXIT } from './command.js';
import { addGroupFlags, type GroupFlags } from './source-flags.js';
import type { Terminal } from './terminal.js';

export type FrozenFileFlags = Omit<FrozenFileOptions, 'templates' | 'output'> & GroupFlags & { requirement?: string[] };

export function addFrozenFileFlags(command: Command): Command {
  return addGroupFlags(command)
    .option('--hashes', 'add an integrity hash to every pin')
    .option('--annotate', 'say in a comment what needs each added pin')
    .option('--keep-includes', 'keep -r and -c lines instead of inlining them')
    .option('--omit <dev>', 'leave out what only development needs', parseOmit)
    .option('--exclude <name>', 'leave a package out', collectNames)
    .option('--allow-scripts <name>', 'record that a package may run its install scripts', collectNames)
    .option('--strict', 'on any warning, write nothing and exit 1')
    .option('--force', 'overwrite an output that is another kind of file');
}

export function parseOmit(value: string): 'dev'[] {
  if (value !== 'dev') throw new InvalidArgumentError('Only `dev` can be omitted.');
  return [value];
}

export function reportFrozenFile({ text, status }: FrozenFile, output: string | undefined, terminal: Terminal): number {
  if (status === 'not written') terminal.fileText(text);
  else if (status === 'refused') terminal.status('Nothing was written, because of `--strict`.');
  else terminal.status(status === 'written' ? `Wrote ${output}.` : `${output} is up to date.`);
  return status === 'refused' ? EXIT.finding : EXIT.success;
}
