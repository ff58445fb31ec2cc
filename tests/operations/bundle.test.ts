import { cpSync, existsSync, lstatSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { run } from '../support/cli.js';
import { folder, read, write } from '../support/folders.js';
import { integrityOf, startRegistry, tarball } from '../support/registry.js';
import { gitRepository, hasSvn, svnRepository } from '../support/repositories.js';
import { serve } from '../support/server.js';
import { bundle, freeze, install, lock } from '../../src/index.js';

const registry = await startRegistry();
for (const manifest of [
  ...['1.0.0', '2.0.0'].map((version) => ({ name: 'ms', version })),
  { name: '@acme/log', version: '1.0.0', dependencies: { ms: '1.0.0' } },
  ...['aix', 'sunos'].map((os) => ({ name: `tool-${os}`, version: '1.0.0', os: [os] })),
  { name: 'tool', version: '1.0.0', optionalDependencies: { 'tool-aix': '1.0.0', 'tool-sunos': '1.0.0' } },
]) {
  await registry.publish(manifest);
}

const loads = (dir, name) => createRequire(join(dir, 'index.js'))(name);
const sources = (name, dependencies = {}) => ({
  'package.json': JSON.stringify({ name, version: '1.0.0', dependencies }),
  'index.js': `module.exports = '${name}'`,
});

async function bundled(template, options = {}, files = {}) {
  const cwd = folder({ 'package.json': {}, 'start.txt': template, ...files });
  await lock({ cwd, templates: ['start.txt'], output: 'frozen.txt', keepIncludes: true });
  return { cwd, ...(await bundle({ cwd, requirements: ['frozen.txt'], dir: 'vendor', ...options })) };
}

/** Installs a copy of the bundle with an empty cache and no programs on the PATH. */
async function deploy(cwd, ...flags) {
  const server = folder();
  cpSync(join(cwd, 'vendor'), join(server, 'moved'), { recursive: true });
  const requests = registry.requests.length;
  const result = await run(
    server,
    ['-E', 'app', 'install', '-r', 'moved/requirements.txt', '--cache', 'cache', ...flags],
    { env: { PATH: server } },
  );
  expect(registry.requests.length).toBe(requests);
  return { ...result, app: join(server, 'app') };
}

test('a moved bundle installs every kind of source with no network, cache or VCS client', async () => {
  const repository = gitRepository(sources('lib', { ms: '1.0.0' }));
  const needed = gitRepository(sources('needed'));
  const site = await serve({
    '/base.txt': '@acme/log==1.0.0\n',
    '/far.tgz': tarball({ name: 'far', version: '3.0.0' }),
  });
  const files = Object.fromEntries(
    Object.entries(sources('web', { ms: '1.0.0', needed: `git+${needed.url}` })).map(([name, text]) => [
      `packages/web/${name}`,
      text,
    ]),
  );
  const template = `-r ${site.url}/base.txt\nms==2.0.0\nold @ npm:ms@1.0.0\nfar @ ${site.url}/far.tgz\n-e git+${repository.url}#egg=lib\n-e ./packages/web\n`;
  const { cwd } = await bundled(template, {}, files);
  const list = read(cwd, 'vendor/requirements.txt');
  expect(list).not.toMatch(/:\/\/|^-e /m);
  site.server.close().closeAllConnections();

  const { code, stderr, app } = await deploy(cwd);
  expect([code, stderr]).toEqual([0, expect.stringContaining('10 added')]);
  expect(['ms', 'old', 'far', 'lib', 'needed'].map((name) => loads(app, name))).toEqual([
    'ms@2.0.0',
    'ms@1.0.0',
    'far@3.0.0',
    'lib',
    'needed',
  ]);
  for (const host of ['@acme/log', 'lib', 'web']) expect(loads(join(app, 'node_modules', host), 'ms')).toBe('ms@1.0.0');
  expect(lstatSync(join(app, 'node_modules/lib')).isDirectory()).toBe(true);
});

test.skipIf(!hasSvn)('a Subversion editable becomes a copy of its revision', async () => {
  const repository = svnRepository(sources('lib'));
  const cwd = folder({ 'package.json': {}, 'frozen.txt': `-e svn+${repository.url}@${repository.revision}#egg=lib\n` });
  repository.commit({ 'index.js': "module.exports = 'later'" });
  await bundle({ cwd, requirements: ['frozen.txt'], dir: 'vendor' });
  expect(loads((await deploy(cwd)).app, 'lib')).toBe('lib');
});

test('a second run fetches only what changed, even with an empty cache, and removes what went', async () => {
  const repository = gitRepository(sources('lib'));
  const { cwd, added } = await bundled(`ms==1.0.0\ntool\n-e git+${repository.url}#egg=lib\n`);
  const first = read(cwd, 'vendor/requirements.txt');
  rmSync(repository.dir, { recursive: true });
  const again = () => bundle({ cwd, requirements: ['frozen.txt'], dir: 'vendor', cache: folder() });
  registry.requests.length = 0;
  expect(await again()).toMatchObject({ added: 0, kept: added, removed: 0 });
  expect(read(cwd, 'vendor/requirements.txt')).toBe(first);

  write(cwd, { 'frozen.txt': read(cwd, 'frozen.txt').replace('ms==1.0.0', 'ms==2.0.0') });
  expect(await again()).toMatchObject({ added: 1, kept: 2, removed: 1 });
  expect(registry.requests.map(({ url }) => url)).toEqual(['/ms/2.0.0', '/ms/-/ms-2.0.0.tgz']);
});

test('a bundle can be for another platform', async () => {
  const { cwd } = await bundled('tool\n', { os: 'aix' });
  expect(readdirSync(join(cwd, 'vendor/packages'))).toEqual(['tool-1.0.0.tgz', 'tool-aix-1.0.0.tgz']);
  expect(loads((await deploy(cwd, '--os', 'aix')).app, 'tool-aix')).toBe('tool-aix@1.0.0');
  expect(await deploy(cwd, '--os', 'sunos')).toMatchObject({ code: 2, stderr: expect.stringContaining('tool-sunos') });
});

test.each([
  ['cut short', (bytes) => bytes.subarray(0, 60)],
  ['replaced', () => tarball({ name: 'ms', version: '1.0.0' }, { 'index.js': 'other' })],
])('a file that was %s is refused by name, and the next run mends it', async (_, damage) => {
  const { cwd } = await bundled('ms==1.0.0\n');
  const file = 'vendor/packages/ms-1.0.0.tgz';
  write(cwd, { [file]: damage(readFileSync(join(cwd, file))) });
  const { code, stderr, app } = await deploy(cwd);
  expect([code, stderr, existsSync(app)]).toEqual([2, expect.stringContaining('ms-1.0.0.tgz'), false]);
  expect(await bundle({ cwd, requirements: ['frozen.txt'], dir: 'vendor' })).toMatchObject({ added: 1 });
  expect((await deploy(cwd)).code).toBe(0);
});

test.each([
  [{ 'frozen.txt': 'ms>=1\n' }, 'not pinned: ms>=1'],
  [{ 'frozen.txt': '@acme/log==1.0.0\n' }, '@acme/log 1.0.0 needs ms@1.0.0'],
  [{ 'frozen.txt': 'ms==1.0.0\n', 'vendor/requirements.txt': 'mine\n' }, "not a bundle's"],
  [{ 'frozen.txt': 'ms==1.0.0\n', 'vendor/packages/mine.tgz': 'mine' }, "not a bundle's"],
])('what cannot be bundled is refused: %j', async (files, message) => {
  await expect(bundle({ cwd: folder(files), requirements: ['frozen.txt'], dir: 'vendor' })).rejects.toThrow(message);
});

test('a bundle in the first layout still installs', async () => {
  const [a, b] = [tarball({ name: 'a', version: '1.0.0' }), tarball({ name: 'b', version: '1.0.0' })];
  const list = [
    '# A bundle: `freeze install -r` on this file needs no network.',
    ...[
      '--no-index',
      '--find-links ./packages',
      '--require-hashes',
      '',
      '## The following requirements were added by freeze:',
    ],
    `a==1.0.0 --hash=${integrityOf(a)}`,
    `b @ ./sources/b-1.0.0+0123456789abcdef.tgz --hash=${integrityOf(b)}`,
  ];
  const cwd = folder({
    'requirements.txt': list.join('\n'),
    'packages/a-1.0.0.tgz': a,
    'sources/b-1.0.0+0123456789abcdef.tgz': b,
  });
  await install({ cwd, requirements: ['requirements.txt'] });
  expect((await freeze({ cwd })).text).toContain('a==1.0.0\nb @ ./sources/b-1.0.0+0123456789abcdef.tgz\n');
});
