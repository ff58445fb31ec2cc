import { existsSync } from 'node:fs';
import { dirname, isAbsolute, posix, resolve } from 'node:path';
import { tooLarge } from '../disk/files.js';
import type { Context } from '../model/context.js';
import { FreezeError } from '../model/errors.js';
import { expandVariables, restoreVariables, variablesIn } from '../model/variables.js';
import { type Document, isHttpUrl, openDocument } from '../template/document.js';
import { backslashReadings } from '../template/local-path.js';
import { percentDecoded } from '../text/percent-encoding.js';
import { listAtRevision, readAtRevision } from '../vcs/index.js';

/** A file as git has it, whose includes come from the same revision. Undefined if it did not exist then. */
export async function openAtRevision(
  revision: string,
  path: string,
  context: Context,
  shown = path,
): Promise<Document | undefined> {
  const portable = path.replaceAll('\\', '/');
  const bytes = await readAtRevision(context.cwd, revision, portable);
  if (!bytes) return undefined;
  const name = `${revision}:${shown.replaceAll('\\', '/')}`;
  // A path beside a file in the working directory gets `./`, so that it is not looked up from the repository's root.
  const isNearby = /^\.\.?\//.test(portable) || existsSync(resolve(context.cwd, portable));
  const anchored = (next: string): string => (isNearby && !isAbsolute(next) ? `./${next}` : next);
  const open: Document['open'] = async (reference, limit) => {
    const expanded = expandVariables(reference).replace(/^file:(?=\.).*/is, (url) =>
      percentDecoded(url.slice('file:'.length)),
    );
    if (isHttpUrl(expanded) || isAbsolute(expanded.replaceAll('\\', '/')))
      return openDocument(reference, limit, context);
    const paths = backslashReadings(expanded).map((reading) =>
      posix.join(posix.dirname(portable), reading.replaceAll('\\', '/')),
    );
    const shownOf = (next: string): string => restoreVariables(next, variablesIn(`${shown} ${reference}`));
    for (const next of new Set(paths)) {
      const document = await openAtRevision(revision, anchored(next), context, shownOf(next));
      if (document && document.bytes.length > limit) throw tooLarge(document.name, limit);
      if (document) return document;
    }
    throw new FreezeError('file', `${shownOf(paths[0] as string)} does not exist at ${revision}`, {
      hint: 'check that it was committed',
    });
  };
  return {
    name,
    key: `${revision}:${posix.normalize(portable)}`,
    bytes,
    remote: false,
    dir: dirname(resolve(context.cwd, portable)),
    open,
    list: (folder) => listAtRevision(context.cwd, revision, anchored(posix.join(posix.dirname(portable), folder))),
  };
}
