import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { edgesIn, expectReproduced, project, publishAll, said, treeOf } from './project.js';
import { folder } from '../../../support/folders.js';
import { startRegistry } from '../../../support/registry.js';
import { gitCommit, gitRepository, hasHg, hasSvn, hgRepository, svnRepository } from '../../../support/repositories.js';

const registry = await startRegistry();
await publishAll(registry, {
  'ms@1.0.0': {},
  'ms@2.0.0': {},
  'etag@1.0.0': {},
  'view@1.0.0': {},
  'lib@1.0.0': {},
  'user@1.0.0': { dependencies: { lib: '^1' } },
});
const MANIFEST = { name: 'lib', version: '1.2.0', dependencies: { ms: '^1' }, devDependencies: { absent: '1' } };
const FILES = { 'package.json': MANIFEST, 'index.js': 'first\n' };
const lineOf = ({ vcs, url }, revision?) => `-e ${vcs}+${url}${revision ? `@${revision}` : ''}#egg=lib`;

describe.for([
  ['git', gitRepository, true],
  ['svn', svnRepository, hasSvn],
  ['hg', hgRepository, hasHg],
])('%s', ([, repositoryOf, isInstalled]) => {
  test.skipIf(!isInstalled)('a checkout is live, survives installs, moves, and never loses work', async () => {
    const lib = repositoryOf(FILES);
    const first = lib.revision;
    const app = project();
    await app.add(lineOf(lib));
    await app.add('ms==2.0.0', 'user');
    expect(app.tree()).toEqual({ lib: 'link 1.2.0', ms: '2.0.0', user: '1.0.0' });
    expect(treeOf(join(app.dir, 'checkouts/lib'))).toEqual({ ms: '1.0.0' });
    expect(await expectReproduced(app)).toContain(lineOf(lib, first));

    await app.add(lineOf(lib, lib.commit({ 'index.js': 'second\n' })));
    expect(app.read('node_modules/lib/index.js')).toBe('second\n');
    app.write({ 'checkouts/lib/index.js': 'mine\n' });
    await expect(app.add(lineOf(lib, first))).rejects.toThrow(/uncommitted/);
    expect(app.read('node_modules/lib/index.js')).toBe('mine\n');
    await app.uninstall('lib');
    expect(app.has('node_modules/lib')).toBe(false);
    expect(app.read('checkouts/lib/index.js')).toBe('mine\n');
  });
});

describe('checkouts', () => {
  test('an unpushed commit is not left behind', async () => {
    const lib = gitRepository(FILES);
    const app = project();
    await app.add(lineOf(lib, lib.revision));
    gitCommit(join(app.dir, 'checkouts/lib'), { 'index.js': 'mine\n' });
    await expect(app.add(lineOf(lib, lib.commit({ 'other.js': '' })))).rejects.toThrow(/push/);
    expect(app.read('node_modules/lib/index.js')).toBe('mine\n');
  });

  test('a failed install moves the checkout back', async () => {
    const lib = gitRepository(FILES);
    const app = project();
    await app.add(lineOf(lib, lib.revision));
    lib.commit({ 'package.json': { ...MANIFEST, dependencies: { absent: '1' } }, 'index.js': 'second\n' });
    await expect(app.add(lineOf(lib, lib.revision))).rejects.toThrow(/absent/);
    expect(app.read('node_modules/lib/index.js')).toBe('first\n');
  });

  test('a branch moves only with -U, and a dry run touches nothing', async () => {
    const lib = gitRepository(FILES);
    const packages = [`-e git+${lib.url}@main`];
    const app = project();
    expect((await app.install({ packages, dryRun: true })).changes).toHaveLength(2);
    expect(app.has('checkouts')).toBe(false);
    await app.install({ packages });
    lib.commit({ 'index.js': 'second\n' });
    expect((await app.install({ packages })).changes).toEqual([]);
    await app.install({ packages, upgrade: true });
    expect(app.read('node_modules/lib/index.js')).toBe('second\n');
  });

  test('a dependency added in the checkout comes with the next install', async () => {
    const lib = gitRepository(FILES);
    const app = project();
    await app.add(lineOf(lib));
    app.write({ 'checkouts/lib/package.json': { ...MANIFEST, dependencies: { ms: '2', etag: '1' } } });
    await app.add(lineOf(lib));
    expect(app.tree()).toEqual({ lib: 'link 1.2.0', ms: '2.0.0', etag: '1.0.0' });
  });

  test('two packages of one repository', async () => {
    const repository = gitRepository({
      'a/package.json': { name: '@s/a', version: '1.0.0', dependencies: { b: 'workspace:*', ms: '1' } },
      'b/package.json': { name: 'b', version: '1.0.0', dependencies: { ms: '2' } },
    });
    const app = project();
    await app.add(`-e git+${repository.url}#subdirectory=a`, `-e git+${repository.url}#egg=b&subdirectory=b`);
    expect(edgesIn(app.dir).map(({ to }) => to)).toEqual(['b@1.0.0', 'ms@1.0.0', 'ms@2.0.0']);
    await expectReproduced(app);
  });

  test('--src outside the environment still finds its dependencies, also later', async () => {
    const lib = gitRepository(FILES);
    const [app, src] = [project(), folder()];
    const loaded = () => edgesIn(app.dir).map(({ to }) => to);
    await app.install({ packages: [lineOf(lib)], src });
    expect(loaded()).toEqual(['ms@1.0.0']);
    await app.add('ms==2.0.0');
    expect(loaded()).toEqual(['ms@1.0.0']);
    await app.add(lineOf(lib));
    expect(app.has('checkouts')).toBe(false);
    await expectReproduced(app);
  });

  test('a kept include with a branch is synced at the recorded commit', async () => {
    const lib = gitRepository(FILES);
    const files = { 'base.txt': `${lineOf(lib, 'main')}\n` };
    const app = project({ ...files, 'a.txt': '-r base.txt\n' });
    await app.installFile('a.txt');
    const { text } = await app.freeze('a.txt', 'a.txt');
    lib.commit({ 'index.js': 'second\n' });
    const copy = project({ ...files, 'a.txt': text });
    await copy.sync('a.txt');
    expect(copy.read('node_modules/lib/index.js')).toBe('first\n');
  });

  test("another repository's checkout is not taken over", async () => {
    const app = project();
    await app.add(lineOf(gitRepository(FILES)));
    await expect(app.add(lineOf(gitRepository({ ...FILES, 'index.js': 'fork\n' })))).rejects.toThrow(/checkouts.lib/);
    expect(app.read('node_modules/lib/index.js')).toBe('first\n');
  });

  test.each(['egg=../out', 'egg=lib&subdirectory=../out'])('#%s is refused', async (fragment) => {
    const app = project();
    await expect(app.add(`-e git+${gitRepository(FILES).url}#${fragment}`)).rejects.toThrow(/\.\.\/out/);
    expect(app.has('checkouts')).toBe(false);
  });

  test('a checkout that was deleted is cloned again', async () => {
    const lib = gitRepository(FILES);
    const app = project({ 'a.txt': `${lineOf(lib, lib.revision)}\nms==1.0.0\n` });
    await app.sync('a.txt');
    rmSync(join(app.dir, 'checkouts'), { recursive: true });
    await app.sync('a.txt');
    expect(app.read('node_modules/lib/index.js')).toBe('first\n');
  });

  test('a release replaces the link, and the link replaces a release', async () => {
    const lib = gitRepository(FILES);
    const app = project({ 'a.txt': 'lib==1.0.0\nuser==1.0.0\n' });
    await app.sync('a.txt');
    await app.add(lineOf(lib));
    expect((await app.add('lib>=1')).changes).toEqual([]);
    await app.sync('a.txt');
    expect(app.tree()).toEqual({ lib: '1.0.0', user: '1.0.0' });
    expect(app.read('checkouts/lib/index.js')).toBe('first\n');
  });

  test('an editable beats the pin of an included file', async () => {
    const lib = gitRepository(FILES);
    const app = project({ 'base.txt': 'lib==1.0.0\nuser==1.0.0\n', 'a.txt': `-r base.txt\n${lineOf(lib)}\n` });
    await app.installFile('a.txt');
    expect(app.tree()).toEqual({ lib: 'link 1.2.0', ms: '1.0.0', user: '1.0.0' });
    await expectReproduced(app, 'a.txt', { 'base.txt': app.read('base.txt') });
  });
});

describe('folders', () => {
  const manifest = { ...MANIFEST, peerDependencies: { view: '1' } };

  test('one inside the environment shares its packages', async () => {
    const files = { 'lib/package.json': manifest };
    const app = project(files);
    await app.install({ editables: ['./lib'] });
    await app.add('ms==2.0.0');
    expect(app.tree()).toEqual({ lib: 'link 1.2.0', ms: '2.0.0', view: '1.0.0' });
    await expectReproduced(app, undefined, files);
  });

  test('one outside is never written to, and a second copy of a peer gets a warning', async () => {
    const outside = folder({
      'package.json': manifest,
      'node_modules/view/package.json': { name: 'view', version: '1.0.0' },
    });
    const app = project({ 'a.txt': 'view==1.0.0\n' });
    const messages = said(await app.install({ editables: [outside], packages: ['view'] }));
    expect(messages).toMatch(/second copy of its peer view/);
    expect(messages).toMatch(/lacks ms/);
    await app.add('user');
    expect(app.tree()).toEqual({ lib: 'link 1.2.0', view: '1.0.0', user: '1.0.0' });
    await app.sync('a.txt');
    expect(app.tree()).toEqual({ view: '1.0.0' });
    expect(treeOf(outside)).toEqual({ view: '1.0.0' });
  });

  test('`-e .` links the project and installs what it needs', async () => {
    const app = project({ 'package.json': MANIFEST });
    await app.install({ editables: ['.'] });
    expect(app.tree()).toEqual({ lib: 'link 1.2.0', ms: '1.0.0' });
    await expectReproduced(app, undefined, { 'package.json': MANIFEST });
  });

  test('a folder whose path has a space', async () => {
    const files = { 'my lib/package.json': MANIFEST };
    const app = project(files);
    await app.install({ editables: ['./my lib'], packages: ['ms==2.0.0'] });
    expect(app.tree()).toEqual({ lib: 'link 1.2.0', ms: '2.0.0' });
    await expectReproduced(app, undefined, files);
  });

  test('one that shares a name with a checkout takes its place', async () => {
    const app = project({ 'lib/package.json': { ...MANIFEST, version: '1.3.0' } });
    await app.add(lineOf(gitRepository(FILES)), 'ms==2.0.0');
    await app.install({ editables: ['./lib'] });
    expect(edgesIn(app.dir).map(({ from, to }) => `${from} ${to}`)).toEqual(['lib@1.3.0 ms@1.0.0']);
  });

  test('its `file:` dependencies are linked too', async () => {
    const files = {
      'a/package.json': { name: 'a', version: '1.0.0', dependencies: { lib: 'file:../lib' } },
      'lib/package.json': MANIFEST,
    };
    const app = project(files);
    await app.install({ editables: ['./a'] });
    expect(app.tree()).toEqual({ a: 'link 1.0.0', lib: 'link 1.2.0', ms: '1.0.0' });
    await expectReproduced(app, undefined, files);
  });

  test('a folder that is no package is an error', async () => {
    await expect(project().install({ editables: ['./nowhere'] })).rejects.toThrow(/nowhere/);
  });
});
