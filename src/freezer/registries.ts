// A frozen file names the registry of each scope that only its project's settings route, so that it installs without them.
import type { SetOption } from '../model/requirement.js';
import { escapedUrl } from '../parser/spelling.js';
import type { Line } from '../template/template.js';
import { writeLine } from '../template/write-line.js';
import type { FreezeJob } from './job.js';
import type { Row } from './row.js';

/** The new lines for the added section. A scope that the output already routes gets none. */
export function registryRows(job: FreezeJob, lines: readonly Line[]): Row[] {
  const outdated = new Set(lines.flatMap((line) => (isOutdatedRegistry(line, job) ? (line.options ?? []) : [])));
  const written = [...job.template.options, ...lines.flatMap((line) => line.options ?? [])];
  const routed = new Set(written.filter((option) => !outdated.has(option)).map(scopeOf));
  return (job.registries ?? [])
    .filter((option) => !routed.has(scopeOf(option)))
    .map((option) => {
      const value = valueOf(option);
      const text = writeLine([`--registry ${value}`], {
        label: value,
        isMeant: ({ kind, raw }) => kind === 'options' && raw.split(/\s/).length === 2,
      });
      return { text, kind: 'other' };
    });
}

/** Whether a line under the heading routes a scope that the project's settings now route elsewhere. */
export function isOutdatedRegistry({ added, options = [] }: Line, { registries = [] }: FreezeJob): boolean {
  const [option] = options;
  if (!added || !option || options.length > 1) return false;
  return registries.some((wanted) => scopeOf(wanted) === scopeOf(option) && valueOf(wanted) !== valueOf(option));
}

function scopeOf({ name, value }: SetOption): string | undefined {
  return name === 'registry' ? /^@[^=]+/.exec(value ?? '')?.[0] : undefined;
}

function valueOf(option: SetOption): string {
  return `${scopeOf(option)}=${escapedUrl(option.address?.storable ?? '')}`;
}
