// What may stand where on a command line, read from commander's definitions for the completion scripts.
import type { Command, Option } from 'commander';
import { COMMON_HEADING } from '../command.js';

export interface Grammar {
  /** The commands, after the program itself, whose name here is empty. */
  commands: CommandGrammar[];
  commandNames: DescribedWord[];
  /** The flags that may stand before a command's name. */
  commonFlags: string[];
}

export interface CommandGrammar {
  name: string;
  flags: DescribedWord[];
  /** The first rule that matches applies. */
  rules: Rule[];
}

export interface DescribedWord {
  word: string;
  description: string;
}

export interface Rule extends Value {
  /** Where the value stands: after a flag, after `--`, as the argument `#1` or `#2`, or as any further one, `#*`. */
  places: string[];
}

interface Value {
  /** A `program` is another command line, which that program's own completion knows. */
  kind: 'file' | 'folder' | 'program' | 'choice' | 'text';
  choices: readonly string[];
}

/** A definition's placeholder, such as the `dir` of `--env <dir>`, tells what its value is. Any other is free text. */
const PLACEHOLDERS = {
  file: ['file', 'source', 'path', 'paths', 'ref', 'requirement', 'out', 'old', 'new', 'good', 'bad'],
  folder: ['dir'],
  program: ['command'],
};

export function grammarOf(program: Command): Grammar {
  const help = program.createHelp();
  const visible = help.visibleCommands(program);
  const choices = program.commands.map((command) => command.name());
  // Commander's own `help` is the one visible command that is not among `program.commands`.
  const commands = visible.map((command): CommandGrammar =>
    program.commands.includes(command)
      ? commandGrammar(command, command.name())
      : { name: command.name(), flags: [], rules: [{ places: ['#1'], kind: 'choice', choices }] },
  );
  return {
    commands: [commandGrammar(program, ''), ...commands],
    commandNames: visible.map((one) => ({ word: one.name(), description: help.subcommandDescription(one) })),
    commonFlags: program.options.filter((option) => option.helpGroupHeading === COMMON_HEADING).flatMap(spellingsOf),
  };
}

function commandGrammar(command: Command, name: string): CommandGrammar {
  const flags = command
    .createHelp()
    .visibleOptions(command)
    .flatMap((option) => spellingsOf(option).map((word) => ({ word, description: option.description })));
  const ofFlags = command.options
    .filter((option) => option.required)
    .map((option) => ({ places: spellingsOf(option), ...valueOf(placeholderOf(option), option.argChoices) }));
  const ofArguments = command.registeredArguments.map((argument, index) => ({
    places: [argument.variadic ? '#*' : `#${index + 1}`],
    ...valueOf(argument.name(), argument.argChoices),
  }));
  const afterDashes = valueOf(/-- <?(\w+)/.exec(command.usage())?.[1] ?? 'file');
  return { name, flags, rules: [...ofFlags, ...ofArguments, { places: ['--'], ...afterDashes }] };
}

function valueOf(placeholder: string, choices?: readonly string[]): Value {
  if (choices) return { kind: 'choice', choices };
  // The placeholder of `--omit <dev>` is its only value.
  if (placeholder === 'dev') return { kind: 'choice', choices: [placeholder] };
  const kinds = Object.keys(PLACEHOLDERS) as (keyof typeof PLACEHOLDERS)[];
  return { kind: kinds.find((kind) => PLACEHOLDERS[kind].includes(placeholder)) ?? 'text', choices: [] };
}

function spellingsOf({ short, long }: Option): string[] {
  return [short, long].filter((spelling) => spelling !== undefined);
}

function placeholderOf({ flags }: Option): string {
  return flags.slice(flags.indexOf('<') + 1, -1);
}
