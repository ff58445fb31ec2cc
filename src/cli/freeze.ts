import { existsSync } from 'node:fs';
import { FreezeError } from '../model/errors.js';
import { closestWord } from '../text/similar.js';
import { type Cli, collect } from './command.js';
import { addFrozenFileFlags, type FrozenFileFlags, reportFrozenFile } from './frozen-file.js';
import { groupOptions, workspaceOption } from './source-flags.js';

/** Commands of other package managers, each with its equivalent here. */
const FAMILIAR: Record<string, string> = {
  ...{ i: 'install', add: 'install', update: 'upgrade', ci: 'sync', compile: 'lock' },
  ...{ rm: 'uninstall', remove: 'uninstall', ls: 'list', explain: 'why', verify: 'check', status: 'check' },
  ...{ prune: 'sync', show: 'why', tree: 'why', pack: 'bundle' },
  ...{ version: '--version', init: 'frozen.txt', freeze: 'frozen.txt' },
};

export function addFreeze({ program, terminal, define }: Cli): void {
  program
    .argument('[out]')
    .allowExcessArguments()
    .option('-r, --requirement <file>', 'a template, whose order and comments are kept', collect)
    .option('--from <source>', 'take the pins from a file, lockfile or folder')
    .option('--only-needed', "just what the template's lines need")
    .addOption(workspaceOption())
    .option('--all', 'also pip and the other packaging tools');
  const examples = [
    'freeze -r start.txt frozen.txt',
    'freeze -r package.json --hashes frozen.txt',
    'freeze frozen.txt',
  ];
  define<FrozenFileFlags & { from?: string; workspace?: string[] }>(
    addFrozenFileFlags(program),
    examples,
    async ({ args, flags, common }) => {
      const [output] = args;
      refuseMistypedCommand(args, [...program.commands.map((command) => command.name()), 'help'], flags.force === true);
      const { freeze } = await import('../operations/freeze.js');
      return reportFrozenFile(
        await freeze({
          ...flags,
          ...common,
          ...groupOptions(flags),
          templates: flags.requirement,
          workspaces: flags.workspace,
          output,
        }),
        output,
        terminal,
      );
    },
  );
}

export function mistypedCommand(word: string, commands: string[]): FreezeError | undefined {
  if (!/^[a-z-]+$/i.test(word) || existsSync(word)) return undefined;
  const abbreviated = commands.find((command) => word.length > 2 && command.startsWith(word));
  const meant = Object.hasOwn(FAMILIAR, word)
    ? FAMILIAR[word]
    : (closestWord(word.toLowerCase(), commands) ?? abbreviated);
  const hint = `did you mean \`freeze ${meant}\`? To write a file of that name, use \`./${word}\``;
  return meant ? new FreezeError('usage', `\`${word}\` is not a command`, { hint }) : undefined;
}

function refuseMistypedCommand([first, second]: string[], commands: string[], force: boolean): void {
  const mistake = first !== undefined && (!force || second !== undefined) && mistypedCommand(first, commands);
  if (mistake) throw mistake;
  if (second === undefined) return;
  const hint = existsSync(first as string)
    ? `a template follows \`-r\`: \`freeze -r ${first} ${second}\``
    : 'see `freeze --help` for the commands';
  throw new FreezeError('usage', `freeze writes one file, but \`${first}\` and \`${second}\` are both given`, { hint });
}
