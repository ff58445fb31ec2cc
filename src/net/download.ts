import { createRequire } from 'node:module';
import { setTimeout as sleep } from 'node:timers/promises';
import { tooLarge } from '../disk/files.js';
import type { Context } from '../model/context.js';
import { codeOf, FreezeError, messageOf } from '../model/errors.js';
import { conceal, expandVariables } from '../model/secrets.js';
import { type NpmConfig, npmConfig } from './npm-config.js';

export interface DownloadOptions {
  /** The most bytes to accept. */
  limit: number;
  headers?: Record<string, string>;
  /** Sent as a POST. */
  json?: unknown;
  /** For an answer that is only nice to have: one short try. */
  patient?: false;
  /** The registry that the address came from. Its credentials hold for its whole host. */
  registry?: string;
}

export interface Download {
  /** 200, or 304 for a conditional request. */
  status: number;
  body: Buffer;
  /** After redirects. */
  url: string;
  header(name: string): string | null;
}

export class HttpError extends FreezeError {
  constructor(
    readonly status: number,
    url: string,
    readonly retryAfter: number,
  ) {
    super('network', `${url} answered with HTTP ${status}`, { hint: hintForStatus(status) });
  }
}

interface Response {
  status: number;
  headers: { get(name: string): string | null };
  body: AsyncIterable<Buffer> & { resume(): void; on(event: 'error', listener: () => void): void };
}
interface Credentials {
  token: string | null;
  auth: string | null;
  cert: string | null;
  key: string | null;
}

const require = createRequire(import.meta.url);
const MAX_REDIRECTS = 10;
const IMPATIENT_TIMEOUT = 10_000;
/** A transfer that keeps moving may take this many timeouts in all. */
const TIMEOUTS_PER_DEADLINE = 20;
const PERMANENT_FAILURE = /^(?:ENOTFOUND|ERR_INVALID|EINVALID|.*CERT|UNABLE_TO_|EPROTO)/;

/** Fetches a URL, which may hold `${NAME}`, with npm's proxy, CA and credentials. */
export async function download(written: string, context: Context, options: DownloadOptions): Promise<Download> {
  if (context.offline) {
    throw new FreezeError('network', `${written} is not in the cache`, { hint: 'run once without `--offline`' });
  }
  const config = await npmConfig(context);
  const { retries, factor, minTimeout, maxTimeout } = config.retry;
  for (let attempt = 0; ; attempt++) {
    try {
      return await attemptDownload(written, config, options);
    } catch (error) {
      if (attempt >= retries || options.patient === false || !isTransient(error)) throw explain(error, written);
      const asked = error instanceof HttpError ? error.retryAfter : 0;
      await sleep(Math.min(Math.max(minTimeout * factor ** attempt, asked), maxTimeout));
    }
  }
}

/** Redirects are followed here because the library would send a token on to another port, or from HTTPS to HTTP. */
async function attemptDownload(written: string, config: NpmConfig, options: DownloadOptions): Promise<Download> {
  const timeout = options.patient === false ? Math.min(config.timeout, IMPATIENT_TIMEOUT) : config.timeout;
  const controller = new AbortController();
  const idle = setTimeout(() => controller.abort(), timeout);
  const deadline = setTimeout(() => controller.abort(), timeout * TIMEOUTS_PER_DEADLINE);
  try {
    let url = new URL(expandVariables(written));
    for (let hops = 0; ; hops++) {
      const response = await send(url, config, { ...options, signal: controller.signal });
      const { status, headers } = response;
      if (status === 200 || status === 304) {
        const body = await readBody(response, { written, limit: options.limit, onData: () => idle.refresh() });
        return { status, body, url: url.href, header: (name) => headers.get(name) };
      }
      response.body.on('error', () => undefined);
      response.body.resume();
      const location = status < 400 && hops < MAX_REDIRECTS && headers.get('location');
      if (!location) throw new HttpError(status, written, Number(headers.get('retry-after')) * 1000 || 0);
      url = nextHop(url, location, written);
    }
  } catch (error) {
    const timedOut = controller.signal.aborted;
    controller.abort();
    throw timedOut ? new Error(`no complete answer came in time (the timeout is ${timeout / 1000} s)`) : error;
  } finally {
    clearTimeout(idle);
    clearTimeout(deadline);
  }
}

function send(url: URL, config: NpmConfig, options: DownloadOptions & { signal: AbortSignal }): Promise<Response> {
  const fetch = require('make-fetch-happen') as (url: string, options: object) => Promise<Response>;
  const { getAuth } = require('npm-registry-fetch') as { getAuth(url: string, options: object): Credentials };
  const registry = options.registry && new URL(expandVariables(options.registry));
  const onRegistry = registry && registry.origin === url.origin;
  const { token, auth, cert, key } = getAuth(url.href, { ...config, registry: onRegistry ? registry.href : url.href });
  const login = url.username || url.password ? url : onRegistry && registry.username ? registry : undefined;
  const basic = login && Buffer.from(decodeURIComponent(`${login.username}:${login.password}`)).toString('base64');
  const authorization = basic ? `Basic ${basic}` : token ? `Bearer ${token}` : auth && `Basic ${auth}`;
  const post = options.json !== undefined;
  return fetch(url.origin + url.pathname + url.search, {
    headers: {
      'user-agent': `freeze node/${process.version}`,
      ...options.headers,
      ...(authorization && { authorization }),
      ...(post && { 'content-type': 'application/json' }),
    },
    ...(post && { method: 'POST', body: JSON.stringify(options.json) }),
    redirect: 'manual',
    retry: false,
    signal: options.signal,
    proxy: config.httpsProxy || config.proxy,
    noProxy: config.noProxy,
    ca: config.ca,
    cert: cert ?? config.cert,
    key: key ?? config.key,
    strictSSL: config.strictSSL,
    localAddress: config.localAddress,
    maxSockets: config.maxSockets,
  });
}

function nextHop(from: URL, location: string, written: string): URL {
  const to = new URL(location, from);
  if (to.protocol === 'https:' || (to.protocol === 'http:' && from.protocol === 'http:')) return to;
  throw new FreezeError('untrusted', `${written} redirects to an address that is not HTTPS`, {
    hint: 'ask its owner to serve it over HTTPS',
  });
}

async function readBody(
  response: Response,
  { written, limit, onData }: { written: string; limit: number; onData: () => void },
): Promise<Buffer> {
  const announced = Number(response.headers.get('content-length'));
  const chunks: Buffer[] = [];
  let size = 0;
  response.body.on('error', () => undefined);
  if (announced > limit) throw tooLarge(written, limit);
  for await (const chunk of response.body) {
    size += chunk.length;
    if (size > limit) throw tooLarge(written, limit);
    chunks.push(chunk);
    onData();
  }
  const cutShort = response.status === 200 && size < announced && !response.headers.get('content-encoding');
  if (cutShort) throw new Error('the connection was cut');
  return Buffer.concat(chunks);
}

function isTransient(error: unknown): boolean {
  if (error instanceof HttpError) return error.status >= 500 || [408, 429].includes(error.status);
  return !(error instanceof FreezeError) && !PERMANENT_FAILURE.test(codeOf(error) ?? '');
}

function explain(error: unknown, written: string): FreezeError {
  if (error instanceof FreezeError) return error;
  const reason = conceal(messageOf(error).replace(/^.*(?:reason: |fetch \S+: )/, ''), written) || codeOf(error);
  const hint = /CERT|UNABLE_TO_/.test(codeOf(error) ?? '')
    ? "if you trust the server's authority, name it as `cafile` in .npmrc"
    : 'check the address, your connection and any proxy; `--offline` uses only the cache';
  return new FreezeError('network', `cannot fetch ${written}: ${reason}`, { hint });
}

function hintForStatus(status: number): string {
  if (status === 401 || status === 403) return 'give this host a token in .npmrc: `//HOST/:_authToken=${TOKEN}`';
  if (status === 404) return 'check the address; a private one may also need a token in .npmrc';
  return status < 400 ? 'it redirects in a circle: check the address' : 'try again later';
}
