import { lstatSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { expectReproduced, pinsIn, project, publishAll, said, treeOf } from './project.js';
import { start } from '../../../support/cli.js';
import { link } from '../../../support/folders.js';
import { startRegistry } from '../../../support/registry.js';
import { gitRepository } from '../../../support/repositories.js';

const HEADING = '## The following requirements were added by freeze:';
const registry = await startRegistry();
await publishAll(registry, {
  'ms@2.0.0': {},
  'ms@2.1.2': {},
  'ms@2.1.3': {},
  'debug@2.6.9': { dependencies: { ms: '2.0.0' } },
  'debug@4.3.4': { dependencies: { ms: '^2.1.2' } },
  'debug@4.4.0': { dependencies: { ms: '^2.1.2' } },
  'etag@1.0.0': {},
  'etag@1.1.0': {},
  'web@4.0.0': { dependencies: { debug: '2.6.9', etag: '^1' } },
  'web@5.0.0': { dependencies: { debug: '^4.3.0' } },
  'view@18.0.0': {},
  'dom@18.0.0': { peerDependencies: { view: '^18' } },
  'only-aix@1.0.0': { os: ['aix'], dependencies: { etag: '1.0.0' } },
  'tool@1.0.0': { optionalDependencies: { 'only-aix': '1.0.0' } },
});
const FROZEN = `web==4.0.0\ndebug==4.3.4\n\n${HEADING}\ndebug==2.6.9 --under web\netag==1.0.0\nms==2.1.2\nms==2.0.0 --under web\n`;
const UPGRADED = { web: '5.0.0', debug: '4.3.4', etag: '1.0.0', ms: '2.1.2' };

describe('layers', () => {
  test('a typed line beats a frozen file, whose nested pins for it are given up', async () => {
    const app = project({ 'frozen.txt': FROZEN });
    const result = await app.installFile('frozen.txt', { packages: ['web==5.0.0'] });
    expect(said(result)).toMatch(/`web==5.0.0`.* overrides `web==4.0.0`/);
    expect(app.tree()).toEqual(UPGRADED);
  });

  test('so does a later install', async () => {
    const app = project({ 'frozen.txt': FROZEN });
    await app.sync('frozen.txt');
    await app.add('web==5.0.0');
    expect(app.tree()).toEqual(UPGRADED);
  });

  test.each([false, true])('a file beats its include (kept: %s), and the result syncs', async (keepIncludes) => {
    const files = { 'frozen.txt': FROZEN, 'start.txt': '-r frozen.txt\nweb>=5\n' };
    const app = project(files);
    await app.installFile('start.txt');
    expect(app.tree()).toEqual(UPGRADED);
    const { text } = await app.freeze('start.txt', undefined, { keepIncludes });
    const copy = project({ ...files, 'out.txt': text });
    await copy.sync('out.txt');
    expect(copy.tree()).toEqual(UPGRADED);
  });

  test('a pin edited by hand is completed by install, and refused by sync', async () => {
    const app = project({ 'frozen.txt': FROZEN.replace('debug==4.3.4', 'debug==2.6.9') });
    await expect(app.sync('frozen.txt')).rejects.toThrow(/debug 2.6.9 needs ms@2.0.0, but would get ms 2.1.2/);
    await app.installFile('frozen.txt');
    await expectReproduced(app);
  });

  test('a line that is nested under hosts of two platforms keeps both', async () => {
    const lines = 'ms==2.0.0 --under only-aix,web\nonly-aix==1.0.0 ; os == "aix"\ntool==1.0.0\n';
    const app = project({ 'frozen.txt': FROZEN.replace('ms==2.0.0 --under web\n', lines) });
    expect(said(await app.sync('frozen.txt'))).toBe('');
    expect((await app.freeze()).text).toContain(lines);
  });

  test('sync refuses ranges', async () => {
    await expect(project({ 'a.txt': 'web>=4\n' }).sync('a.txt')).rejects.toThrow(/not pinned: web>=4/);
  });

  test('a frozen file serves as constraints', async () => {
    const app = project({ 'frozen.txt': FROZEN });
    await app.install({ packages: ['debug'], constraints: ['frozen.txt'] });
    expect(app.tree()).toEqual({ debug: '4.3.4', ms: '2.1.2' });
  });

  test('-U goes back to the range in a `from` note', async () => {
    const app = project({ 'a.txt': 'debug>=4,<5\nweb==4.0.0\n', 'frozen.txt': FROZEN });
    await app.sync('frozen.txt');
    await app.freeze('a.txt', 'a.txt');
    await app.installFile('a.txt', { upgrade: true });
    expect(app.tree()).toMatchObject({ debug: '4.4.0', web: '4.0.0', etag: '1.0.0' });
  });

  test('a linked node_modules stays a link', async () => {
    const app = project({ 'elsewhere/.keep': '', node_modules: link('elsewhere'), 'frozen.txt': FROZEN });
    await app.sync('frozen.txt');
    await app.add('web==5.0.0');
    expect(app.tree()).toEqual(UPGRADED);
    expect(lstatSync(join(app.dir, 'node_modules')).isSymbolicLink()).toBe(true);
  });
});

describe('package.json', () => {
  const workspaces = {
    'package.json': { workspaces: ['packages/*'], dependencies: { ms: '^2.1' }, devDependencies: { view: '*' } },
    'packages/a/package.json': { name: 'a', version: '1.0.0', dependencies: { b: 'workspace:*', ms: '2.0.0' } },
    'packages/b/package.json': { name: 'b', version: '1.0.0', devDependencies: { etag: '^1' } },
  };

  test('workspaces are linked, and get their own versions', async () => {
    const app = project(workspaces);
    await app.installFile('package.json');
    await app.add('tool');
    const links = { a: 'link 1.0.0', b: 'link 1.0.0' };
    expect(app.tree()).toEqual({ ...links, ms: '2.1.3', view: '18.0.0', etag: '1.1.0', tool: '1.0.0' });
    expect(treeOf(join(app.dir, 'packages/a'))).toEqual({ ms: '2.0.0' });
    expect(await expectReproduced(app, 'package.json', workspaces)).toContain('ms==2.0.0 --under ./packages/a');
  });

  test('an edited range in a workspace is met', async () => {
    const app = project(workspaces);
    await app.installFile('package.json');
    app.write({ 'packages/a/package.json': { name: 'a', version: '1.0.0', dependencies: { ms: '2.1.2' } } });
    await app.installFile('package.json');
    expect(treeOf(join(app.dir, 'packages/a'))).toEqual({ ms: '2.1.2' });
  });

  test('--omit dev holds for workspaces too', async () => {
    const app = project(workspaces);
    await app.installFile('package.json', { omit: ['dev'] });
    expect(Object.keys(app.tree())).toEqual(['a', 'b', 'ms']);
  });

  test.each([
    [{ ms: '2.1.2' }, '2.1.2'],
    [{ web: { ms: '2.1.3' } }, '2.1.3'],
    [{ 'ms@2.0.0': '2.1.2' }, '2.1.2'],
    [{ ms: 'npm:etag@1.1.0' }, '1.1.0'],
  ])('overrides %j', async (overrides, ms) => {
    const app = project({ 'package.json': { dependencies: { web: '^4' }, overrides } });
    await app.installFile('package.json');
    expect(app.tree()).toEqual({ web: '4.0.0', debug: '2.6.9', etag: '1.1.0', ms });
    expect((await app.installFile('package.json')).changes).toEqual([]);
    await expectReproduced(app, 'package.json');
  });

  test('an override that is added later moves what is installed', async () => {
    const app = project({ 'package.json': { dependencies: { web: '4.0.0' } } });
    await app.installFile('package.json');
    app.write({ 'package.json': { dependencies: { web: '4.0.0' }, overrides: { etag: '1.0.0' } } });
    await app.installFile('package.json');
    expect(app.tree()).toMatchObject({ etag: '1.0.0' });
  });

  test('optional dependencies may be absent, or for another platform', async () => {
    const app = project({ 'package.json': { optionalDependencies: { absent: '1', 'only-aix': '1.0.0', ms: '2' } } });
    await app.installFile('package.json');
    expect(app.tree()).toEqual({ ms: '2.1.3' });
    await expectReproduced(app, 'package.json');
  });

  test.skipIf(process.platform === 'win32')("npm's own tree is reproduced and added to", async () => {
    const manifest = { dependencies: { web: '^4', dom: '*', tool: '*' }, overrides: { ms: '2.1.2' } };
    const app = project({ 'package.json': manifest });
    const flags = ['--legacy-peer-deps', '--no-audit', '--no-update-notifier'];
    expect(await start('npm', ['install', ...flags], { cwd: app.dir }).done).toMatchObject({ code: 0 });
    const [before, lockfile] = [app.tree(), app.read('package-lock.json')];
    await expectReproduced(app, 'package.json');
    expect(said(await app.add('web==5.0.0'))).toMatch(/the next `npm install` would undo this/);
    expect(app.tree()).toEqual({ ...before, web: '5.0.0', debug: '4.4.0' });
    expect(app.read('package-lock.json')).toBe(lockfile);
  });

  test("pnpm's tree is refused", async () => {
    await expect(project({ 'node_modules/.modules.yaml': '' }).add('ms')).rejects.toThrow(/pnpm manages/);
  });
});

describe('lock', () => {
  test.each([
    ['a.txt', '# mine\nweb<5  # old\ndebug\ntool\ndom\nclock @ npm:ms@^2\n', {}],
    ['a.txt', '-r base.txt\nweb>=5\n', { 'base.txt': FROZEN }],
    ['a.txt', '-c base.txt\nweb\n', { 'base.txt': FROZEN }],
    ['a.txt', '--require-hashes\nweb\ntool\n', {}],
    ['a.txt', '--legacy-peer-deps\ndom\n', {}],
    ['a.txt', '-e ./lib\n', { 'lib/package.json': { name: 'lib', version: '1.0.0', dependencies: { web: '4' } } }],
    [
      'package.json',
      { workspaces: ['w'], devDependencies: { ms: '2' }, optionalDependencies: { 'only-aix': '1' } },
      { 'w/package.json': { name: 'w', version: '1.0.0', devDependencies: { ms: '2.0.0' } } },
    ],
  ])('then sync, then freeze, gives the same bytes: %s %j', async (name, template, files) => {
    const app = project({ [name]: template, ...files });
    const { text } = await app.lock(name, 'out.txt');
    expect(app.has('node_modules')).toBe(false);
    expect((await app.lock(name, 'out.txt')).text).toBe(text);
    await app.sync('out.txt');
    expect((await app.freeze(name)).text).toBe(text);
  });

  test('pins stay until -P or -U frees them', async () => {
    const app = project({ 'a.txt': 'web<5\ndebug\n', 'out.txt': FROZEN });
    expect((await app.lock('a.txt', 'out.txt')).text).toBe(FROZEN);
    const moved = FROZEN.replace('etag==1.0.0', 'etag==1.1.0');
    expect((await app.lock('a.txt', 'out.txt', { upgradePackages: ['etag'] })).text).toBe(moved);
    const { text } = await app.lock('a.txt', 'out.txt', { upgrade: true });
    expect(pinsIn(text)).toEqual(expect.arrayContaining(['web==4.0.0', 'debug==4.4.0', 'ms==2.1.3']));
  });

  test('-P moves one nested name and leaves the layout', async () => {
    const app = project({ 'a.txt': 'web<5\ndebug\n', 'out.txt': FROZEN });
    const { text } = await app.lock('a.txt', 'out.txt', { upgradePackages: ['ms'] });
    expect(text).toBe(FROZEN.replace('ms==2.1.2', 'ms==2.1.3'));
  });

  test('a new line leaves the other pins alone', async () => {
    const app = project({ 'a.txt': 'web<5\ndebug\ndom\n', 'out.txt': FROZEN });
    const { text } = await app.lock('a.txt', 'out.txt');
    expect(pinsIn(text).sort()).toEqual([...pinsIn(FROZEN), 'dom==18.0.0', 'view==18.0.0'].sort());
  });

  test('a pin that the registry has lost is replaced', async () => {
    const app = project({ 'a.txt': 'web<5\ndebug\n', 'out.txt': FROZEN.replace('etag==1.0.0', 'etag==1.0.5') });
    expect((await app.lock('a.txt', 'out.txt')).text).toBe(FROZEN.replace('etag==1.0.0', 'etag==1.1.0'));
  });

  test('-P moves an added pin of an included set', async () => {
    const app = project({ 'a.txt': '-r base.txt\n', 'base.txt': FROZEN });
    await app.lock('a.txt', 'out.txt', { upgradePackages: ['etag'] });
    await app.sync('out.txt');
    expect(app.tree()).toMatchObject({ etag: '1.1.0', ms: '2.1.2' });
  });

  test('what nothing needs is dropped, with a notice', async () => {
    const app = project({ 'a.txt': 'web>=5\n', 'out.txt': FROZEN });
    const result = await app.lock('a.txt', 'out.txt');
    expect(pinsIn(result.text)).toEqual(['web==5.0.0', 'debug==4.3.4', 'ms==2.1.2']);
    expect(said(result)).toMatch(/dropped: etag 1.0.0/);
  });

  test('in place, an upgrade obeys the `from` note', async () => {
    const app = project({ 'a.txt': 'debug<4.4\nview\n' });
    await app.lock('a.txt', 'a.txt');
    expect(pinsIn((await app.lock('a.txt', 'a.txt', { upgrade: true })).text)).toContain('debug==4.3.4');
    app.write({ 'a.txt': app.read('a.txt').replace('<4.4', '<5') });
    expect((await app.lock('a.txt', 'a.txt')).status).toBe('unchanged');
    const { text } = await app.lock('a.txt', 'a.txt', { upgradePackages: ['debug'] });
    expect(text).toMatch(/# freeze: from .*<5\ndebug==4.4.0/);
  });

  test('with nothing above the heading, what nothing else needs is asked for', async () => {
    const app = project({ 'a.txt': `${HEADING}\ndebug==4.3.4\netag==1.0.0\nms==2.1.2\n` });
    expect((await app.lock('a.txt', 'a.txt')).status).toBe('unchanged');
    const one = await app.lock('a.txt', 'a.txt', { upgradePackages: ['debug'] });
    expect(pinsIn(one.text)).toEqual(['debug==4.4.0', 'etag==1.0.0', 'ms==2.1.2']);
    const all = await app.lock('a.txt', 'a.txt', { upgrade: true });
    expect(pinsIn(all.text)).toEqual(['debug==4.4.0', 'etag==1.1.0', 'ms==2.1.3']);
  });

  test.each([(url) => `lib @ git+${url}@main`, (url) => `-e git+${url}@main#egg=lib`])(
    'a branch stays at its commit until it is freed (%#)',
    async (lineFor) => {
      const lib = gitRepository({ 'package.json': { name: 'lib', version: '1.0.0', dependencies: { ms: '2' } } });
      const app = project({ 'a.txt': `${lineFor(lib.url)}\n` });
      const { text } = await app.lock('a.txt', 'out.txt');
      expect(text).toContain(lib.revision);
      lib.commit({ 'new.js': '' });
      expect((await app.lock('a.txt', 'out.txt')).text).toBe(text);
      const moved = await app.lock('a.txt', 'out.txt', { upgradePackages: ['lib'] });
      expect(moved.text).toContain(lib.revision);
      await app.sync('out.txt');
      expect((await app.freeze('a.txt')).text).toBe(moved.text);
    },
  );
});
