// The layout of `freeze --help`. Commander's own puts the commands last, and pads them to the width of the flags.
import type { Command, Help } from 'commander';
import { COMMON_HEADING } from './command.js';

interface Row {
  heading: string;
  term: string;
  description: string;
}

export function formatHelp(program: Command, help: Help): string {
  const commands = help.visibleCommands(program).map((command) => ({
    heading: command.helpGroup(),
    term: command.name(),
    description: help.subcommandDescription(command),
  }));
  const options = help.visibleOptions(program).map((option) => ({
    heading: option.helpGroupHeading ?? COMMON_HEADING,
    term: help.optionTerm(option),
    description: help.optionDescription(option),
  }));
  return [
    `Usage: ${help.commandUsage(program)}\n`,
    `${help.boxWrap(program.description(), help.helpWidth ?? 80)}\n`,
    ...groupedLines(commands, help),
    ...groupedLines(options, help),
  ].join('\n');
}

function groupedLines(rows: Row[], help: Help): string[] {
  const width = Math.max(...rows.map(({ term }) => term.length));
  return [...Map.groupBy(rows, ({ heading }) => heading)].flatMap(([heading, group]) => {
    const items = group.map(({ term, description }) => help.formatItem(term, width, description, help));
    return help.formatItemList(heading, items, help);
  });
}
