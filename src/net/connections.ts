import { Agent as HttpAgent } from 'node:http';
import { Agent as HttpsAgent } from 'node:https';
import { createRequire } from 'node:module';
import { checkServerIdentity, type ConnectionOptions, createSecureContext, type SecureContextOptions } from 'node:tls';
import type { NpmConfig } from './npm-config.js';

export interface ClientCertificate {
  cert?: string | null;
  key?: string | null;
}

/** The part of a request's options that says how to reach its server. */
interface Connection extends ConnectionOptions {
  agent: HttpAgent;
  localAddress?: string;
}

/** The connections and requests to one origin. */
interface Pool {
  /** By client certificate. */
  connections: Map<ClientCertificate['cert'], Connection>;
  running: number;
  waiting: (() => void)[];
}

const pools = new WeakMap<NpmConfig, Map<string, Pool>>();

function poolOf({ origin }: URL, config: NpmConfig): Pool {
  const byOrigin = pools.getOrInsertComputed(config, () => new Map());
  return byOrigin.getOrInsertComputed(origin, () => ({ connections: new Map(), running: 0, waiting: [] }));
}

/** Keeps to npm's `maxsockets` for each origin. Requests wait here, where their timeouts are not yet running. */
export async function inTurn<T>(url: URL, config: NpmConfig, work: () => Promise<T>): Promise<T> {
  const pool = poolOf(url, config);
  if (pool.running < Math.max(config.maxSockets, 1)) pool.running++;
  else await new Promise<void>((resolve) => pool.waiting.push(resolve));
  try {
    return await work();
  } finally {
    const next = pool.waiting.shift();
    if (next) next();
    else pool.running--;
  }
}

/** Made once for each origin: reading a file of authorities for every socket costs more than the downloads. */
export function connectionTo(url: URL, config: NpmConfig, client: ClientCertificate): Connection {
  const { connections } = poolOf(url, config);
  return connections.getOrInsertComputed(client.cert, () => connect(url, config, client));
}

function connect(url: URL, config: NpmConfig, client: ClientCertificate): Connection {
  const isSecure = url.protocol === 'https:';
  const certificates = {
    ca: config.ca ?? undefined,
    cert: client.cert ?? config.cert ?? undefined,
    key: client.key ?? config.key ?? undefined,
  } as SecureContextOptions;
  const proxy = proxyAgent(url, config);
  // In a tunnel to an IP address, the agent would check the certificate against `localhost`.
  const host = url.hostname.replace(/^\[|\]$/g, '');
  return {
    ...(proxy && { checkServerIdentity: (_, certificate) => checkServerIdentity(host, certificate) }),
    agent: proxy ?? new (isSecure ? HttpsAgent : HttpAgent)({ keepAlive: true }),
    secureContext: isSecure ? createSecureContext(certificates) : undefined,
    rejectUnauthorized: config.strictSSL !== false,
    localAddress: (config.localAddress as string | null) ?? undefined,
  };
}

/** npm's own agent knows its rules for proxies, but is slow to load. */
function proxyAgent(url: URL, config: NpmConfig): HttpAgent | undefined {
  const proxy = config.httpsProxy || config.proxy;
  if (!proxy && !Object.keys(process.env).some((name) => /^(?:https?_)?proxy$/i.test(name))) return undefined;
  const { getAgent } = createRequire(import.meta.url)('@npmcli/agent') as {
    getAgent(url: string, options: object): HttpAgent & { proxy: { url?: URL } };
  };
  const { noProxy, ca, strictSSL, maxSockets } = config;
  const agent = getAgent(url.href, { proxy, noProxy, ca, maxSockets, rejectUnauthorized: strictSSL !== false });
  return agent.proxy.url ? agent : undefined;
}
