import { dirname, join } from 'node:path';
import { explainFileError, namesIn, readBounded, realPath, shownPath } from '../disk/files.js';
import { Address, remoteRefusal } from '../model/address.js';
import type { Context } from '../model/context.js';
import { FreezeError } from '../model/errors.js';
import { hashOf, hexOf } from '../model/hashes.js';
import { expandVariables, restoreVariables, variablesIn } from '../model/variables.js';
import { withEscapedLogin } from '../text/credentials.js';
import { localPath } from './local-path.js';

/** The bytes of a local or remote file, and a way to open the files that it includes. */
export interface Document {
  /** The name to show in messages. */
  name: string;
  /** A key that is equal for every path or URL that leads to the same file. */
  key: string;
  bytes: Uint8Array;
  /** The encoding that its server named. */
  charset?: string;
  remote: boolean;
  /** For a remote file, the URL that was asked for. */
  address?: Address;
  /** For a remote file, the URL that answered, at which its relative references start. */
  url?: Address;
  /** The folder that its relative paths start from. */
  dir: string;
  open(reference: string, limit: number): Promise<Document>;
  /** The names in a folder beside it; none if there is no such folder. A server lists nothing. */
  list?(folder: string): Promise<string[]>;
}

/** The name of the document that holds what was typed as arguments. */
export const COMMAND_LINE = '<command line>';

export function isHttpUrl(reference: string): boolean {
  return /^https?:\/\//i.test(reference);
}

/** Opens a path, a URL, or `-` for standard input. */
export async function openDocument(reference: string, limit: number, context: Context): Promise<Document> {
  if (reference !== '-') return openFrom(context.cwd, reference, limit, context);
  return { ...textDocument('', '<stdin>', context), bytes: readBounded(0, limit, 'standard input') };
}

/** Wraps text as a document whose relative paths start at the working directory. */
export function textDocument(text: string | Uint8Array, name: string, context: Context): Document {
  const open: Document['open'] = (reference, limit) => openFrom(context.cwd, reference, limit, context);
  return { name, key: name, bytes: Buffer.from(text), remote: false, dir: context.cwd, open };
}

async function openFrom(dir: string, reference: string, limit: number, context: Context): Promise<Document> {
  const expanded = expandVariables(reference);
  if (isHttpUrl(expanded)) return openUrl(new Address(reference, 'user'), limit, context);
  const path = localPath(dir, expanded);
  const name = restoreVariables(shownPath(path, context.cwd), variablesIn(reference));
  try {
    const bytes = readBounded(path, limit, name);
    const open: Document['open'] = (next, nextLimit) => openFrom(dirname(path), next, nextLimit, context);
    const list: Document['list'] = async (folder) => namesIn(join(dirname(path), folder));
    return { name, key: realPath(path), bytes, remote: false, dir: dirname(path), open, list };
  } catch (error) {
    throw explainFileError(error, `read ${name}`);
  }
}

/** The documents that each command has fetched, so that all its includes of one URL see the same bytes. */
const fetchedBy = new WeakMap<Context, Map<string, Document>>();

async function openUrl(address: Address, limit: number, context: Context): Promise<Document> {
  const fetched = fetchedBy.get(context) ?? new Map<string, Document>();
  fetchedBy.set(context, fetched);
  const document = fetched.get(address.cacheKey) ?? (await fetchDocument(address, limit, context));
  fetched.set(address.cacheKey, document);
  return document;
}

async function fetchDocument(reference: Address, limit: number, context: Context): Promise<Document> {
  const { cachedDownload } = await import('../net/cached.js');
  const address = reference.edit((text) => text.replace(/#.*/s, ''));
  const expected = /#(?:.*&)?sha256=([^&]*)/.exec(reference.storable)?.[1]?.toLowerCase();
  const digestOf = (bytes: Buffer): string => hexOf(hashOf(bytes, 'sha256'));
  context.reporter.progress(`Fetching ${address}`);
  const { body, url, contentType } = await cachedDownload(address, context, {
    limit,
    usesNetrc: true,
    isFresh: (kept) => digestOf(kept) === expected,
    linksIn: (text) => [text],
  });
  const name = String(address);
  if (expected !== undefined && digestOf(body) !== expected && !isHtml(body)) {
    throw new FreezeError('integrity', `${name} has changed: its sha256 is now ${digestOf(body)}`, {
      hint: 'if you trust the new content, remove `#sha256=…` from the URL and freeze again',
    });
  }
  const open: Document['open'] = async (next, nextLimit) => openUrl(remoteInclude(next, url), nextLimit, context);
  const charset = /;\s*charset\s*=\s*["']?([\w.:-]+)/i.exec(contentType)?.[1];
  return { name, key: url.cacheKey, bytes: body, charset, remote: true, address, url, dir: context.cwd, open };
}

export function remoteInclude(reference: string, base: Address): Address {
  const refuse = (what: string): never => {
    throw remoteRefusal(`include ${what}`);
  };
  if (variablesIn(reference).length > 0) refuse('an address with a variable');
  const address = base.follow(withEscapedLogin(reference));
  if (!address || !isHttpUrl(address.comparable)) return refuse('a local file');
  if (/^https:/i.test(base.comparable) && !/^https:/i.test(address.comparable))
    refuse('an HTTP address when it came over HTTPS');
  return address;
}

export function isHtml(bytes: Uint8Array): boolean {
  const start = Buffer.from(bytes.subarray(0, 2048))
    .toString('latin1')
    .replace(/^\xef\xbb\xbf/, '');
  return /^\s*<(?:!doctype\s+html|html|head|body|!--|\?xml|script|meta|title)/i.test(start);
}
