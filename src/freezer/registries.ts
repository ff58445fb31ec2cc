// A frozen file names the registries that only its project's settings or its lockfile do, so that it installs without them.
import { isAbsolute } from 'node:path';
import type { SetOption } from '../model/requirement.js';
import { escapedUrl, pathSpellings, quoted } from '../parser/spelling.js';
import type { Line } from '../template/template.js';
import { writeLine } from '../template/write-line.js';
import { dottedRelative } from '../text/paths.js';
import type { FreezeJob } from './job.js';
import type { Row } from './row.js';

/** The new lines for the added section. A scope that the output already routes gets none, and nor does its index. */
export function registryRows(job: FreezeJob, lines: readonly Line[]): Row[] {
  const outdated = new Set(lines.flatMap((line) => (isOutdatedRegistry(line, job) ? (line.options ?? []) : [])));
  const written = [...job.template.options, ...lines.flatMap((line) => line.options ?? [])];
  const routed = new Set(written.filter((option) => !outdated.has(option)).map(routeOf));
  return (job.registries ?? [])
    .filter((option) => !routed.has(routeOf(option)))
    .map((option) => {
      const { name, value, address } = option;
      const values = address ? [valueOf(option)] : pathSpellings(dottedRelative(job.outDir, value ?? ''));
      const text = writeLine(
        values.map((spelling) => `--${name} ${quoted(spelling)}`),
        {
          dialect: job.dialect,
          label: values[0] as string,
          isMeant: (statement) =>
            statement.kind === 'options' &&
            statement.options.length === 1 &&
            values.includes(statement.options[0]?.value?.text ?? ''),
        },
      );
      return { text, kind: 'other' };
    });
}

/** Whether a line under the heading names a registry that the project's settings or its lockfile have replaced. */
export function isOutdatedRegistry({ added, options = [] }: Line, { registries = [] }: FreezeJob): boolean {
  const [option] = options;
  if (!added || !option || options.length > 1) return false;
  return registries.some((wanted) => routeOf(wanted) === routeOf(option) && valueOf(wanted) !== valueOf(option));
}

/** A key that is equal for options of which only one can count: those for one scope, or for the main index. */
function routeOf(option: SetOption): string {
  const { name } = option;
  return name === 'index-url' ? name : `${name} ${scopeOf(option) ?? valueOf(option)}`;
}

function scopeOf({ name, value }: SetOption): string | undefined {
  return name === 'registry' ? /^@[^=]+/.exec(value ?? '')?.[0] : undefined;
}

function valueOf(option: SetOption): string {
  const { address, value } = option;
  if (!address && isAbsolute(value ?? '')) return value as string;
  const scope = scopeOf(option);
  return `${scope ? `${scope}=` : ''}${escapedUrl(address?.storable ?? '')}`;
}
