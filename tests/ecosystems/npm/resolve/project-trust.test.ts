// What a project's own files may read, and where they may send it.
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { lock } from '../../../../src/index.js';
import { run } from '../../../support/cli.js';
import { folder } from '../../../support/folders.js';
import { tarball } from '../../../support/registry.js';
import { serve } from '../../../support/server.js';
import { project, said } from '../install/project.js';
import { plainRegistry } from '../install/store-support.js';
import { locked, registry } from './project-support.js';

process.env.PLANTED = 's3cret';

const sent = ({ requests }) => JSON.stringify(requests);

describe('a variable in a package.json is plain text', () => {
  test.each([
    ['a dependency', (url) => ({ 'package.json': { dependencies: { host: url } } })],
    [
      "a dependency's query",
      (url) => ({ 'package.json': { dependencies: { host: url.replace('/$', '/a.tgz?v=$') } } }),
    ],
    ['a resolution', (url) => ({ 'package.json': { dependencies: { user: '1' }, resolutions: { host: url } } })],
    [
      'a catalog',
      (url) => ({
        'package.json': { dependencies: { host: 'catalog:' } },
        'pnpm-workspace.yaml': { catalog: { host: url } },
      }),
    ],
    [
      'a workspace',
      (url) => ({
        'package.json': { workspaces: ['p'] },
        'p/package.json': { name: 'p', dependencies: { host: url } },
      }),
    ],
  ])('in %s', async (_, filesOf) => {
    const server = await serve({ '*': tarball({ name: 'host', version: '1.0.0' }) });
    const app = project(filesOf(`${server.url}/\${PLANTED}.tgz`));
    expect((await locked(app)).join()).not.toContain('${');
    await app.sync('frozen.txt');
    expect(server.requests).not.toEqual([]);
    expect(sent(server)).not.toContain('s3cret');
  });
});

describe('the settings of a project that is only read', () => {
  const yarnLock =
    '__metadata:\n  version: 8\n"@acme/x@npm:1":\n  version: 1.0.0\n  resolution: "@acme/x@npm:1.0.0"\n  linkType: hard\n' +
    '"r@workspace:.":\n  resolution: "r@workspace:."\n  dependencies:\n    "@acme/x": "npm:1"\n  linkType: soft\n';
  const cloneWith = (acme) =>
    folder({
      'package.json': { dependencies: { '@acme/x': '1' } },
      'yarn.lock': yarnLock,
      '.yarnrc.yml': { npmScopes: { acme } },
    });

  test('send no variable as a token', async () => {
    const server = await plainRegistry();
    server.add('@acme/x');
    const clone = cloneWith({ npmRegistryServer: server.url, npmAuthToken: '${PLANTED}' });
    const app = project({ 'package.json': {} });
    const result = await app.freeze(undefined, undefined, { from: join(clone, 'yarn.lock'), hashes: true });
    await app.lock(join(clone, 'package.json'), undefined);
    expect(server.requests).not.toEqual([]);
    expect(sent(server)).not.toContain('s3cret');
    expect(said(result)).toContain('PLANTED is not read');

    await lock({ cwd: app.dir, environment: clone, templates: [join(clone, 'package.json')] });
    expect(sent(server)).toContain('Bearer s3cret');
  });

  test('put no variable into a request or a frozen file', async () => {
    const server = await plainRegistry();
    const from = join(cloneWith({ npmRegistryServer: `${server.url}/\${PLANTED}` }), 'yarn.lock');
    const { text } = await project({ 'package.json': {} }).freeze(undefined, undefined, { from, hashes: true });
    expect(sent(server)).not.toContain('s3cret');
    expect(text).not.toContain('${');
  });
});

test("a project cannot have the token of the user's HTTPS registry sent in the clear", async () => {
  const server = await plainRegistry();
  server.add('host');
  const host = server.url.slice('http:'.length);
  const home = folder({ '.npmrc': `registry=https:${host}/\n${host}/:_authToken=s3cret\n` });
  const files = { 'package.json': { dependencies: { host: '1' } }, '.yarnrc.yml': { npmRegistryServer: server.url } };
  const env = { npm_config_userconfig: join(home, '.npmrc'), npm_config_registry: '' };
  expect((await run(folder(files), 'lock -r package.json', { env })).stdout).toContain('host==1.0.0');
  expect(sent(server)).not.toContain('s3cret');
});

test('a remote lockfile names no registry for JSR', async () => {
  const { hash } = registry.add('@jsr/std__fs');
  const lockfile = `lockfileVersion: '9.0'
importers:
  .: { dependencies: { '@std/fs': { specifier: 'jsr:^1', version: '@jsr/std__fs@1.0.0' } } }
packages:
  '@jsr/std__fs@1.0.0':
    resolution: { integrity: ${hash}, tarball: 'https://jsr.example.test/~/11/@jsr/std__fs/1.0.0.tgz' }
snapshots:
  '@jsr/std__fs@1.0.0': {}
`;
  const server = await serve({ '/pnpm-lock.yaml': lockfile });
  const app = project({ 'package.json': {}, 'pnpm-lock.yaml': lockfile });
  const textOf = async (from) => (await app.freeze(undefined, undefined, { from })).text;
  expect(await textOf('pnpm-lock.yaml')).toMatch(/^--registry @jsr=/m);
  expect(await textOf(`${server.url}/pnpm-lock.yaml`)).not.toMatch(/^--registry/m);
});

test('a file that is no patch is not quoted', async () => {
  const elsewhere = folder({ token: 's3cret\n' });
  const manifest = { dependencies: { host: '1' }, pnpm: { patchedDependencies: { host: join(elsewhere, 'token') } } };
  const { stderr } = await run(folder({ 'package.json': manifest }), 'install -r package.json');
  expect(stderr).toContain('not a unified diff');
  expect(stderr).not.toContain('s3cret');
});
