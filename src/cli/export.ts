import { shownPath } from '../disk/files.js';
import { someOf } from '../text/wording.js';
import { type Cli, collect, EXIT } from './command.js';
import { addSourceFlags, type SourceFlags, sourceOptions } from './source-flags.js';

export function addExport({ program, terminal, define }: Cli): void {
  const command = program
    .command('export')
    .description('write a package.json and package-lock.json from which `npm ci` builds the same tree')
    .argument('<dir>', 'the folder to write to')
    .requiredOption('-r, --requirement <file>', 'a frozen file or URL', collect)
    .option('--force', 'replace the dependencies and lockfile of a project that is there');
  type Flags = SourceFlags & { requirement: string[]; force?: boolean };
  define<Flags>(
    addSourceFlags(command),
    ['freeze export -r frozen.txt exported'],
    async ({ args: [dir = ''], flags, common }) => {
      const { exportProject } = await import('../operations/export.js');
      const { files } = await exportProject({
        ...flags,
        ...common,
        ...sourceOptions(flags),
        requirements: flags.requirement,
        dir,
      });
      terminal.status(`Wrote ${someOf(files.reverse().map((file) => shownPath(file)))}.`);
      return EXIT.success;
    },
  );
}
