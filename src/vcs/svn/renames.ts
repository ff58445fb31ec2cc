// Follows a folder back to the URL that it had at an earlier revision, as `svn checkout -r` does.
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { readTextIfPresent } from '../../disk/files.js';
import { replaceFile } from '../../disk/guard.js';
import { clientFailure } from '../failures.js';
import { type Remote, sameRepository } from '../remote.js';
import { pegged, runSvn } from './command.js';
import { attribute, elements, textOf } from './xml.js';

/** A folder at one revision, under the URL that it had then. */
export interface Location {
  url: string;
  revision: string;
}

const NOT_FOUND = /\b[EW](?:170000|160013)\b/;

/** Whatever stood at the URL at that revision comes first, since a frozen line records just that. */
export async function locate(remote: Remote, revision: string | null): Promise<Location> {
  const info = (args: string[]): ReturnType<typeof runSvn> => runSvn(tmpdir(), ['info', '--xml', ...args], remote);
  const then = await info(['--', pegged(remote.url, revision)]);
  const mayBeRenamed = !then.ok && revision !== null && NOT_FOUND.test(then.stderr);
  const found = mayBeRenamed ? await info([`--revision=${revision}`, '--', pegged(remote.url, null)]) : then;
  if (!found.ok) throw clientFailure('svn info', then.stderr, remote);
  const xml = found.stdout.toString();
  return {
    url: (mayBeRenamed && textOf(xml, 'url')) || remote.url,
    revision: attribute(elements(xml, 'entry')[0], 'revision') ?? '0',
  };
}

/** A working copy knows only the earlier URL. This note lets later commands match it with its line, offline too. */
export function noteRename(root: string, { url, revision }: Location, laterUrl: string): void {
  if (sameRepository(url, laterUrl)) return;
  const notes = readTextIfPresent(notesFile(root));
  const note = `${[revision, url, laterUrl.replace(/\/$/, '')].join('\t')}\n`;
  if (!notes?.split(/^/m).includes(note)) replaceFile(notesFile(root), (notes ?? '') + note, notes);
}

/** The URLs that a folder of the working copy at `root` is known to have got since its revision. */
export function laterUrls(root: string, { url, revision }: { url: string; revision: string | null }): string[] {
  return (readTextIfPresent(notesFile(root)) ?? '').split('\n').flatMap((note) => {
    const [notedRevision, earlier = '', later] = note.split('\t');
    const applies = later && notedRevision === revision && `${url}/`.startsWith(`${earlier}/`);
    return applies ? later + url.slice(earlier.length) : [];
  });
}

function notesFile(root: string): string {
  return join(root, '.svn', 'freeze-renames');
}
