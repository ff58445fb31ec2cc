import { Argument } from 'commander';
import { type Cli, EXIT } from './command.js';

export function addCache({ program, terminal, define }: Cli): void {
  const command = program
    .command('cache')
    .description('show the folder of the per-user cache, or empty it')
    .addArgument(new Argument('<action>').choices(['dir', 'clean']));
  define(command, ['freeze cache dir', 'freeze cache clean'], async ({ args: [action], common }) => {
    const { cacheDir, cleanCache } = await import('../operations/cache.js');
    if (action === 'dir') terminal.resultLines([cacheDir(common)]);
    else
      terminal.status(
        (await cleanCache(common)).removed ? `Emptied ${cacheDir(common)}.` : 'The cache is empty already.',
      );
    return EXIT.success;
  });
}
