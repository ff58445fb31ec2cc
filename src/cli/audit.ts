import { Option } from 'commander';
import { SEVERITIES } from '../model/advisory.js';
import type { AuditOptions } from '../operations/audit.js';
import { type Cli, collect, EXIT } from './command.js';
import { addFormatFlags, type FormatFlags, formatOf } from './format-flags.js';
import { parseOmit } from './frozen-file.js';
import { stdout } from './standard-streams.js';
import { painterFor } from './terminal.js';

interface Flags extends FormatFlags, Pick<AuditOptions, 'level' | 'accept' | 'omit'> {
  requirement?: string[];
  registry?: string[];
  indexUrl?: string[];
}

export function addAudit({ program, terminal, define }: Cli): void {
  const command = program
    .command('audit')
    .summary('list the known advisories of a set')
    .description('list the known advisories of a set, and exit 1 if there is one')
    .option(
      '-r, --requirement <source>',
      "a frozen file, lockfile, folder, URL or GITREV:path (default: the project's own)",
      collect,
    )
    .addOption(new Option('--level <severity>', 'the least severity to report').choices(SEVERITIES))
    .option('--accept <file>', 'a further file of `# freeze: accept` notes', collect)
    .option('--omit <dev>', 'leave out what only development needs', parseOmit)
    .option('-i, --registry <url>', 'the registry or index to ask, as URL or @scope=URL', collect)
    .addOption(new Option('--index-url <url>').argParser(collect).hideHelp());
  const examples = [
    'freeze audit --level high --omit dev',
    'freeze audit -r package-lock.json --accept accepted.txt --format markdown',
  ];
  define<Flags>(addFormatFlags(command), examples, async ({ flags, common }) => {
    const { audit } = await import('../operations/audit.js');
    const { level, accept, omit, requirement: requirements, registry = [], indexUrl = [] } = flags;
    const registries = [...registry, ...indexUrl];
    const result = await audit({ ...common, requirements, level, accept, omit, registries });
    const { auditMarkdown, auditText } = await import('./audit-report.js');
    // Messages have gone to standard error.
    if (formatOf(flags) === 'json') terminal.json({ ...result, messages: undefined });
    else if (flags.format === 'markdown') terminal.result(auditMarkdown(result));
    else terminal.resultLines(auditText(result, painterFor(stdout)));
    return result.findings > 0 ? EXIT.finding : EXIT.success;
  });
}
