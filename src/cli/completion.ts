import { Argument } from 'commander';
import { FreezeError } from '../model/errors.js';
import { type Cli, EXIT } from './command.js';

const SHELLS = {
  bash: { load: () => import('./shells/bash.js'), setup: 'In ~/.bashrc: eval "$(freeze completion bash)"' },
  zsh: { load: () => import('./shells/zsh.js'), setup: 'In ~/.zshrc, after compinit: eval "$(freeze completion zsh)"' },
  fish: {
    load: () => import('./shells/fish.js'),
    setup: 'In ~/.config/fish/config.fish: freeze completion fish | source',
  },
};

export function addCompletion({ program, terminal, define }: Cli): void {
  const names = Object.keys(SHELLS);
  const description = [
    "print a shell's script for TAB completion. To install it, add one line:",
    Object.values(SHELLS)
      .map(({ setup }) => `  ${setup}`)
      .join('\n'),
    'A shell starts sooner if you save the script instead, as in the examples. Make the folder first, and save the script again after an upgrade of freeze.',
  ];
  const command = program
    .command('completion')
    .summary("print a shell's script for TAB completion")
    .description(description.join('\n\n'))
    .usage(`[options] ${names.join('|')}`)
    .addArgument(new Argument('[shell]').choices(names));
  const examples = [
    'freeze completion bash > ~/.local/share/bash-completion/completions/freeze',
    'freeze completion zsh > "${fpath[1]}/_freeze"',
    'freeze completion fish > ~/.config/fish/completions/freeze.fish',
  ];
  define(command, examples, async ({ args: [shell] }) => {
    if (shell === undefined) {
      throw new FreezeError('usage', 'no shell is named', {
        hint: `write \`freeze completion ${names.join('|')}\`; for a file of that name, write \`./completion\``,
      });
    }
    const { grammarOf } = await import('./shells/grammar.js');
    const { completionScript } = await SHELLS[shell as keyof typeof SHELLS].load();
    terminal.result(completionScript(grammarOf(program)));
    return EXIT.success;
  });
}
