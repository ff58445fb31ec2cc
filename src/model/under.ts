import { FreezeError } from './errors.js';
import { isContainedPath } from './paths.js';

/** Where a nested copy lies: below a chain of packages, which starts at a workspace or at the top. */
interface Host {
  /** Relative to the environment, without `./`. */
  workspace: string | null;
  chain: string[];
}

export function parseHost(under: string): Host {
  const [, path, rest = ''] = /^(?:\.\/([^:]*):?)?(.*)$/s.exec(under) ?? [];
  const workspace = path?.replace(/%[0-7][0-9A-F]/g, decodeURIComponent).replace(/\/$/, '') ?? null;
  const chain: string[] = rest.match(/(?:@[^/]*\/)?[^/]+/g) ?? [];
  const climbs = (workspace !== null && !isContainedPath(workspace)) || !isContainedPath(rest);
  if (climbs || workspace === '' || chain.join('/') !== rest) {
    throw new FreezeError(climbs ? 'untrusted' : 'syntax', `\`${under}\` is not a place inside the environment`, {
      hint: 'write `--under a,b/@scope/c`, or `--under ./packages/web` for a workspace',
    });
  }
  return { workspace, chain };
}

export function formatHost({ workspace, chain }: Host): string {
  if (workspace === null) return chain.join('/');
  const escape = (character: string): string =>
    `%${character.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`;
  const path = `./${workspace.replace(/[%,:;#'"$ \t]/g, escape)}`;
  return chain.length > 0 ? `${path}:${chain.join('/')}` : path;
}

/** The `--under` value of copies nested in the package `name`, which itself lies at `under`. */
export function hostBelow(under: string, name: string): string {
  if (under === '') return name;
  return under.startsWith('./') && !under.includes(':') ? `${under}:${name}` : `${under}/${name}`;
}
