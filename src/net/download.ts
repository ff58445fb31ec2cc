// The HTTP client. npm's own would send a token on after a redirect to another port, or from HTTPS to HTTP.
import type { Address } from '../model/address.js';
import type { Context } from '../model/context.js';
import { codeOf, FreezeError, messageOf } from '../model/errors.js';
import { onAbort, unlessAborted } from '../system/abort.js';
import { type NpmConfig, npmConfig } from './npm-config.js';

export interface DownloadOptions {
  /** The most bytes to accept. */
  limit: number;
  headers?: Record<string, string>;
  /** Sent as a POST. */
  json?: unknown;
  /** For an answer that is only nice to have: one short try. */
  isOptional?: boolean;
  /** The registry that the address came from. Its credentials hold for its whole host. */
  registry?: Address;
  /** A login in `.netrc` is sent, as by pip. */
  usesNetrc?: boolean;
}

interface Download {
  /** 200, or 304 for a conditional request. */
  status: number;
  body: Buffer;
  /** After redirects. */
  url: Address;
  header(name: string): string | null;
}

export class HttpError extends FreezeError {
  constructor(
    readonly status: number,
    url: Address,
    readonly retryAfter: number,
  ) {
    super('network', `${url} answered with HTTP ${status}`, { hint: hintForStatus(status) });
  }
}

const MAX_REDIRECTS = 10;
const OPTIONAL_TIMEOUT = 10_000;
/** A transfer that keeps moving may take this many timeouts in all. */
const TIMEOUTS_PER_DEADLINE = 20;
const PERMANENT_FAILURE = /^(?:ENOTFOUND|ERR_INVALID|EINVALID|.*CERT|UNABLE_TO_|EPROTO)/;

/** Fetches a URL with npm's proxy, CA and credentials. */
export async function download(written: Address, context: Context, options: DownloadOptions): Promise<Download> {
  if (context.offline) {
    throw new FreezeError('network', `${written} is not in the cache`, { hint: 'run once without `--offline`' });
  }
  const { signal } = context;
  const config = await npmConfig(context);
  const { inTurn } = await import('./connections.js');
  const { retries, factor, minTimeout, maxTimeout } = config.retry;
  for (let attempt = 0; ; attempt++) {
    try {
      return await inTurn(config, () => attemptDownload(written, config, { ...options, signal }));
    } catch (error) {
      signal?.throwIfAborted();
      if (attempt >= retries || options.isOptional || !isTransient(error)) throw explain(error, written);
      const asked = error instanceof HttpError ? error.retryAfter : 0;
      const delay = Math.min(Math.max(minTimeout * factor ** attempt, asked), maxTimeout);
      await unlessAborted(new Promise((resolve) => setTimeout(resolve, delay)), signal);
    }
  }
}

/** Each hop of a redirect gets only the credentials of its own address. */
async function attemptDownload(
  written: Address,
  config: NpmConfig,
  options: DownloadOptions & Pick<Context, 'signal'>,
): Promise<Download> {
  const { readBody, send } = await import('./request.js');
  const timeout = options.isOptional ? Math.min(config.timeout, OPTIONAL_TIMEOUT) : config.timeout;
  const controller = new AbortController();
  const idle = setTimeout(() => controller.abort(), timeout);
  const deadline = setTimeout(() => controller.abort(), timeout * TIMEOUTS_PER_DEADLINE);
  const stopListening = onAbort(options.signal, () => controller.abort());
  try {
    options.signal?.throwIfAborted();
    let url = written;
    for (let hops = 0; ; hops++) {
      const response = await send(url, config, { ...options, signal: controller.signal });
      const status = response.statusCode as number;
      const header = (name: string): string | null => response.headers[name.toLowerCase()]?.toString() ?? null;
      idle.refresh();
      if (status === 200 || (status === 304 && options.headers?.['if-none-match'])) {
        const body = await readBody(response, {
          name: String(written),
          limit: options.limit,
          onData: () => idle.refresh(),
        });
        return { status, body, url, header };
      }
      // The body of a redirect or an error may never end, and would keep the process alive.
      response.destroy();
      const location = status < 400 && hops < MAX_REDIRECTS && header('location');
      if (!location) throw new HttpError(status, written, waitAskedBy(header('retry-after') ?? ''));
      url = nextHop(url, location, written);
    }
  } catch (error) {
    const timedOut = controller.signal.aborted;
    controller.abort();
    throw timedOut ? new Error(`no complete answer came in time (the timeout is ${timeout / 1000} s)`) : error;
  } finally {
    stopListening();
    clearTimeout(idle);
    clearTimeout(deadline);
  }
}

/** In milliseconds. The header gives seconds or a date. */
function waitAskedBy(retryAfter: string): number {
  return Number(retryAfter) * 1000 || Date.parse(retryAfter) - Date.now() || 0;
}

function nextHop(from: Address, location: string, written: Address): Address {
  const to = from.follow(location);
  if (to && (/^http:/i.test(from.comparable) ? /^https?:/ : /^https:/).test(to.comparable)) return to;
  throw new FreezeError('untrusted', `${written} redirects to an address that is not HTTPS`, {
    hint: 'ask its owner to serve it over HTTPS',
  });
}

function isTransient(error: unknown): boolean {
  if (error instanceof HttpError) return error.status >= 500 || [408, 429].includes(error.status);
  return !(error instanceof FreezeError) && !PERMANENT_FAILURE.test(codeOf(error) ?? '');
}

function explain(error: unknown, written: Address): FreezeError {
  if (error instanceof FreezeError) return error;
  const isCut = codeOf(error) === 'ECONNRESET';
  const reason = isCut ? 'the connection was cut' : written.conceal(messageOf(error)) || codeOf(error);
  const hint = /CERT|UNABLE_TO_/.test(codeOf(error) ?? '')
    ? "if you trust the server's authority, name it as `cafile` in .npmrc"
    : 'check the address, your connection and any proxy; `--offline` uses only the cache';
  return new FreezeError('network', `cannot fetch ${written}: ${reason}`, { hint });
}

function hintForStatus(status: number): string {
  if (status === 401 || status === 403)
    return 'give this host a token in .npmrc (`//HOST/:_authToken=${TOKEN}`), or for a requirements file a login in .netrc';
  if (status === 404) return 'check the address; a private one may also need a token in .npmrc';
  if (status === 407) return 'give the proxy its login in .npmrc: `proxy=http://USER:PASSWORD@HOST`';
  return status < 400 ? 'it gives no file, or redirects in a circle: check the address' : 'try again later';
}
