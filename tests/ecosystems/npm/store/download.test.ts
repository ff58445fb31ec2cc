import { createRequire } from 'node:module';
import { describe, expect, it } from 'vitest';
import { replaceRegistryHost } from '../../../../src/ecosystems/npm/registry/address.js';
import { Address } from '../../../../src/model/address.js';
import { npmConfig } from '../../../../src/net/npm-config.js';
import { folder } from '../../../support/folders.js';
import { integrityOf, tarball } from '../../../support/registry.js';
import { serve } from '../../../support/server.js';
import { project, said } from '../install/project.js';
import { usualPath } from '../install/store-support.js';

const bytes = tarball({ name: 'a', version: '1.0.0' });
const hash = integrityOf(bytes);
const listing = (url) => ({ name: 'a', version: '1.0.0', dist: { tarball: url, integrity: hash } });
const answer = (status) => (_, response) => response.writeHead(status).end();
const paths = ({ requests }) => requests.map(({ url }) => url);

/** Installs lines with an empty cache. */
async function installed(lines, registry, npmrc = '') {
  const app = project({ '.npmrc': npmrc, 'set.txt': `--ecosystem npm\n--registry ${registry}\n${lines}\n` });
  const result = await app.installFile('set.txt', { cache: folder() });
  expect(app.tree()).toMatchObject({ a: '1.0.0' });
  return { app, result };
}

describe('a 500 at the usual address of a tarball', () => {
  it.each([
    ['its version', '', { '/a/1.0.0': listing('/blob') }],
    ['the whole package', '', { '/a': { versions: { '1.0.0': listing('/blob') } } }],
    ['its version, with no retries allowed', 'fetch-retries=0', { '/a/1.0.0': listing('/blob') }],
  ])('leads with no wait to the address in the metadata of %s', async (_, npmrc, metadata) => {
    const server = await serve({ ...metadata, '/blob': bytes, '*': answer(500) });
    const { result } = await installed(`a==1.0.0 --hash=${hash}`, server.url, npmrc);
    expect(paths(server).filter((path) => path.endsWith('.tgz'))).toEqual([usualPath('a')]);
    expect(said(result)).not.toContain('retry');
  });

  it('is waited out where the metadata names that address too', async () => {
    const server = await serve({
      '/a/1.0.0': listing(usualPath('a')),
      '*': (_, response) => (server.requests.length < 4 ? answer(500)(_, response) : response.end(bytes)),
    });
    const { result } = await installed(`a==1.0.0 --hash=${hash}`, server.url);
    expect(paths(server)).toEqual([usualPath('a'), '/a/1.0.0', usualPath('a'), usualPath('a')]);
    expect(said(result)).toContain('(HTTP 500); retry 2 of 2');
  });
});

describe("a tarball's URL beside the registry's path", () => {
  async function privateHost() {
    const server = await serve({
      '/files/a.tgz': (request, response) =>
        request.headers.authorization === 'Bearer hunter2' ? response.end(bytes) : answer(401)(request, response),
    });
    const registry = `${server.url}/api/npm/`;
    return { ...server, registry, npmrc: `${registry.slice('http:'.length)}:_authToken=hunter2\n` };
  }

  it("gets the registry's token, and one on another port does not", async () => {
    const [host, other] = [await privateHost(), await serve({ '*': bytes })];
    await installed(`a @ ${host.url}/files/a.tgz`, host.registry, host.npmrc);
    await installed(`a @ ${other.url}/files/a.tgz`, host.registry, host.npmrc);
    expect(other.requests.map(({ headers }) => headers.authorization)).toEqual([undefined]);
  });

  it("gets the token of its name's scope", async () => {
    const [host, other] = [await privateHost(), await serve({ '*': bytes })];
    const lines = `@private/a @ ${host.url}/files/a.tgz\na @ ${other.url}/a.tgz`;
    const { app } = await installed(lines, other.url, `@private:registry=${host.registry}\n${host.npmrc}`);
    expect(app.tree()['@private/a']).toBe('1.0.0');
  });

  it('gets the token where a dependency names it', async () => {
    const host = await privateHost();
    host.routes['/b.tgz'] = tarball({ name: 'b', version: '1.0.0', dependencies: { a: `${host.url}/files/a.tgz` } });
    const { app } = await installed(`b @ ${host.url}/b.tgz`, host.registry, host.npmrc);
    expect(app.tree()).toEqual({ a: '1.0.0', b: '1.0.0' });
  });
});

describe('replace-registry-host', () => {
  const MIRROR = 'https://mirror.example.test/npm';
  const OLD = 'http://old.example.test:8080';
  const { definitions } = createRequire(import.meta.url)('@npmcli/config/lib/definitions');

  it.each([
    ['', `${definitions.registry.default}a.tgz`, `${MIRROR}/a.tgz`],
    ['', `${OLD}/a.tgz`, null],
    ['never', `${definitions.registry.default}a.tgz`, null],
    ['always', `${OLD}/a.tgz?v=1`, `${MIRROR}/a.tgz?v=1`],
    ['always', `${OLD}/npm/a.tgz`, `${MIRROR}/a.tgz`],
    ['always', `${OLD}/a.tgz?token=hunter2`, null],
    ['old.example.test', `${OLD}/x/a.tgz`, `${MIRROR}/x/a.tgz`],
    ['other.example.test', `${OLD}/a.tgz`, null],
    [`${OLD}/x`, `${OLD}/x/a.tgz`, `${MIRROR}/a.tgz`],
    [`${OLD}/x`, `${OLD}/xy/a.tgz`, null],
  ])('=%s takes %s to %s', async (setting, url, replaced) => {
    const config = await npmConfig({ projectDir: folder({ '.npmrc': setting && `replace-registry-host=${setting}` }) });
    const address = replaceRegistryHost(new Address(url, 'remote'), new Address(MIRROR, 'metadata'), config);
    expect(address.reveal()).toBe(replaced ?? url);
  });

  it("applies to the metadata's address and to a line's, and the line keeps its own", async () => {
    const old = await serve({});
    const mirror = await serve({ '/a/1.0.0': listing(`${old.url}/blob`), '/blob': bytes });
    await installed('a==1.0.0', mirror.url, 'replace-registry-host=always');
    const { app } = await installed(`a @ ${old.url}/blob`, mirror.url, 'replace-registry-host=always');
    expect((await app.freeze()).text).toContain(`a @ ${old.url}/blob`);
    expect(old.requests).toEqual([]);
  });
});
