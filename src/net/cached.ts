import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { removeOwn, writeOwn } from '../disk/guard.js';
import { renameWithRetry } from '../disk/rename.js';
import type { Address } from '../model/address.js';
import type { Context } from '../model/context.js';
import { maskCredentials } from '../text/credentials.js';
import { download, type DownloadOptions } from './download.js';

interface Fetched {
  body: Buffer;
  /** After redirects. */
  url: Address;
  contentType: string;
}

interface Entry {
  body: Buffer;
  /** The address after redirects; empty if there was none. */
  url: string;
  contentType: string;
  etag: string | null;
}

interface CacheOptions extends DownloadOptions {
  /** Whether a kept copy can be used without a request. */
  isFresh?(body: Buffer): boolean;
  /** The parts of the answer that are links, or may hold some. It is not kept if one of them holds a secret. */
  linksIn?(text: string): string[];
}

/** A download that is kept for `--offline`. */
export async function cachedDownload(address: Address, context: Context, options: CacheOptions): Promise<Fetched> {
  const file = entryFile(address, context, options.headers?.accept);
  const kept = readEntry(file);
  if (kept && (context.offline || options.isFresh?.(kept.body)))
    return { ...kept, url: (kept.url && address.follow(address.expandOwnVariables(kept.url))) || address };

  const headers = { ...options.headers, ...(kept?.etag && { 'if-none-match': kept.etag }) };
  const { status, body, url, header } = await download(address, context, { ...options, headers });
  if (status === 304 && kept) return { ...kept, url };
  const contentType = header('content-type') ?? '';
  const redirected = url === address ? '' : url.storable.replace(/[?#].*/, '');
  // Dropping the zeros lets this see into UTF-16 too.
  const links = options.linksIn?.(body.toString('latin1').replaceAll('\0', '')) ?? [];
  if (links.every((link) => maskCredentials(link) === link))
    writeEntry(file, { body, url: redirected, contentType, etag: header('etag') });
  return { body, url, contentType };
}

/** The body that an earlier download kept, however old. */
export function keptDownload(address: Address, context: Context, accept: string): Buffer | undefined {
  return readEntry(entryFile(address, context, accept))?.body;
}

function entryFile(address: Address, { cacheDir }: Context, accept: string | undefined): string {
  const key = createHash('sha256').update(`${address.cacheKey}\n${accept}`);
  return join(cacheDir, 'freeze-http-1', key.digest('hex'));
}

function readEntry(file: string): Entry | undefined {
  try {
    const bytes = readFileSync(file);
    const end = bytes.indexOf('\n');
    const { size, ...head } = JSON.parse(bytes.toString('utf8', 0, end)) as Entry & { size: number };
    return bytes.length - end - 1 === size ? { ...head, body: bytes.subarray(end + 1) } : undefined;
  } catch {
    return undefined;
  }
}

function writeEntry(file: string, { body, ...head }: Entry): void {
  const draft = `${file}.${process.pid}`;
  try {
    mkdirSync(dirname(file), { recursive: true });
    const bytes = Buffer.concat([Buffer.from(`${JSON.stringify({ ...head, size: body.length })}\n`), body]);
    writeOwn(draft, bytes, { mode: 0o600 });
    renameWithRetry(draft, file);
  } catch {
    // A cache that cannot be written costs only a later request.
    if (existsSync(draft)) removeOwn(draft);
  }
}
