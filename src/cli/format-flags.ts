import { type Command, Option } from 'commander';

export interface FormatFlags {
  format: 'text' | 'markdown' | 'json';
  json?: boolean;
}

export function addFormatFlags(command: Command): Command {
  return command
    .addOption(
      new Option('--format <format>', 'for a terminal, a pull request or a program')
        .choices(['text', 'markdown', 'json'])
        .default('text'),
    )
    .addOption(new Option('--json', 'the same as --format json').conflicts('format'));
}

export function formatOf({ format, json }: FormatFlags): FormatFlags['format'] {
  return json ? 'json' : format;
}
