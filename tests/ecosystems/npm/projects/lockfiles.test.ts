import { readlinkSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { check, freeze } from '../../../../src/index.js';
import { folder } from '../../../support/folders.js';
import { pinsIn, project, said } from '../install/project.js';
import { plainRegistry } from '../install/store-support.js';
import { berryLock, bunLock, classicLock, npmLock, PACKAGES, pnpmLock, roundTrip, startPackages } from './support.js';

let registry;
beforeAll(async () => void (registry = await startPackages()));

const fromPnpm = (lock, files = {}) =>
  roundTrip({ 'package.json': {}, ...files, 'pnpm-lock.yaml': pnpmLock(lock) }, 'pnpm-lock.yaml');
const fromBerry = (dependencies, entries, files = {}) =>
  roundTrip({ 'package.json': { dependencies }, ...files, 'yarn.lock': berryLock(dependencies, entries) }, 'yarn.lock');
const fromNpm = (dependencies, packages, files = {}) =>
  roundTrip({ ...files, 'package-lock.json': npmLock(dependencies, packages) }, 'package-lock.json');
const HOSTS = { 'host@1.0.0': {}, 'host@2.0.0': {} };
const optionalPeer = (name) => ({
  peerDependencies: { [name]: '*' },
  peerDependenciesMeta: { [name]: { optional: true } },
});

describe('an edge that the lockfile has and the manifest lacks', () => {
  const lock = {
    importers: { '.': { host: '2.0.0', plugin: '1.0.0' } },
    snapshots: { ...HOSTS, 'plugin@1.0.0': { host: '1.0.0' } },
  };
  const extension = 'packageExtensions:\n  plugin@*:\n    dependencies:\n      host: "1"\n';
  const dependencies = { host: '2', plugin: '1' };
  const entries = { 'host@npm:1': 'host@1.0.0', 'host@npm:2': 'host@2.0.0', 'plugin@npm:1': 'plugin@1.0.0' };

  test.each(
    Object.entries({
      'pnpm, with its settings': () =>
        fromPnpm({ packageExtensionsChecksum: 'x', ...lock }, { 'pnpm-workspace.yaml': extension }),
      'pnpm, without them': () => fromPnpm({ packageExtensionsChecksum: 'x', ...lock }),
      "pnpm's hooks": () => fromPnpm({ pnpmfileChecksum: 'x', ...lock }),
      'Yarn Berry': () => fromBerry(dependencies, entries, { '.yarnrc.yml': extension }),
      npm: () =>
        fromNpm(dependencies, {
          'node_modules/host': { version: '2.0.0' },
          'node_modules/plugin': {
            version: '1.0.0',
            dependencies: { host: '1' },
            packageExtensionsApplied: { selector: 'plugin' },
          },
          'node_modules/plugin/node_modules/host': { version: '1.0.0' },
        }),
    }),
  )('is kept from %s', async (_, travel) => {
    const { lines, loads } = await travel();
    expect(lines).toEqual(['host==2.0.0', 'host==1.0.0 --under plugin', 'plugin==1.0.0 --with host']);
    expect([loads('host'), loads('plugin', 'host')]).toEqual(['host@2.0.0', 'host@1.0.0']);
  });

  test("is kept from Yarn's built-in extensions", async () => {
    const { lines } = await fromBerry(
      { useragent: '2' },
      {
        'request@npm:^2.88.0': 'request@2.88.0',
        'semver@npm:5.5.x': 'semver@5.5.0',
        'useragent@npm:2': 'useragent@2.3.0',
        'yamlparser@npm:0.0.x': 'yamlparser@0.0.2',
      },
    );
    expect(lines).toEqual([
      'request==2.88.0',
      'semver==5.5.0',
      'useragent==2.3.0 --with request,semver,yamlparser',
      'yamlparser==0.0.2',
    ]);
  });

  test('leads to the top level if Yarn had an extension that is not known', async () => {
    const { loads } = await fromBerry(
      { plugin: '1' },
      { 'other@npm:3': 'other@3.0.0', 'plugin@npm:1': 'plugin@1.0.0' },
    );
    expect(loads('plugin', 'other')).toBe('other@3.0.0');
    const crowded = project({ 'yarn.lock': berryLock(dependencies, entries) });
    expect(said(await crowded.freeze(undefined, undefined, { from: 'yarn.lock' }))).toBe(
      'nothing says what needs host 1.0.0, which is left out',
    );
  });

  test('gets a warning if no registry can show the manifest', async () => {
    const cwd = folder({ 'pnpm-lock.yaml': pnpmLock({ pnpmfileChecksum: 'x', ...lock }) });
    const result = await freeze({ cwd, from: 'pnpm-lock.yaml', offline: true, cache: folder(), strict: true });
    expect(result.status).toBe('refused');
    expect(said(result)).toMatch(/could not be compared with the lockfile: host 1.0.0, host 2.0.0, plugin 1.0.0/);
  });
});

describe('a peer', () => {
  test('keeps its version if only peerDependenciesMeta names it', async () => {
    const fromLockfiles = [
      await fromPnpm({
        importers: { '.': { host: '2.0.0', wrap: '1.0.0' } },
        snapshots: {
          ...HOSTS,
          'wrap@1.0.0': { host: '1.0.0', meta: '1.0.0(host@1.0.0)' },
          'meta@1.0.0(host@1.0.0)': { optionalDependencies: { host: '1.0.0' } },
        },
        details: { 'meta@1.0.0': optionalPeer('host') },
      }),
      await fromBerry(
        { host: '2', wrap: '1' },
        {
          'host@npm:1': 'host@1.0.0',
          'host@npm:2': 'host@2.0.0',
          'meta@npm:1': 'meta@1.0.0',
          'wrap@npm:1': 'wrap@1.0.0',
        },
      ),
    ];
    for (const { loads } of fromLockfiles) expect(loads('wrap', 'meta', 'host')).toBe('host@1.0.0');
  });

  test('that an extension makes optional may be absent', async () => {
    const { lines } = await fromPnpm({
      packageExtensionsChecksum: 'x',
      importers: { '.': { peer: '1.0.0' } },
      snapshots: { 'peer@1.0.0': {} },
      details: { 'peer@1.0.0': optionalPeer('host') },
    });
    expect(lines).toEqual(['peer==1.0.0 --without host']);
  });

  test('is installed if pnpm has resolved it, though nothing on this platform depends on it', async () => {
    const { loads } = await fromPnpm({
      importers: { '.': { styles: '1.0.0(other@3.0.0)' } },
      snapshots: {
        'styles@1.0.0(other@3.0.0)': { optionalDependencies: { other: '3.0.0' } },
        'other@3.0.0': {},
      },
      details: { 'styles@1.0.0': optionalPeer('other') },
    });
    expect(loads('styles', 'other')).toBe('other@3.0.0');
  });

  test("is each dependent's own in Yarn Berry, also where the package has a default", async () => {
    const { loads } = await fromBerry(
      { default: '1', host: '2', old: '1', peer: '1' },
      {
        'default@npm:1': 'default@1.0.0',
        'host@npm:1, host@npm:^1': 'host@1.0.0',
        'host@npm:2': 'host@2.0.0',
        'old@npm:1': 'old@1.0.0',
        'peer@npm:1': 'peer@1.0.0',
      },
    );
    expect([loads('peer', 'host'), loads('old', 'peer', 'host'), loads('default', 'host')]).toEqual([
      'host@2.0.0',
      'host@1.0.0',
      'host@2.0.0',
    ]);
  });

  test('is the nearest one in range in Yarn 1', async () => {
    const lock = classicLock({
      'classic@1': 'classic@1.0.0',
      'host@1': 'host@1.0.0',
      'host@2': 'host@2.0.0',
      'strict-peer@1': 'strict-peer@1.0.0',
    });
    const files = { 'package.json': { dependencies: { classic: '1', host: '2' } }, 'yarn.lock': lock };
    const { dir, lines, loads, write } = await roundTrip(files, 'yarn.lock');
    write(files);
    expect((await check({ cwd: dir, requirements: ['yarn.lock'] })).drift).toEqual([]);
    expect(loads('classic', 'strict-peer', 'host')).toBe('host@1.0.0');
    expect(lines).toContain('host==2.0.0');
  });

  test('of a workspace is overridden by its dev dependency', async () => {
    const manifest = { name: 'lib', peerDependencies: { host: '^1' }, devDependencies: { host: '2' } };
    const { lines } = await fromNpm(
      {},
      { 'node_modules/host': { version: '2.0.0' }, 'node_modules/lib': { link: true, resolved: 'lib' }, lib: manifest },
      { 'lib/package.json': manifest },
    );
    expect(lines).toEqual(['host==2.0.0 --override', '-e ./lib']);
  });
});

describe('an override', () => {
  test.each([{ overrides: { 'user>host': '-' } }, { overrides: { host: '-' } }])(
    'of %j keeps the package away',
    async (settings) => {
      const { lines, has } = await fromPnpm({
        ...settings,
        importers: { '.': { user: '1.0.0' } },
        snapshots: { 'user@1.0.0': {} },
      });
      expect(lines).toEqual(['user==1.0.0 --without host']);
      expect(has('node_modules/host')).toBe(false);
    },
  );

  test("removes a workspace's dependency too", async () => {
    const files = { 'lib/package.json': { name: 'lib', dependencies: { host: '1' } } };
    const { lines } = await fromPnpm(
      { overrides: { 'lib>host': '-' }, importers: { '.': {}, lib: {} }, snapshots: {} },
      files,
    );
    expect(lines).toEqual(['-e ./lib --without host']);
  });

  test.each([
    ['2.0.0', 'host@2.0.0', 'host==2.0.0 --override'],
    ['npm:other@3', 'other@3.0.0', 'host @ npm:other@3.0.0 --override'],
    ['1.0.0', 'host@1.0.0', 'host==1.0.0'],
  ])('to %s gives a set that sync accepts', async (spec, id, line) => {
    const reference = id.replace('host@', '');
    const user = { version: '1.0.0', ...PACKAGES['user@1.0.0'] };
    const [name, version] = id.split('@');
    const results = [
      await fromPnpm({
        overrides: { host: spec },
        importers: { '.': { user: '1.0.0' } },
        snapshots: { 'user@1.0.0': { host: reference }, [id]: {} },
      }),
      await fromBerry(
        { user: '1' },
        { [`host@npm:${spec.replace('npm:', '')}`]: id, 'user@npm:1': 'user@1.0.0' },
        { 'package.json': { resolutions: { host: spec } } },
      ),
      await fromNpm({ user: '1' }, { 'node_modules/user': user, 'node_modules/host': { name, version } }),
      await roundTrip(
        { 'bun.lock': bunLock({ user: '1' }, { host: [id, '', {}], user: ['user@1.0.0', '', user] }) },
        'bun.lock',
      ),
    ];
    for (const { lines } of results) expect(lines).toEqual([line, 'user==1.0.0']);
  });

  test('is assumed where no registry can show the range that it replaced', async () => {
    const lock = {
      overrides: { host: '2.0.0' },
      importers: { '.': { user: '1.0.0' } },
      snapshots: { 'user@1.0.0': { host: '2.0.0' }, 'host@2.0.0': {} },
    };
    const cwd = folder({ 'pnpm-lock.yaml': pnpmLock(lock) });
    expect((await freeze({ cwd, from: 'pnpm-lock.yaml', offline: true, cache: folder() })).text).toContain(
      'host==2.0.0 --override',
    );
  });
});

describe('a set diffs clean against its lockfile', () => {
  test('with two workspaces of one name', async () => {
    const files = {
      'one/package.json': { name: 'twin', dependencies: { host: '1' } },
      'two/package.json': { name: 'twin', dependencies: { host: '2' } },
    };
    const { loads } = await fromPnpm(
      { importers: { '.': {}, one: { host: '1.0.0' }, two: { host: '2.0.0' } }, snapshots: HOSTS },
      { ...files, 'one/index.js': '', 'two/index.js': '' },
    );
    expect([loads('./one', 'host'), loads('./two', 'host')]).toEqual(['host@1.0.0', 'host@2.0.0']);
  });

  test('with entries that npm has marked extraneous, and does not install', async () => {
    const { lines } = await fromNpm(
      { plugin: '1' },
      {
        'node_modules/plugin': { version: '1.0.0' },
        'node_modules/user': { version: '1.0.0', extraneous: true, ...PACKAGES['user@1.0.0'] },
        'packages/gone': { name: 'gone', version: '1.0.0', extraneous: true },
      },
    );
    expect(lines).toEqual(['plugin==1.0.0']);
  });

  test('with a name that is both a package and an alias', async () => {
    const snapshots = { 'user@1.0.0': { host: '1.0.0' }, 'host@1.0.0': {}, 'other@3.0.0': {} };
    const { loads } = await fromPnpm({ importers: { '.': { host: 'other@3.0.0', user: '1.0.0' } }, snapshots });
    expect([loads('host'), loads('user', 'host')]).toEqual(['other@3.0.0', 'host@1.0.0']);
  });

  test("with a dependency that a tarball's bundle provides for the sake of a bundled package", async () => {
    const bundled = (name, version, fields = {}) => ({
      [`node_modules/${name}/package.json`]: JSON.stringify({ name, version, ...fields }),
      [`node_modules/${name}/index.js`]: `module.exports = 'bundled ${name}';`,
    });
    const manifest = { dependencies: { host: '1', user: '1' }, bundleDependencies: ['user'] };
    registry.add('packed', {
      ...manifest,
      files: { ...bundled('user', '1.0.0', PACKAGES['user@1.0.0']), ...bundled('host', '1.0.0') },
    });
    const { loads } = await fromNpm(
      { host: '2', packed: '1' },
      {
        'node_modules/host': { version: '2.0.0' },
        'node_modules/packed': { version: '1.0.0', ...manifest },
        'node_modules/packed/node_modules/host': { version: '1.0.0', inBundle: true },
        'node_modules/packed/node_modules/user': { version: '1.0.0', inBundle: true },
      },
    );
    expect(loads('packed', 'host')).toBe('bundled host');
  });
});

describe.skipIf(process.platform === 'win32')('a link', () => {
  const workspace = {
    name: 'lib',
    version: '1.0.0',
    publishConfig: { directory: 'dist' },
    dependencies: { host: '1' },
  };
  const lock = {
    importers: { '.': { lib: 'link:lib/dist' }, lib: { host: '1.0.0', publishDirectory: 'dist' } },
    snapshots: { 'host@1.0.0': {} },
  };

  test.each([
    ['before', {}],
    ['after', { 'lib/dist/package.json': { name: 'lib', version: '1.0.0', dependencies: { host: '1' } } }],
  ])('leads to publishConfig.directory %s that is built', async (_, built) => {
    const { dir, lines } = await fromPnpm(lock, { 'lib/package.json': workspace, ...built });
    expect(readlinkSync(join(dir, 'node_modules/lib'))).toBe('../lib/dist');
    expect(lines).toEqual(['host==1.0.0', '-e ./lib/dist', '-e ./lib --under ./lib']);
  });

  test('leads to a folder with no package.json, or with another name in it', async () => {
    const files = {
      'plain/index.js': "module.exports = 'plain';",
      'named/package.json': { name: 'real', version: '1.0.0' },
    };
    const { lines, loads } = await fromPnpm(
      { importers: { '.': { plain: 'link:plain', alias: 'link:named' } }, snapshots: {} },
      files,
    );
    expect(lines).toEqual(['-e ./named#egg=alias', '-e ./plain#egg=plain']);
    expect(loads('plain')).toBe('plain');
  });

  test('needs a name, or else a package.json', async () => {
    const one = project({ 'plain/index.js': '', 'set.txt': '-e ./plain\n', 'typo.txt': '-e ./plane#egg=plain\n' });
    for (const file of ['set.txt', 'typo.txt']) await expect(one.sync(file)).rejects.toThrow(/has no package.json/);
  });
});

describe("a package from one of pnpm's named registries", () => {
  const lock = { importers: { '.': { host: 'work:1.0.0' } }, snapshots: { 'host@work:1.0.0': {} } };

  test('is pinned to that registry', async () => {
    const work = await plainRegistry();
    work.add('host', { files: { 'index.js': "module.exports = 'from work';" } });
    const { loads } = await fromPnpm(lock, { 'pnpm-workspace.yaml': `namedRegistries:\n  work: ${work.url}/\n` });
    expect(loads('host')).toBe('from work');
  });

  test('gets a warning if the settings are not at hand', async () => {
    const result = await freeze({ cwd: folder({ 'pnpm-lock.yaml': pnpmLock(lock) }), from: 'pnpm-lock.yaml' });
    expect(result.text).toContain('host==1.0.0');
    expect(said(result)).toMatch(/host 1.0.0 comes from the registry named work/);
  });
});

test("a package that one of Yarn's plugins makes is refused, and never taken from the registry", async () => {
  const cwd = folder({
    'yarn.lock': berryLock(
      { host: 'exec:./make.js' },
      { 'host@exec:./make.js': { resolution: 'host@exec:./make.js#./make.js::hash=1' } },
    ),
  });
  await expect(freeze({ cwd, from: 'yarn.lock' })).rejects.toThrow('host 1.0.0 comes from `exec:`');
});

test('check does not miss what only an optional package that Yarn 1 has skipped needs', async () => {
  const cwd = folder({
    'package.json': { dependencies: { host: '2' }, optionalDependencies: { user: '1' } },
    'yarn.lock': classicLock({ 'host@2': 'host@2.0.0', 'host@^1.0.0': 'host@1.0.0', 'user@1': 'user@1.0.0' }),
    'node_modules/host/package.json': { name: 'host', version: '2.0.0' },
  });
  expect((await check({ cwd, requirements: ['yarn.lock'] })).drift).toEqual([]);
});

test("a package from JSR keeps the registry that only its lockfile's tarball shows", async () => {
  const jsr = await plainRegistry();
  const path = '/~/11/@jsr/std__path/1.0.0.tgz';
  jsr.add('@jsr/std__path', { path });
  const lock = pnpmLock({
    importers: { '.': { '@std/path': '@jsr/std__path@1.0.0' } },
    snapshots: { '@jsr/std__path@1.0.0': {} },
    details: { '@jsr/std__path@1.0.0': { resolution: { tarball: jsr.url + path } } },
  });
  const one = project({ 'pnpm-lock.yaml': lock });
  const { text } = await one.freeze(undefined, 'frozen.txt', { from: 'pnpm-lock.yaml' });
  expect(pinsIn(text)).toEqual([`--registry @jsr=${jsr.url}/`, '@std/path @ npm:@jsr/std__path@1.0.0']);
  await one.sync('frozen.txt');
  expect(one.read('node_modules/@std/path/index.js')).toContain('@jsr/std__path@1.0.0');
});

test("pnpm's built-in extensions give `--with`, and with no registry only a notice", async () => {
  const lock = {
    importers: { '.': { useragent: '2.3.0' } },
    snapshots: { 'useragent@2.3.0': { semver: '5.5.0' }, 'semver@5.5.0': {} },
  };
  expect((await fromPnpm(lock)).lines).toEqual(['semver==5.5.0', 'useragent==2.3.0 --with semver']);
  const cwd = folder({ 'pnpm-lock.yaml': pnpmLock(lock) });
  const { messages } = await freeze({ cwd, from: 'pnpm-lock.yaml', offline: true, cache: folder() });
  expect(messages).toMatchObject([{ level: 'notice', text: expect.stringContaining('useragent 2.3.0') }]);
});

test("Yarn's entry for a `jsr:` spec is the package of JSR's registry", async () => {
  registry.add('@jsr/std__path');
  const entries = {
    '@std/path@jsr:^1': { resolution: '@std/path@jsr:1.0.0' },
    '@std/path@npm:@jsr/std__path@^1': { resolution: '@jsr/std__path@npm:1.0.0' },
  };
  expect((await fromBerry({ '@std/path': 'jsr:^1' }, entries)).lines).toEqual(['@std/path @ npm:@jsr/std__path@1.0.0']);
});
