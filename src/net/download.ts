// The HTTP client. npm's own would send a token on after a redirect to another port, or from HTTPS to HTTP.
import type { Address } from '../model/address.js';
import type { Context } from '../model/context.js';
import { FreezeError } from '../model/errors.js';
import { onAbort } from '../system/abort.js';
import { HttpError } from './failures.js';
import { LONGEST_TIMEOUT, type NpmConfig, npmConfig } from './npm-config.js';
import { type RetryOptions, withRetries } from './retry.js';

export interface DownloadOptions extends RetryOptions {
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

const MAX_REDIRECTS = 10;
const OPTIONAL_TIMEOUT = 10_000;
/** A transfer that keeps moving may take this many timeouts in all. */
const TIMEOUTS_PER_DEADLINE = 20;

/** Fetches a URL with npm's proxy, CA and credentials. */
export async function download(written: Address, context: Context, options: DownloadOptions): Promise<Download> {
  if (context.offline) {
    throw new FreezeError('network', `${written} is not in the cache`, { hint: 'run once without `--offline`' });
  }
  const { signal } = context;
  const config = await npmConfig(context);
  const { inTurn } = await import('./connections.js');
  const request = (): Promise<Download> =>
    inTurn(new URL(written.reveal()), config, () => attemptDownload(written, config, { ...options, signal }));
  const shouldRetry = options.isOptional ? () => false : options.shouldRetry;
  return withRetries(request, context, { address: written, retry: config.retry, shouldRetry });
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
  const deadline = setTimeout(() => controller.abort(), Math.min(timeout * TIMEOUTS_PER_DEADLINE, LONGEST_TIMEOUT));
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
