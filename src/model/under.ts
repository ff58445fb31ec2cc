import { isContainedPath } from '../text/paths.js';
import { percentDecoded, percentEncoded } from '../text/percent-encoding.js';
import { FreezeError } from './errors.js';

/** Where a nested copy lies: below a chain of packages, which starts at a workspace or at the top. */
interface Parent {
  /** Relative to the environment, without `./`. */
  workspace: string | null;
  chain: string[];
}

export function parseUnder(under: string): Parent {
  const [, path, rest = ''] = /^(?:\.\/([^:]*):?)?(.*)$/s.exec(under) ?? [];
  const workspace = path === undefined ? null : percentDecoded(path).replace(/\/$/, '');
  const chain: string[] = rest.match(/(?:@[^/]*\/)?[^/]+/g) ?? [];
  const climbs = (workspace !== null && !isContainedPath(workspace)) || !isContainedPath(rest);
  if (climbs || workspace === '' || chain.join('/') !== rest) {
    throw new FreezeError(climbs ? 'untrusted' : 'syntax', `\`${under}\` is not a place inside the environment`, {
      hint: 'write `--under a,b/@scope/c`, or `--under ./packages/web` for a workspace',
    });
  }
  return { workspace, chain };
}

export function formatUnder({ workspace, chain }: Parent): string {
  if (workspace === null) return chain.join('/');
  const path = `./${workspace.replace(/[%,:;#'"$\\\s\p{C}\u2010-\u201f]/gu, percentEncoded)}`;
  return chain.length > 0 ? `${path}:${chain.join('/')}` : path;
}

/** The `--under` value of copies nested in the package `name`, which itself lies at `under`. */
export function underPackage(under: string, name: string): string {
  if (under === '') return name;
  return under.startsWith('./') && !under.includes(':') ? `${under}:${name}` : `${under}/${name}`;
}
