import { tmpdir } from 'node:os';
import { FreezeError } from '../../model/errors.js';
import { localPartRefusal } from '../failures.js';
import type { Remote } from '../remote.js';
import { pegged, svn } from './command.js';
import type { Location } from './renames.js';
import { attribute, elements, textOf } from './xml.js';

const MAX_EXTERNALS = 200;
const EXTERNAL_URL = /^(?:\^\/|\.\.\/|\/|[a-z][a-z0-9+.-]*:)/i;

/** svn has no setting that keeps externals from local repositories, so those of a remote file's source are read first. */
export async function refuseLocalExternals(remote: Remote, { url, revision }: Location): Promise<void> {
  if (remote.address.comesFrom !== 'remote') return;
  const targets = new Set([pegged(url, revision)]);
  for (const target of targets) {
    if (/^file:/i.test(target)) throw localPartRefusal(remote);
    if (targets.size > MAX_EXTERNALS)
      throw new FreezeError('limit', `${remote.address} has more than ${MAX_EXTERNALS} externals`);
    for (const external of await externalsOf(target, remote)) targets.add(external);
  }
}

async function externalsOf(target: string, remote: Remote): Promise<string[]> {
  const properties = await svn(tmpdir(), ['propget', 'svn:externals', '--recursive', '--xml', '--', target], remote);
  const folders = elements(properties, 'target');
  if (folders.length === 0) return [];
  const root = textOf(await svn(tmpdir(), ['info', '--xml', '--', target], remote), 'root') ?? '';
  return folders.flatMap((folder) =>
    (textOf(folder.content, 'property') ?? '').split(/[\r\n]+/).flatMap((line) => {
      const words = /^\s*#/.test(line) ? [] : (line.match(/"[^"]*"|'[^']*'|(?:\\.|\S)+/g) ?? []);
      const revision = /(?:^|\s)-r\s*(\d+)/.exec(line)?.[1];
      return words
        .map((word) => word.replace(/^(["'])(.*)\1$|\\(.)/g, '$2$3'))
        .filter((word) => EXTERNAL_URL.test(word))
        .map((word) => {
          const [, path = word, peg] = /^(.*)@(\d+|HEAD)$/i.exec(word) ?? [];
          const [link, base] = path.startsWith('^/') ? [`.${path.slice(1)}`, root] : [path, attribute(folder, 'path')];
          return pegged(
            URL.canParse(link, `${base}/`) ? new URL(link, `${base}/`).href : link,
            revision ?? peg ?? null,
          );
        });
    }),
  );
}
