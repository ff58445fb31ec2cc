// Sends one hop of a download, and reads its body.
import { type IncomingMessage, request as httpRequest } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { createRequire } from 'node:module';
import { unescape } from 'node:querystring';
import { pipeline, type Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { tooLarge } from '../disk/files.js';
import type { Address } from '../model/address.js';
import { type ClientCertificate, connectionTo } from './connections.js';
import { netrcLogin } from './netrc.js';
import { type NpmConfig, registriesIn } from './npm-config.js';

interface RequestOptions {
  headers?: Record<string, string>;
  json?: unknown;
  registry?: Address;
  usesNetrc?: boolean;
  signal: AbortSignal;
}

interface Credentials extends ClientCertificate {
  token?: string | null;
  auth?: string | null;
}

/** One request, with the credentials of its own address. It follows no redirect. */
export function send(address: Address, config: NpmConfig, options: RequestOptions): Promise<IncomingMessage> {
  const url = new URL(address.reveal());
  const named = options.registry && new URL(options.registry.reveal());
  const registry = named?.origin === url.origin ? named : undefined;
  const credentials = configuredCredentials(url, registry, config);
  const authorization =
    authorizationOf([url, registry], credentials) ?? (options.usesNetrc ? netrcAuthorization(url, address) : undefined);
  const body = options.json === undefined ? undefined : JSON.stringify(options.json);
  const settings = {
    ...connectionTo(url, config, credentials),
    method: body === undefined ? 'GET' : 'POST',
    signal: options.signal,
    headers: {
      'user-agent': `freeze node/${process.version}`,
      accept: '*/*',
      'accept-encoding': 'gzip',
      ...options.headers,
      ...(authorization && { authorization }),
      ...(body !== undefined && { 'content-type': 'application/json' }),
    },
  };
  const request = url.protocol === 'https:' ? httpsRequest : httpRequest;
  return new Promise((resolve, reject) => {
    // A request that still waits for a proxy's tunnel does not report its own end.
    options.signal.addEventListener('abort', () => reject(options.signal.reason));
    request(url.origin + url.pathname + url.search, settings, resolve)
      .on('error', reject)
      .end(body);
  });
}

/** A registry's credentials as settings for its whole host, for a library that is not told which registry is in use. */
export function hostCredentials(registry: Address, config: NpmConfig): Record<string, string> {
  if (!URL.canParse('/', registry.comparable)) return {};
  const root = new URL('/', registry.comparable);
  const { token, auth } = configuredCredentials(root, new URL(registry.append('').comparable), config);
  if (token) return { [`//${root.host}/:_authToken`]: token };
  return auth ? { [`//${root.host}/:_auth`]: auth } : {};
}

function configuredCredentials(url: URL, registry: URL | undefined, config: NpmConfig): Credentials {
  if (!Object.keys(config).some((key) => key.startsWith(`//${url.host}`))) return {};
  // .npmrc keeps tokens by host alone, but one for an HTTPS registry must never travel in the clear.
  const isSecure = (address: string): boolean => `${address}/`.startsWith(`https://${url.host}/`);
  if (url.protocol === 'http:' && registriesIn(config).some(isSecure)) return {};
  const getAuth = createRequire(import.meta.url)('npm-registry-fetch/lib/auth.js') as (
    url: string,
    options: object,
  ) => Credentials;
  return getAuth(url.href, { ...config, registry: (registry ?? url).href });
}

/** A login in an address comes before the configuration. */
function authorizationOf(addresses: (URL | undefined)[], { token, auth }: Credentials): string | undefined {
  const login = addresses.find((address) => address?.username || address?.password);
  if (login) return basic(unescape(`${login.username}:${login.password}`));
  if (token) return `Bearer ${token}`;
  return auth ? `Basic ${auth}` : undefined;
}

/** The `default` login is for any host, and so goes only to one that the user named. */
function netrcAuthorization({ hostname }: URL, { comesFrom }: Address): string | undefined {
  const login = netrcLogin(hostname, { takesDefault: comesFrom === 'user' });
  return login && basic(`${login.user}:${login.password ?? ''}`);
}

function basic(login: string): string {
  return `Basic ${Buffer.from(login).toString('base64')}`;
}

export async function readBody(
  response: IncomingMessage,
  { name, limit, onData }: { name: string; limit: number; onData: () => void },
): Promise<Buffer> {
  if (Number(response.headers['content-length']) > limit) throw tooLarge(name, limit);
  const isZipped = response.statusCode === 200 && /^(?:x-)?gzip$/i.test(response.headers['content-encoding'] ?? '');
  // A failure of either stream ends the loop below.
  const body: Readable = isZipped ? pipeline(response, createGunzip(), () => undefined) : response;
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of body as AsyncIterable<Buffer>) {
    size += chunk.length;
    if (size > limit) throw tooLarge(name, limit);
    chunks.push(chunk);
    onData();
  }
  return Buffer.concat(chunks);
}
