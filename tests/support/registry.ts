import { createHash } from 'node:crypto';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { Header } from 'tar';
import { afterAll } from 'vitest';
import { folder, read, write } from './folders.js';

const BLOCK = 512;
const servers = [];
afterAll(() => {
  for (const server of servers.splice(0)) server.close().closeAllConnections();
});

/** A package's archive, the same bytes every time. `files` holds text or bytes by path. */
export function tarball(manifest, files = {}) {
  const all = {
    'package.json': JSON.stringify(manifest),
    'index.js': `module.exports = '${manifest.name}@${manifest.version}';\n`,
    ...files,
  };
  const blocks = Object.entries(all).flatMap(([path, content]) => {
    const body = Buffer.from(content);
    const header = new Header({ path: `package/${path}`, type: 'File', mode: 0o644, size: body.length });
    header.encode();
    return [header.block, body, Buffer.alloc((BLOCK - (body.length % BLOCK)) % BLOCK)];
  });
  return gzipSync(Buffer.concat([...blocks, Buffer.alloc(2 * BLOCK)]));
}

export const integrityOf = (bytes) => `sha512-${createHash('sha512').update(bytes).digest('base64')}`;

/**
 * A Verdaccio on loopback with no uplink, closed after the test file. Reading `@private/*` needs `token`. It becomes
 * the default registry of this process and its children, so import `cli.js` before calling this.
 */
export async function startRegistry({ isDefault = true } = {}) {
  const dir = folder();
  const server = await createRequire(import.meta.url)('verdaccio').runServer({
    configPath: join(dir, 'config.yaml'),
    self_path: dir,
    storage: join(dir, 'storage'),
    auth: { htpasswd: { file: join(dir, 'htpasswd'), algorithm: 'sha1' } },
    uplinks: {},
    packages: {
      '@private/*': { access: '$authenticated', publish: '$authenticated' },
      '**': { access: '$all', publish: '$all' },
    },
    web: { enable: false },
    log: { type: 'stdout', level: 'fatal' },
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  servers.push(server);
  const url = `http://127.0.0.1:${server.address().port}/`;
  const requests = [];
  server.prependListener('request', ({ method, url, headers }) => method === 'GET' && requests.push({ url, headers }));
  const { token } = await put(`${url}-/user/org.couchdb.user:test`, { name: 'test', password: 'test-password' });
  if (isDefault) process.env.npm_config_registry = url;

  /** Returns the tarball and its hash. `date` backdates the version. */
  async function publish(manifest, files = {}, { tag = 'latest', date = undefined } = {}) {
    const { name, version } = manifest;
    const bytes = tarball(manifest, files);
    const file = `${name}-${version}.tgz`;
    const integrity = integrityOf(bytes);
    const dist = {
      integrity,
      shasum: createHash('sha1').update(bytes).digest('hex'),
      tarball: `${url}${name}/-/${file}`,
    };
    const document = {
      name,
      'dist-tags': { [tag]: version },
      versions: { [version]: { ...manifest, dist } },
      _attachments: { [file]: { data: bytes.toString('base64'), length: bytes.length } },
    };
    await put(url + name.replace('/', '%2f'), document, token);
    if (date) {
      const path = join('storage', name, 'package.json');
      const stored = JSON.parse(read(dir, path));
      write(dir, { [path]: { ...stored, time: { ...stored.time, [version]: new Date(date).toISOString() } } });
    }
    return { bytes, integrity };
  }

  /** The lines of an `.npmrc` that give access to `@private/*`. */
  const npmrc = `@private:registry=${url}\n${url.slice('http:'.length)}:_authToken=${token}\n`;
  return { url, token, npmrc, requests, publish };
}

async function put(url, body, token?) {
  const headers = { 'content-type': 'application/json', ...(token && { authorization: `Bearer ${token}` }) };
  const response = await fetch(url, { method: 'PUT', headers, body: JSON.stringify(body) });
  if (!response.ok) throw new Error(`${url}: ${response.status} ${await response.text()}`);
  return response.json();
}
