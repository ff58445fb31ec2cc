import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { explainFileError, readBounded, realPath, shownPath } from '../disk/files.js';
import type { Context } from '../model/context.js';
import { FreezeError } from '../model/errors.js';
import { conceal, expandVariables, restoreVariables, variablesIn } from '../model/secrets.js';

/** The bytes of a file, wherever it lies, and the way to its neighbours. */
export interface Document {
  /** For messages. */
  name: string;
  /** Equal for all ways to one file. */
  key: string;
  bytes: Uint8Array;
  remote: boolean;
  /** Where its local paths start. */
  dir: string;
  open(reference: string, limit: number): Promise<Document>;
}

export function isHttpUrl(reference: string): boolean {
  return /^https?:\/\//i.test(reference);
}

/** A path, a URL, or `-` for standard input. */
export async function openDocument(reference: string, limit: number, context: Context): Promise<Document> {
  if (reference !== '-') return openFrom(context.cwd, reference, limit, context);
  return { ...textDocument('', '<stdin>', context), bytes: readBounded(0, limit, 'standard input') };
}

/** Text that stands in the working directory. */
export function textDocument(text: string | Uint8Array, name: string, context: Context): Document {
  const open: Document['open'] = (reference, limit) => openFrom(context.cwd, reference, limit, context);
  return { name, key: name, bytes: Buffer.from(text), remote: false, dir: context.cwd, open };
}

async function openFrom(dir: string, reference: string, limit: number, context: Context): Promise<Document> {
  const expanded = expandVariables(reference);
  if (isHttpUrl(expanded)) return openUrl(reference, limit, context);
  const path = localPath(dir, expanded);
  const name = restoreVariables(shownPath(path, context.cwd), reference);
  try {
    const bytes = readBounded(path, limit, name);
    const open: Document['open'] = (next, nextLimit) => openFrom(dirname(path), next, nextLimit, context);
    return { name, key: realPath(path), bytes, remote: false, dir: dirname(path), open };
  } catch (error) {
    throw explainFileError(error, `read ${name}`);
  }
}

export function localPath(dir: string, reference: string): string {
  if (/^file:/i.test(reference) && URL.canParse(reference) && !new URL(reference).host) {
    try {
      return fileURLToPath(reference);
    } catch {
      // Not a path on this system: it is reported as a missing file.
    }
  }
  if (/^[a-z][a-z0-9+.-]+:\/\/|\0/i.test(reference)) {
    throw new FreezeError('file', `cannot read ${reference}`, { hint: 'name a file, or an http or https URL' });
  }
  if (reference.includes('\\') && existsSync(resolve(dir, reference))) return resolve(dir, reference);
  const portable = reference.replaceAll('\\', '/');
  return portable.startsWith('~/') ? join(homedir(), portable.slice(2)) : resolve(dir, portable);
}

/** What each command has fetched, so that all its includes of one URL see the same bytes. */
const fetchedBy = new WeakMap<Context, Map<string, Document>>();

async function openUrl(reference: string, limit: number, context: Context): Promise<Document> {
  const fetched = fetchedBy.get(context) ?? new Map<string, Document>();
  fetchedBy.set(context, fetched);
  const document = fetched.get(reference) ?? (await fetchDocument(reference, limit, context));
  fetched.set(reference, document);
  return document;
}

async function fetchDocument(reference: string, limit: number, context: Context): Promise<Document> {
  const { createHash } = await import('node:crypto');
  const { cachedDownload } = await import('../net/cached.js');
  const [address = '', fragment = ''] = reference.split('#');
  const expected = /(?:^|&)sha256=([^&]*)/.exec(fragment)?.[1]?.toLowerCase();
  const digestOf = (bytes: Buffer): string => createHash('sha256').update(bytes).digest('hex');
  context.reporter.progress(`Fetching ${address}`);
  const fetched = await cachedDownload(address, context, { limit, isFresh: (body) => digestOf(body) === expected });
  const name = conceal(address, reference);
  if (expected !== undefined && digestOf(fetched.body) !== expected && !isHtml(fetched.body)) {
    throw new FreezeError('integrity', `${name} has changed: its sha256 is now ${digestOf(fetched.body)}`, {
      hint: 'if you trust the new content, remove `#sha256=…` from the URL and freeze again',
    });
  }
  const open: Document['open'] = (next, nextLimit) =>
    openUrl(restoreVariables(remoteInclude(next, fetched.url), reference), nextLimit, context);
  return { name, key: fetched.url, bytes: fetched.body, remote: true, dir: context.cwd, open };
}

function remoteInclude(reference: string, base: string): string {
  const refuse = (what: string): never => {
    throw remoteRefusal(`include ${what}`);
  };
  if (variablesIn(reference).length > 0) refuse('an address with a variable');
  const url = URL.canParse(reference, base) ? new URL(reference, base).href : '';
  if (!isHttpUrl(url)) refuse('a local file');
  if (base.startsWith('https:') && !url.startsWith('https:')) refuse('an HTTP address when it came over HTTPS');
  return url;
}

export function remoteRefusal(action: string): FreezeError {
  return new FreezeError('untrusted', `a remote file may not ${action}`, {
    hint: 'if you trust the file, download it and name your copy',
  });
}

export function isHtml(bytes: Uint8Array): boolean {
  const start = Buffer.from(bytes.subarray(0, 2048))
    .toString('latin1')
    .replace(/^\xef\xbb\xbf/, '');
  return /^\s*<(?:!doctype\s+html|html|head|body|!--|\?xml|script|meta|title)/i.test(start);
}
