import { type Command, Option } from 'commander';
import { ECOSYSTEMS } from '../ecosystems/index.js';
import type { EcosystemName } from '../model/dialect.js';
import { FreezeError } from '../model/errors.js';
import type { CommonOptions } from '../operations/session.js';
import type { Terminal } from './terminal.js';

export const EXIT = { success: 0, finding: 1, error: 2 } as const;
export const COMMON_HEADING = 'Common options:';

/** The shared objects with which each command's file registers its command. */
export interface Cli {
  program: Command;
  terminal: Terminal;
  /** Gives `command` the common flags, its examples and its action, which returns the exit code. */
  define<Flags>(command: Command, examples: string[], run: (call: Call<Flags>) => Promise<number>): void;
}

export interface Call<Flags> {
  args: string[];
  flags: Flags;
  common: CommonOptions;
}

interface CommonFlags {
  env?: string;
  global?: boolean;
  python?: string;
  ecosystem?: EcosystemName;
  cache?: string;
  offline?: boolean;
  quiet?: boolean;
}

const COMMON_FLAGS: Record<keyof CommonFlags, () => Option> = {
  env: () => new Option('-E, --env <dir>', 'the environment (default: the nearest project)'),
  global: () => new Option('-g, --global', "npm's global packages"),
  python: () => new Option('--python <path>', 'a Python interpreter; with -E, the one to make the environment from'),
  ecosystem: () => new Option('--ecosystem <name>', 'the kind of packages').choices(ECOSYSTEMS.map(({ name }) => name)),
  cache: () => new Option('--cache <dir>', 'the per-user cache (default: FREEZE_CACHE)'),
  offline: () => new Option('--offline', 'use only the cache'),
  quiet: () => new Option('-q, --quiet', 'print only results and errors'),
};

export function createCli(program: Command, terminal: Terminal, onExit: (code: number) => void): Cli {
  return {
    program,
    terminal,
    define(command, examples, run) {
      for (const option of Object.values(COMMON_FLAGS)) command.addOption(option().helpGroup(COMMON_HEADING));
      command.addHelpText('after', `\nExamples:\n${examples.map((example) => `  ${example}`).join('\n')}`);
      command.action(async () => {
        const flags = { ...inheritedFlags(command), ...command.opts() };
        const { env, global, python, ecosystem, cache, offline, quiet } = flags as CommonFlags;
        terminal.quiet = quiet === true;
        const common = { environment: env, global, python, ecosystem, cache, offline, ...terminal.listeners };
        onExit(await run({ args: command.args, flags: flags as Parameters<typeof run>[0]['flags'], common }));
      });
    },
  };
}

/** The common flags given before the command's name. Any other flag there is an error, or it would be ignored. */
function inheritedFlags(command: Command): Record<string, unknown> {
  const flags: Record<string, unknown> = {};
  for (let parent = command.parent; parent; parent = parent.parent) {
    for (const option of parent.options) {
      const name = option.attributeName();
      if (parent.getOptionValueSource(name) !== 'cli') continue;
      if (!(name in COMMON_FLAGS)) {
        throw new FreezeError('usage', `\`${option.short ?? option.long}\` stands before \`${command.name()}\``, {
          hint: `write the command first; for a file of that name, write \`./${command.name()}\``,
        });
      }
      flags[name] = parent.getOptionValue(name);
    }
  }
  return flags;
}

/** Collects the values of a flag that may be given many times. */
export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

/** Collects the names of a flag that may be repeated or given a comma-separated list. */
export function collectNames(value: string, earlier: string[] = []): string[] {
  return [...earlier, ...value.split(',').filter(Boolean)];
}
