import { Argument } from 'commander';
import { printable } from '../text/plain-text.js';
import { counted } from '../text/wording.js';
import { type Cli, EXIT } from './command.js';

export function addCache({ program, terminal, define }: Cli): void {
  const command = program
    .command('cache')
    .summary('show or empty the per-user cache')
    .description('show what the per-user cache holds, or its folder, or empty it')
    .addArgument(new Argument('[action]').choices(['info', 'dir', 'clean']).default('info'))
    .option('--json', 'print JSON');
  const examples = ['freeze cache info', 'freeze cache dir', 'freeze cache clean'];
  define<{ json?: boolean }>(command, examples, async ({ args: [action], flags: { json }, common }) => {
    const { cacheDir, cacheInfo, cleanCache } = await import('../operations/cache.js');
    const dir = cacheDir(common);
    const print = (value: object, lines: string[]): void =>
      json ? terminal.json({ dir, ...value }) : terminal.resultLines(lines);
    if (action === 'dir') print({}, [dir]);
    else if (action === 'clean') {
      const { removed, environments } = await cleanCache(common);
      const also = environments > 0 ? `, with ${counted(environments, 'environment')} of \`freeze run\`` : '';
      terminal.status(removed ? `Emptied ${dir}${also}.` : 'The cache is empty already.');
      print({ removed, environments }, []);
    } else {
      const { bytes, environments } = await cacheInfo(common);
      const size = `${(bytes / 2 ** 20).toFixed(1)} MiB`;
      print({ bytes, environments }, [
        `${printable(dir)}: ${size}, with ${counted(environments, 'environment')} of \`freeze run\``,
      ]);
    }
    return EXIT.success;
  });
}
