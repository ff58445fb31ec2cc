import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Context } from '../model/context.js';
import { stripCredentials } from '../model/credentials.js';
import { withVariablesExpanded } from '../model/secrets.js';
import { download, type DownloadOptions } from './download.js';

interface Fetched {
  body: Buffer;
  /** After redirects. */
  url: string;
  contentType: string;
}

interface Entry extends Fetched {
  etag: string | null;
}

/** A download that is kept for `--offline`. A kept copy that `isFresh` accepts is used without a request. */
export async function cachedDownload(
  written: string,
  context: Context,
  options: DownloadOptions & { isFresh?: (body: Buffer) => boolean },
): Promise<Fetched> {
  const address = withVariablesExpanded(written);
  const key = createHash('sha256').update(`${stripCredentials(address)}\n${options.headers?.accept}`);
  const file = join(context.cacheDir, 'freeze-http-1', key.digest('hex'));
  const kept = readEntry(file);
  if (kept && (context.offline || options.isFresh?.(kept.body))) return { ...kept, url: kept.url || address };

  const headers = { ...options.headers, ...(kept?.etag && { 'if-none-match': kept.etag }) };
  const { status, body, url, header } = await download(written, context, { ...options, headers });
  if (status === 304 && kept) return { ...kept, url };
  const contentType = header('content-type') ?? '';
  // Only a redirect's address is kept, and without the parts that may hold a secret.
  const redirected = url === new URL(address).href ? '' : stripCredentials(url).replace(/[?#].*/, '');
  writeEntry(file, { body, url: redirected, contentType, etag: header('etag') });
  return { body, url, contentType };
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
    writeFileSync(draft, bytes, { mode: 0o600 });
    renameSync(draft, file);
  } catch {
    // A cache that cannot be written costs only a later request.
    if (existsSync(draft)) rmSync(draft);
  }
}
