import { join } from 'node:path';
import { readTextIfPresent, shownPath } from '../../../disk/files.js';
import type { Context } from '../../../model/context.js';
import type { RequirementSet } from '../../../model/install.js';

const HEADING = '# Exported by freeze';

/** An `.npmrc` that sends npm to the set's registries, where it names any. The user's own is never replaced. */
export function npmrcFor({ options }: RequirementSet, dir: string, { reporter }: Context): [string, string][] {
  if (options.some(({ name }) => name === 'find-links'))
    reporter.warn('npm has no `--find-links`, so `npm ci` will ask a registry for every version', {
      hint: 'name an archive that no registry has by its path, and it is copied into the export',
    });
  const lines = options.flatMap(({ name, value, address }) => {
    if (!address || (name !== 'registry' && name !== 'index-url')) return [];
    const scope = /^(@[^=/]+)=/.exec(value ?? '')?.[1];
    return `${scope ? `${scope}:` : ''}registry=${address.storable}`;
  });
  const path = join(dir, '.npmrc');
  const existing = readTextIfPresent(path)?.split(/\r?\n/);
  const isOurs =
    existing?.[0] === HEADING && existing.slice(1).every((line) => /^(?:(?:@\S+:)?registry=|$)/.test(line));
  if (isOurs || (!existing && lines.length > 0)) return [['.npmrc', `${[HEADING, ...lines].join('\n')}\n`]];
  const lacking = lines.filter((line) => !existing?.includes(line));
  if (lacking.length > 0)
    reporter.warn(`${shownPath(path)} does not name the set's registries`, { hint: `add ${lacking.join(' and ')}` });
  return [];
}
