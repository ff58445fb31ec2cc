import { describe, expect, test } from 'vitest';
import { list } from '../../../../src/index.js';
import { tarball } from '../../../support/registry.js';
import { serve } from '../../../support/server.js';
import { project, said } from '../install/project.js';
import { locked, lockedExactly, patch } from './project-support.js';

const BERRY = { packageManager: 'yarn@4.0.0' };
const pnpm = (settings = '') => ({ 'pnpm-workspace.yaml': `packages: [p/*]\n${settings}` });
const WS = { 'p/ws/package.json': { name: 'ws', version: '1.5.0' } };
const workspace = (dependencies, name = 'a') => ({ [`p/${name}/package.json`]: { name, dependencies } });

describe('catalog:', () => {
  const specs = {
    'package.json': { workspaces: ['p/*'], dependencies: { host: 'catalog:' } },
    ...workspace({ host: 'catalog:old' }),
  };
  const catalogs = { catalog: { host: '~1.1' }, catalogs: { old: { host: '1.0.0' } } };

  test.each([
    ['pnpm-workspace.yaml', { packages: ['p/*'], ...catalogs }],
    ['.yarnrc.yml', catalogs],
    ['package.json', { ...specs['package.json'], ...catalogs }],
  ])('is the range in %s', async (file, content) => {
    expect(await lockedExactly({ ...specs, [file]: content })).toEqual([
      '-e ./p/a',
      'host==1.1.0',
      'host==1.0.0 --under ./p/a',
    ]);
  });

  test('is followed through an edit by list, lock and install', async () => {
    const app = project({ ...specs, ...workspace({ host: 'catalog:' }), ...pnpm('catalog: { host: ^1 }') });
    await locked(app);
    await app.installFile('package.json');
    app.write(pnpm('catalog: { host: ^2 }'));
    expect((await list({ cwd: app.dir, requirements: ['package.json'] })).requirements[1].specifier).toBe('^2');
    expect(await locked(app)).toEqual(['-e ./p/a', 'host==2.0.0']);
    await app.installFile('package.json');
    expect(app.tree()).toMatchObject({ host: '2.0.0' });
    expect(app.has('p/a/node_modules/host')).toBe(false);
  });

  test('holds for a workspace that a plain line links', async () => {
    const app = project({
      ...workspace({ host: 'catalog:' }),
      ...pnpm('catalog: { host: 1.0.0 }'),
      'in.txt': '-e ./p/a',
    });
    expect(await locked(app, 'in.txt')).toEqual(['-e ./p/a', 'host==1.0.0']);
    app.write({ ...workspace({ other: 'workspace:*' }) });
    await expect(locked(app, 'in.txt')).rejects.toThrow('a needs other@workspace:*, which the set does not provide');
  });
});

test('patch: is a range with a patch, for just the dependent that names it', async () => {
  const dependencies = { host: 'patch:host@npm%3A^1.0.0#~/a.patch::locator=x', user: '1' };
  expect(await lockedExactly({ 'package.json': { ...BERRY, dependencies }, 'a.patch': patch() })).toEqual([
    'host==1.1.0 --patch a.patch',
    'user==1.0.0',
    'host==1.1.0 --under user',
  ]);
});

test("jsr: is an alias of @jsr's package, and says where that is if the registry lacks it", async () => {
  const files = { 'package.json': { dependencies: { '@std/path': 'jsr:^1' } }, ...workspace({ p: 'jsr:@std/path' }) };
  expect(await lockedExactly({ ...files, ...pnpm() })).toEqual([
    '-e ./p/a',
    '@std/path @ npm:@jsr/std__path@1.0.0',
    'p @ npm:@jsr/std__path@1.0.0',
  ]);
  await expect(locked(project({ 'package.json': { dependencies: { '@std/fs': 'jsr:1' } } }))).rejects.toMatchObject({
    hint: expect.stringContaining('@jsr:registry'),
  });
});

describe('workspaces', () => {
  test('are linked by every form of workspace:', async () => {
    const specs = { ws: 'workspace:^', b: 'workspace:ws@^1.2', c: 'workspace:../ws', d: 'workspace:p/ws' };
    const root = { 'package.json': { dependencies: { e: 'workspace:ws@*', wspeer: '1' } } };
    expect(await lockedExactly({ ...root, ...pnpm(), ...WS, ...workspace(specs) })).toEqual([
      ...['-e ./p/a', '-e ./p/ws', '-e ./p/ws#egg=e', 'wspeer==1.0.0'],
      ...['-e ./p/ws#egg=b', '-e ./p/ws#egg=c', '-e ./p/ws#egg=d'],
    ]);
  });

  test.each([
    ['pnpm', pnpm(), ['ws==1.0.0 --under ./p/a', 'ws==2.0.0 --under wsuser']],
    ['pnpm, linkWorkspacePackages', pnpm('linkWorkspacePackages: true'), ['ws==2.0.0 --under wsuser']],
    ['Berry', { '.yarnrc.yml': '' }, []],
    [
      'Berry, not transparent',
      { '.yarnrc.yml': 'enableTransparentWorkspaces: false' },
      ['ws==1.0.0 --under ./p/a', 'ws==2.0.0 --under wsuser'],
    ],
  ])('meet plain ranges as in %s', async (_, settings, published) => {
    const root = { 'package.json': { workspaces: ['p/*'], dependencies: { wsuser: '1' } } };
    const lines = await lockedExactly({ ...root, ...settings, ...WS, ...workspace({ ws: '^1' }) });
    expect(lines.slice(3)).toEqual(published);
  });

  test("give the top level up to the project's own dependency", async () => {
    const root = { 'package.json': { ...BERRY, workspaces: ['p/*'], dependencies: { ws: '^2' } } };
    expect(await lockedExactly({ ...root, ...WS, ...workspace({ ws: '^1' }) })).toEqual([
      '-e ./p/a',
      '-e ./p/ws --under ./p/a,./p/ws',
      'ws==2.0.0',
    ]);
  });

  test('may share a name, or have none', async () => {
    const twin = { 'p/ws2/package.json': { name: 'ws', version: '1.6.0', dependencies: { other: '1' } } };
    const files = { 'package.json': {}, ...pnpm(), ...WS, ...twin, 'p/bare/package.json': {} };
    expect(await lockedExactly({ ...files, ...workspace({ ws: 'workspace:*' }) })).toEqual([
      '-e ./p/a',
      '-e ./p/bare',
      '-e ./p/ws',
      '-e ./p/ws2 --under ./p/a,./p/ws2',
      'other==1.0.0',
    ]);
  });

  test('stay as they are through an install that does not name the project', async () => {
    const twin = { 'p/ws2/package.json': { name: 'ws', version: '1.6.0', dependencies: { host: 'catalog:' } } };
    const root = { 'package.json': { dependencies: { host: '2', wsuser: '1' } } };
    const app = project({
      ...root,
      ...pnpm('catalog: { host: ^1 }'),
      ...WS,
      ...twin,
      ...workspace({ ws: 'workspace:1.5' }),
    });
    await app.installFile('package.json');
    expect((await app.add('other')).changes).toMatchObject([{ name: 'other', action: 'added' }]);
  });

  test("are linked by pnpm's publishConfig.directory, which need not exist", async () => {
    const published = { 'p/ws/package.json': { name: 'ws', version: '1.5.0', publishConfig: { directory: 'dist' } } };
    const files = { 'package.json': {}, ...pnpm(), ...published, ...workspace({ ws: 'workspace:*' }) };
    expect(await lockedExactly(files)).toEqual(['-e ./p/a', '-e ./p/ws', '-e ./p/ws/dist --under ./p/a']);
  });

  test('may depend on folders, tarballs and the project', async () => {
    const specs = { host: 'link:../../lib', b: 'portal:../../lib', t: 'file:t.tgz', top: 'workspace:*' };
    const files = {
      'package.json': { name: 'top', dependencies: { host: '2' } },
      'lib/package.json': { name: 'lib', version: '2.0.0', devDependencies: { other: '1' } },
      'p/a/t.tgz': tarball({ name: 't', version: '1.0.0', dependencies: { plugin: '1' } }),
    };
    expect(await lockedExactly({ ...files, ...pnpm(), ...workspace(specs) })).toEqual([
      '-e ./p/a',
      'host==2.0.0',
      '-e ./lib#egg=b',
      '-e ./lib#egg=host --under ./p/a',
      'plugin==1.0.0',
      't @ ./p/a/t.tgz',
      '-e .',
    ]);
  });
});

test.each([
  ['workspace:*', 'other', '`workspace:*` names no workspace for other'],
  ['workspace:^2', 'ws', '`workspace:^2` names no workspace for ws'],
  ['catalog:none', 'host', '`catalog:none` names no catalog that has host'],
  ['exec:./make.js', 'host', '`host@exec:./make.js` changes what is installed'],
])('%s is an error with its place, in the project and in a workspace', async (spec, name, message) => {
  const files = { 'package.json': {}, ...pnpm(), ...WS };
  for (const file of ['package.json', 'p/a/package.json']) {
    await expect(locked(project({ ...files, [file]: { dependencies: { [name]: spec } } }))).rejects.toMatchObject({
      message: expect.stringContaining(message),
      place: { file: expect.stringContaining(file.replace('p/a/', '')), line: 3 },
    });
  }
});

test('a remote package.json has only its own catalogs, and no local patch', async () => {
  const { url } = await serve({
    '/own/package.json': { catalog: { host: '1.0.0' }, dependencies: { host: 'catalog:' }, overrides: { a: '1' } },
    '/catalog/package.json': { dependencies: { host: 'catalog:' } },
    '/patch/package.json': { dependencies: { host: 'patch:host@1#a.patch' } },
  });
  const app = project({ ...pnpm('catalog: { host: 2.0.0 }'), 'a.patch': patch() });
  const result = await app.lock(`${url}/own/package.json`, undefined);
  expect(result.text).toBe('host==1.0.0\n');
  expect(said(result)).toContain('do not reach its indirect dependencies');
  await expect(locked(app, `${url}/catalog/package.json`)).rejects.toThrow('names no catalog');
  await expect(locked(app, `${url}/patch/package.json`)).rejects.toMatchObject({ code: 'untrusted' });
});
