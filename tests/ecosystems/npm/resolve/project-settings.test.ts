import { describe, expect, test } from 'vitest';
import { tarball } from '../../../support/registry.js';
import { project, said } from '../install/project.js';
import { plainRegistry } from '../install/store-support.js';
import { linesIn, locked, lockedExactly, patch, registry } from './project-support.js';

const pnpm = (dependencies, settings) => ({ 'package.json': { dependencies }, 'pnpm-workspace.yaml': settings });
const EXTENSION = { packageExtensions: { 'plugin@1': { dependencies: { host: '^1' } } } };

describe('overrides', () => {
  test.each([
    ['Yarn 1', { resolutions: { host: '2.0.0' } }, {}],
    ['Yarn 1, for a subtree', { resolutions: { 'outer/**/host': '2.0.0' } }, {}],
    ['Berry', { resolutions: { 'user/host@npm:^1.0.0': 'npm:2.0.0' } }, {}],
    ['Bun', { overrides: { user: { host: '2.0.0' } } }, { 'bunfig.toml': '' }],
    ['pnpm 9', { pnpm: { overrides: { 'user@1>host': '2.0.0' } } }, {}],
    ['pnpm 11', {}, { 'pnpm-workspace.yaml': 'catalog: { host: ^2 }\noverrides: { host@<2: "catalog:" }' }],
  ])('of %s take a package out of its range', async (_, fields, settings) => {
    expect(await lockedExactly({ 'package.json': { dependencies: { outer: '1' }, ...fields }, ...settings })).toEqual([
      'outer==1.0.0',
      'host==2.0.0 --override',
      'user==1.0.0',
    ]);
  });

  test.each([
    [{ 'user>host': '-' }, ['user==1.0.0 --without host']],
    [{ '*>ho*:prod': '-' }, ['user==1.0.0 --without host']],
    [{ host: 'npm:other@1' }, ['user==1.0.0', 'host @ npm:other@1.0.0']],
    [{ host: 'link:lib' }, ['user==1.0.0', '-e ./lib#egg=host']],
    [{ host: 'file:h.tgz' }, ['user==1.0.0', 'host @ ./h.tgz']],
    [{ host: 'workspace:*' }, ['-e ./p', 'user==1.0.0']],
  ])("pnpm's %j holds until it is removed", async (overrides, lines) => {
    const [local, isWorkspace] = [{ name: 'host', version: '1.0.0' }, overrides.host === 'workspace:*'];
    const files = { 'lib/package.json': { ...local, name: 'lib' }, 'p/package.json': local, 'h.tgz': tarball(local) };
    const settings = { overrides, packages: isWorkspace ? ['p'] : [] };
    expect(await lockedExactly({ ...files, ...pnpm({ user: '1' }, settings) })).toEqual(lines);
    const app = project({ ...files, ...pnpm({ user: '1' }, settings) });
    await locked(app);
    app.write(pnpm({ user: '1' }, ''));
    expect(await locked(app)).toEqual(['user==1.0.0', 'host==1.1.0']);
  });

  test("reach the project's own dependency, except in Yarn 1", async () => {
    const manifest = { dependencies: { host: '^2' }, resolutions: { host: '1.0.0' } };
    expect(await locked(project({ 'package.json': manifest, '.yarnrc.yml': '' }))).toEqual(['host==1.0.0']);
    expect(await locked(project({ 'package.json': manifest }))).toEqual(['host==2.0.0']);
  });

  test("of Yarn 1 start at the project's own dependencies and workspaces", async () => {
    const lockWith = (key) =>
      locked(
        project({
          'package.json': { workspaces: ['a'], resolutions: { [key]: '1.0.0' } },
          'a/package.json': { name: 'a', dependencies: { user: '1' } },
        }),
      );
    expect(await lockWith('user/host')).toContain('host==1.1.0');
    expect(await lockWith('a/user/host')).toContain('host==1.0.0');
  });

  test('reach the dependencies of an archive that a package names', async () => {
    registry.routes['/archive.tgz'] = tarball({ name: 'archive', version: '1.0.0', dependencies: { host: '^1' } });
    registry.add('archivist', { dependencies: { archive: `${registry.url}/archive.tgz` } });
    const app = project(pnpm({ archivist: '1' }, { overrides: { host: '1.0.0' } }));
    expect(await locked(app)).toContain('host==1.0.0');
  });
});

test.each([
  ['pnpm', {}, { 'pnpm-workspace.yaml': EXTENSION }],
  ['Berry', {}, { '.yarnrc.yml': EXTENSION }],
  ['npm 12', EXTENSION, {}],
])("an extension of %s gives a package its own version beside the project's", async (_, fields, settings) => {
  const manifest = { dependencies: { plugin: '1', host: '2' }, ...fields };
  expect(await lockedExactly({ 'package.json': manifest, ...settings })).toEqual([
    'plugin==1.0.0 --with host',
    'host==2.0.0',
    'host==1.1.0 --under plugin',
  ]);
});

test('ignoredOptionalDependencies stay away', async () => {
  expect(await lockedExactly(pnpm({ opty: '1' }, { ignoredOptionalDependencies: ['ho*'] }))).toEqual([
    'opty==1.0.0 --without host',
  ]);
});

test('optional dependencies keep their markers, and are not missed on another platform', async () => {
  registry.add('not-aix', { os: ['!aix'] });
  registry.add('only-aix', { os: ['aix'] });
  const optionalDependencies = { 'not-aix': '^1', 'only-aix': '1.0.0' };
  expect(await lockedExactly({ 'package.json': { optionalDependencies } })).toEqual([
    'not-aix==1.0.0 ; os != "aix"',
    'only-aix==1.0.0 ; os == "aix"',
  ]);
  registry.add('only-aix', { version: '2.0.0', os: ['aix'] });
  registry.add('tool', { optionalDependencies: { 'only-aix': '2' } });
  expect(await lockedExactly({ 'package.json': { dependencies: { tool: '1' }, optionalDependencies } })).toContain(
    'only-aix==2.0.0 ; os == "aix" --under tool',
  );
});

test('Yarn installs no peer, and pnpm accepts one that conflicts', async () => {
  expect(await lockedExactly({ 'package.json': { dependencies: { peery: '1' } }, '.yarnrc.yml': '' })).toEqual([
    'peery==1.0.0',
    '--legacy-peer-deps',
  ]);
  expect(await lockedExactly(pnpm({ peery: '1', host: '2' }, ''))).toEqual(['peery==1.0.0', 'host==2.0.0 --override']);
});

describe('patches', () => {
  const dependencies = { user: '1' };
  const patchedDependencies = { 'host@1.0.0': 'a.patch' };

  test.each([
    ['pnpm', 'a.patch', pnpm(dependencies, { patchedDependencies })],
    ['npm 12', 'a.patch', { 'package.json': { dependencies, patchedDependencies } }],
    ['Berry', 'a.patch', { 'package.json': { dependencies, resolutions: { host: 'patch:host@1.0.0#a.patch' } } }],
    [
      'patch-package',
      'patches/host+1.0.0.patch',
      { 'package.json': { dependencies, scripts: { a: 'patch-package' } } },
    ],
  ])('of %s are on the version that they were made for', async (_, path, files) => {
    expect(await lockedExactly({ ...files, [path]: patch() })).toEqual(['user==1.0.0', `host==1.0.0 --patch ${path}`]);
  });

  test("are found on the project's own exact dependency", async () => {
    expect(await lockedExactly({ ...pnpm({ host: '1.0.0' }, { patchedDependencies }), 'a.patch': patch() })).toEqual([
      'host==1.0.0 --patch a.patch',
    ]);
  });

  test("of Berry hold where the dependent's range stays as it is", async () => {
    const resolutions = { 'host@npm:^1.0.0': 'patch:host@npm:^1.0.0#~/a.patch' };
    const app = project({ 'package.json': { dependencies, resolutions }, 'a.patch': patch() });
    expect(await locked(app)).toContain('host==1.1.0 --patch a.patch');
  });

  test('whose ranges overlap are a conflict', async () => {
    const overlapping = { patchedDependencies: { 'host@<2': 'a.patch', 'host@>1.0.0': 'b.patch' } };
    await expect(locked(project(pnpm(dependencies, overlapping)))).rejects.toThrow(
      'several patches are for host 1.1.0',
    );
  });

  test('that match nothing are an error, but in Bun a warning', async () => {
    const manifest = { dependencies, patchedDependencies: { 'host@2.0.0': 'a.patch' } };
    const app = project({ 'package.json': manifest, 'a.patch': patch() });
    await expect(locked(app)).rejects.toMatchObject({ hint: 'the set has host 1.1.0', place: { line: 6 } });
    app.write({ 'bunfig.toml': '' });
    expect(said(await app.lock('package.json', undefined))).toBe('the patch for host@2.0.0 matches no package');
  });
});

test.each([
  ['pnpm', (settings) => pnpm({ user: '1', plugin: '1' }, settings)],
  ['npm', (settings) => ({ 'package.json': { dependencies: { user: '1', plugin: '1' }, ...settings } })],
])('lock and install follow the settings of %s as they are added, edited and removed', async (_, filesOf) => {
  const app = project({ ...filesOf({}), 'a.patch': patch() });
  const follow = async (files) => {
    app.write(files);
    await app.installFile('package.json');
    const { text } = await app.lock('package.json', 'frozen.txt');
    expect((await app.freeze('package.json')).text).toBe(text);
    return [...linesIn(text), app.read('node_modules/host/index.js')];
  };
  const plain = ['user==1.0.0', 'plugin==1.0.0', 'host==1.1.0', 'old\n'];
  expect(await follow({})).toEqual(plain);
  const settings = {
    overrides: { host: '2.0.0' },
    packageExtensions: { plugin: { dependencies: { other: '1' } } },
    patchedDependencies: { host: 'a.patch' },
  };
  const pins = ['user==1.0.0', 'plugin==1.0.0 --with other', 'host==2.0.0 --patch a.patch --override', 'other==1.0.0'];
  expect(await follow(filesOf(settings))).toEqual([...pins, 'new\n']);
  expect(await follow({ 'a.patch': patch('newer') })).toEqual([...pins, 'newer\n']);
  // An install keeps what nothing needs any more.
  await app.uninstall('other');
  expect(await follow(filesOf({}))).toEqual(plain);
});

test('a minimum release age holds, but not for what it excludes', async () => {
  for (const version of ['1.0.0', '1.1.0']) registry.add('fresh', { version });
  registry.routes['/fresh'].time = { '1.0.0': '2020-01-01T00:00:00Z', '1.1.0': new Date().toISOString() };
  const lockWith = (settings) => locked(project({ 'package.json': { dependencies: { fresh: '1' } }, ...settings }));
  expect(await lockWith({ '.yarnrc.yml': 'npmMinimalAgeGate: 3d' })).toEqual(['fresh==1.0.0']);
  expect(
    await lockWith({ 'pnpm-workspace.yaml': 'minimumReleaseAge: 60\nminimumReleaseAgeExclude: [fresh@1.1.0]' }),
  ).toEqual(['fresh==1.1.0']);
});

test.each([
  ['.pnpmfile.cjs', { '.pnpmfile.cjs': '' }],
  ['configDependencies', { 'pnpm-workspace.yaml': 'configDependencies: { a: 1.0.0 }' }],
  ['injected', { 'package.json': { dependencies: { host: '1' }, dependenciesMeta: { host: { injected: true } } } }],
])('%s is refused where freeze resolves, and only there', async (label, files) => {
  const app = project({ ...pnpm({ host: '1' }, ''), ...files, 'set.txt': 'host==1.0.0' });
  await app.sync('set.txt');
  const refusal = { message: expect.stringContaining(`\`${label}\``), hint: expect.stringContaining('--from') };
  await expect(locked(app)).rejects.toMatchObject(refusal);
  await expect(app.installFile('package.json')).rejects.toMatchObject(refusal);
  expect((await app.freeze('package.json')).text).toBe('host==1.0.0\n');
});

describe('a scope that is routed elsewhere', async () => {
  const own = await plainRegistry();
  const { hash } = own.add('@acme/x', { files: { 'index.js': 'ours' } });
  registry.add('@acme/x', { version: '1.9.0' });
  registry.add('@acme/x', { files: { 'index.js': 'theirs' } });
  const manifest = { 'package.json': { dependencies: { '@acme/x': '1' } } };
  const routes = (url) => ({ '.yarnrc.yml': { npmScopes: { acme: { npmRegistryServer: url } } } });

  test('is named in the frozen file, which follows the settings', async () => {
    const lines = ['@acme/x==1.0.0', `--registry @acme=${own.url}`];
    expect(await lockedExactly({ ...manifest, ...routes(own.url) })).toEqual(lines);
    const app = project({ ...manifest, ...routes(`${own.url}/`) });
    await locked(app);
    app.write(routes(own.url.replace('//', '//me:s3cret@')));
    expect(await locked(app)).toEqual(lines);
  });

  test('holds for a file and a lockfile that do not name it', async () => {
    const yarnLock =
      '__metadata:\n  version: 8\n"@acme/x@npm:1":\n  version: 1.0.0\n  resolution: "@acme/x@npm:1.0.0"\n  linkType: hard\n';
    const root =
      '"r@workspace:.":\n  resolution: "r@workspace:."\n  dependencies:\n    "@acme/x": "npm:1"\n  linkType: soft\n';
    const app = project({ ...manifest, ...routes(own.url), 'set.txt': '@acme/x==1.0.0', 'yarn.lock': yarnLock + root });
    await app.sync('set.txt');
    expect(app.read('node_modules/@acme/x/index.js')).toBe('ours');
    expect((await app.freeze(undefined, undefined, { from: 'yarn.lock', hashes: true })).text).toContain(hash);
  });

  test.each([
    ['.yarnrc.yml', 'npmScopes: { acme: { npmRegistryServer: "URL", npmAuthToken: "${ACME_TOKEN:-none}" } }'],
    ['bunfig.toml', '[install.scopes]\nacme = { url = "URL", token = "$ACME_TOKEN" }'],
  ])('gets the token in %s', async (file, text) => {
    const server = await plainRegistry();
    server.add('@acme/x');
    process.env.ACME_TOKEN = 's3cret';
    const app = project({ ...manifest, [file]: text.replace('URL', server.url) });
    expect((await locked(app)).join()).not.toContain('s3cret');
    expect(new Set(server.requests.map(({ headers }) => headers.authorization))).toEqual(new Set(['Bearer s3cret']));
  });
});
