import { spawnSync } from 'node:child_process';
import { createServer } from 'node:https';
import { connect } from 'node:net';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { afterAll, describe, expect, it } from 'vitest';
import { folder, read } from '../../../support/folders.js';
import { serve } from '../../../support/server.js';
import { fails, machine, plainRegistry, stateOf, succeeds, usualPath } from './store-support.js';

const registry = await plainRegistry();
const { bytes, hash } = registry.add('a');
/** With its hash, a pin needs only its tarball. */
const A = `a==1.0.0 --hash=${hash}`;
registry.add('old');
const TOKEN = 'token-that-must-stay-secret';
const tokenFor = (url) => `${url.replace(/^https?:/, '')}/:_authToken=${TOKEN}\n`;
const redirectTo = (location) => (_, response) => response.writeHead(302, { location }).end();
const withNpmrc = (text, server = registry, env = {}) => machine(server, { files: { '.npmrc': text }, env });
const authorizations = ({ requests }) => requests.map(({ headers }) => headers.authorization);

describe('a failing server', () => {
  const cut = (headers) => (_, response) =>
    response.writeHead(200, headers).write(bytes.subarray(0, 20), () => response.destroy());
  const FAULTS = [
    ['429', (_, response) => response.writeHead(429, { 'retry-after': '0' }).end(), /HTTP 429/],
    ['503 with an endless body', (_, response) => response.writeHead(503).write('.'), /HTTP 503/],
    ['a cut body', cut({ 'content-length': bytes.length }), /the connection was cut/],
    ['a cut chunked body', cut({}), /the connection was cut/],
    ['a reset', (request) => request.socket.destroy(), /the connection was cut/],
  ];

  it.each(FAULTS)('is tried again after %s', async (_, fault) => {
    const server = await serve({
      '*': (...call) => (server.requests.length < 3 ? fault(...call) : call[1].end(bytes)),
    });
    const one = machine(server);
    await succeeds(one.sync(A));
    expect(one.has('a/index.js')).toBe(true);
  });

  it.each([
    ...FAULTS,
    ['silence', () => undefined, /no complete answer came in time/],
    ['a stalled body', (_, response) => response.write('.'), /no complete answer came in time/],
  ])('is given up after three times %s, and the old environment stands', async (_, fault, message) => {
    const one = machine(registry);
    await succeeds(one.sync('old==1.0.0'));
    const state = one.state();
    const server = await serve({ '*': fault });
    const env = {
      npm_config_registry: server.url,
      ...(/time/.test(message.source) && { npm_config_fetch_timeout: '400' }),
    };
    await fails(one.sync(A, '', env), message);
    expect(server.requests.filter(({ url }) => url === usualPath('a')).length).toBeLessThanOrEqual(3);
    expect(one.state()).toEqual(state);
  });

  it('is not followed round a circle of redirects', async () => {
    await fails(machine(await serve({ '*': redirectTo('/again') })).sync(A), /redirects in a circle/);
  });
});

it('reads an answer that is compressed in transit', async () => {
  const zipped = (_, response) => response.writeHead(200, { 'content-encoding': 'gzip' }).end(gzipSync('a==1.0.0\n'));
  const { url } = await serve({ '/set.txt': zipped });
  const one = machine(registry);
  await succeeds(one.sync(`-r ${url}/set.txt`));
  expect(one.has('a')).toBe(true);
});

describe('credentials', () => {
  it("go to a scope's registry and to no other origin, redirects included", async () => {
    const scoped = await plainRegistry();
    const storage = await serve({ '/blob': scoped.add('@private/b').bytes });
    scoped.routes[usualPath('@private/b')] = redirectTo(`${storage.url}/blob`);
    const one = withNpmrc(`@private:registry=${scoped.url}\n${tokenFor(scoped.url)}`);
    const { stderr } = await succeeds(one.sync('a==1.0.0\n@private/b==1.0.0'));
    expect(new Set(authorizations(scoped))).toEqual(new Set([`Bearer ${TOKEN}`]));
    expect([...authorizations(storage), ...authorizations(registry)].filter(Boolean)).toEqual([]);
    expect(JSON.stringify([stderr, one.state(), stateOf(one.cache)])).not.toContain(TOKEN);
  });

  it('do not go to the host that the metadata names for a tarball', async () => {
    const storage = await serve({ '/blob': bytes });
    const server = await serve({ '/a/1.0.0': { version: '1.0.0', dist: { tarball: `${storage.url}/blob` } } });
    await succeeds(withNpmrc(tokenFor(server.url), server).sync(A));
    expect(authorizations(storage)).toEqual([undefined]);
  });

  it("for an HTTPS registry are not sent to that host's HTTP", async () => {
    const server = await serve({ '/a.tgz': bytes });
    const one = withNpmrc(`@private:registry=${server.url.replace('http:', 'https:')}\n${tokenFor(server.url)}`);
    await succeeds(one.sync(`a @ ${server.url}/a.tgz`));
    expect(authorizations(server)).toEqual([undefined]);
  });

  it('in an address are sent, and are neither printed nor written', async () => {
    const server = await serve({ '/a.tgz': bytes });
    const url = server.url.replace('//', `//user:${TOKEN}@`);
    const one = machine(registry);
    await succeeds(one.sync(`a @ ${url}/a.tgz`));
    const { stderr } = await fails(one.sync(`a @ ${url}/absent.tgz`), /HTTP 404/);
    expect(authorizations(server)[0]).toBe(`Basic ${btoa(`user:${TOKEN}`)}`);
    expect(JSON.stringify([stderr, one.state(), stateOf(one.cache)])).not.toContain(TOKEN);
  });

  it('are asked for when a registry wants them', async () => {
    const server = await serve({ '*': (_, response) => response.writeHead(401).end() });
    await fails(machine(server).sync(A), /HTTP 401[\s\S]*_authToken/);
  });
});

it('goes through the proxy, except to hosts in noproxy', async () => {
  const proxy = await serve({ '*': bytes });
  await succeeds(withNpmrc(`proxy=${proxy.url}\n`).sync(A));
  await succeeds(machine(registry, { env: { HTTP_PROXY: proxy.url, NO_PROXY: '', no_proxy: '' } }).sync(A));
  await succeeds(withNpmrc(`proxy=${proxy.url}\nnoproxy=127.0.0.1\n`).sync(A));
  expect(proxy.requests.map(({ url }) => url)).toEqual(Array(2).fill(registry.url + usualPath('a')));
});

for (const name of ['NO_PROXY', 'no_proxy']) delete process.env[name];
const keys = folder();
const REQUEST = 'req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=test';
const openssl = spawnSync('openssl', [...REQUEST.split(' '), '-addext', 'subjectAltName=IP:127.0.0.1'], { cwd: keys });

describe.skipIf(openssl.status !== 0)('HTTPS', () => {
  const TRUST = `cafile=${join(keys, 'cert.pem')}\n`;
  const servers = [];
  afterAll(() => servers.forEach((server) => server.close().closeAllConnections()));
  async function serveSecurely(routes) {
    const plain = await serve(routes);
    const identity = { key: read(keys, 'key.pem'), cert: read(keys, 'cert.pem') };
    const server = createServer(identity, (...call) => plain.server.emit('request', ...call));
    await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
    servers.push(server);
    return { url: `https://127.0.0.1:${server.address().port}`, port: server.address().port };
  }

  it('trusts only the authorities that npm is given', async () => {
    const server = await serveSecurely({ '*': bytes });
    await fails(machine(server).sync(A), /self-signed[\s\S]*cafile/);
    await succeeds(withNpmrc(TRUST, server).sync(A));
    await succeeds(machine(server, { env: { NODE_EXTRA_CA_CERTS: join(keys, 'cert.pem') } }).sync(A));
    await succeeds(withNpmrc('strict-ssl=false\n', server).sync(A));
  });

  it('is tunnelled through a proxy, and still checked', async () => {
    const [server, proxy] = [await serveSecurely({ '*': bytes }), await serve({})];
    const tunnels = [];
    proxy.server.on('connect', ({ url }, socket) => {
      tunnels.push(url);
      const onward = connect(server.port, '127.0.0.1', () => socket.write('HTTP/1.1 200 OK\r\n\r\n'));
      for (const [from, to] of [
        [socket, onward],
        [onward, socket],
      ])
        from.on('error', () => to.destroy()).pipe(to);
    });
    await succeeds(withNpmrc(`${TRUST}https-proxy=${proxy.url}\n`, server).sync(A));
    expect(tunnels).toEqual([`127.0.0.1:${server.port}`]);
    await fails(withNpmrc(`https-proxy=${proxy.url}\n`, server).sync(A), /self-signed/);
  });

  it('gives up on a proxy that never answers', async () => {
    const [server, proxy] = [await serveSecurely({}), await serve({})];
    proxy.server.on('connect', (_, socket) =>
      socket
        .on('error', () => undefined)
        .on('end', () => socket.end())
        .resume(),
    );
    const one = withNpmrc(`https-proxy=${proxy.url}\nfetch-timeout=300\nfetch-retries=0\n`, server);
    await fails(one.sync(A), /no complete answer came in time/);
  });

  it('never falls back to HTTP, by redirect or by metadata', async () => {
    const plain = await serve({ '*': bytes });
    const metadata = { '/a/1.0.0': { version: '1.0.0', dist: { tarball: `${plain.url}/a.tgz` } } };
    for (const routes of [{ '*': redirectTo(`${plain.url}/a.tgz`) }, metadata])
      await fails(withNpmrc(TRUST, await serveSecurely(routes)).sync(A), /is not HTTPS/);
    expect(plain.requests).toEqual([]);
  });
});
