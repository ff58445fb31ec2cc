import { dirname, posix, resolve } from 'node:path';
import { tooLarge } from '../disk/files.js';
import type { Context } from '../model/context.js';
import { FreezeError } from '../model/errors.js';
import { expandVariables } from '../model/secrets.js';
import { type Document, isHttpUrl, openDocument } from '../template/document.js';
import { readAtRevision } from '../vcs/index.js';

/** A file as git has it, whose includes come from the same revision. Undefined if it did not exist then. */
export async function openAtRevision(revision: string, path: string, context: Context): Promise<Document | undefined> {
  const portable = path.replaceAll('\\', '/');
  const bytes = await readAtRevision(context.cwd, revision, portable);
  if (!bytes) return undefined;
  const name = `${revision}:${portable}`;
  const open: Document['open'] = async (reference, limit) => {
    if (isHttpUrl(expandVariables(reference))) return openDocument(reference, limit, context);
    const next = posix.join(posix.dirname(portable), expandVariables(reference).replaceAll('\\', '/'));
    const document = await openAtRevision(revision, next, context);
    if (!document)
      throw new FreezeError('file', `${next} does not exist at ${revision}`, { hint: 'check that it was committed' });
    if (document.bytes.length > limit) throw tooLarge(document.name, limit);
    return document;
  };
  return {
    name,
    key: `${revision}:${posix.normalize(portable)}`,
    bytes,
    remote: false,
    dir: dirname(resolve(context.cwd, portable)),
    open,
  };
}
