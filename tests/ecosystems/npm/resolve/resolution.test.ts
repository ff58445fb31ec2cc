import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { edgesIn, expectReproduced, project, publishAll, said } from '../install/project.js';
import { startCatalogue } from '../install/catalogue.js';
import { folder } from '../../../support/folders.js';
import { integrityOf, tarball } from '../../../support/registry.js';
import { gitRepository } from '../../../support/repositories.js';
import { serve } from '../../../support/server.js';

const registry = await startCatalogue();

describe('requests', () => {
  test.each([
    [['ms'], { ms: '2.1.3' }],
    [['ms>=2,<2.1'], { ms: '2.0.0' }],
    [['ms~=2.0', 'ms!=2.1.3'], { ms: '2.1.2' }],
    [['ms@~2.0 || 2.1.2'], { ms: '2.1.2' }],
    [['dated@next'], { dated: '2.0.0-rc.1' }],
    [['time @ npm:ms@2.0.0', 'ms'], { time: '2.0.0', ms: '2.1.3' }],
    [['aliaser'], { aliaser: '1.0.0', 'old-ms': '2.0.0' }],
    [['debug==4.3.4', 'ms==2.0.0'], { debug: '4.3.4', 'debug>ms': '2.1.2', ms: '2.0.0' }],
    [['debug==4.3.4', 'ms==2.0.0 --override'], { debug: '4.3.4', ms: '2.0.0' }],
    [['dom==18.0.0'], { dom: '18.0.0', view: '18.0.0' }],
    [['hopeful'], { hopeful: '1.0.0' }],
    [['tool'], { tool: '2.0.0', '@tool/here': '2.0.0' }],
    [['ms ; os == "aix"', 'dated'], { dated: '1.1.0' }],
  ])('%j', async (packages, tree) => {
    const app = project();
    await app.add(...packages);
    expect(app.tree()).toEqual(tree);
    expect((await app.add(...packages)).changes).toEqual([]);
    await expectReproduced(app);
  });

  test.each([
    [['absent'], /absent/],
    [['ms==9.0.0'], /no version.*9\.0\.0/],
    [['ms>=9'], /no version of ms meets `ms>=9`/],
    [['ms@nightly'], /no version of ms/],
    [['broken'], /absent.*needed by broken/],
    [['dom==18.0.0', 'view==19.0.0'], /dom 18.0.0 needs view@\^18, but the set has view 19.0.0/],
    [['@tool/aix'], /runs only where os == "aix"/],
    [['ms==2.0.0', 'ms==2.1.2'], /no version of ms meets both/],
    [['dated@next', 'dated<2'], /no version meets `dated@next` and `dated<2`/],
  ])('%j is refused, and leaves nothing behind', async (packages, message) => {
    const app = project();
    await expect(app.add(...packages)).rejects.toThrow(message);
    expect(app.has('node_modules')).toBe(false);
  });

  test.each([
    [{ pre: true }, '2.0.0-rc.1'],
    [{ before: '2021-01-01' }, '1.0.0'],
    [{ pre: true, before: '2022-06-01' }, '1.1.0'],
  ])('%j', async (flags, version) => {
    const app = project();
    await app.install({ packages: ['dated'], ...flags });
    expect(app.tree()).toEqual({ dated: version });
  });

  test.each([
    ['dated@next', 'before=2022-06-01', {}, '1.1.0'],
    ['dated@latest', 'before=2021-01-01', {}, '1.0.0'],
    ['dated', 'before=2021-01-01', { pre: true }, '1.0.0'],
    ['dated@next', 'before=2021-01-01\nmin-release-age-exclude[]=date*', {}, '2.0.0-rc.1'],
    ['dated@next', '', { before: '2021-01-01' }, '1.0.0'],
  ])('%s with %j in .npmrc and %j', async (line, npmrc, flags, version) => {
    const app = project({ '.npmrc': npmrc });
    await app.install({ packages: [line], ...flags });
    expect(app.tree()).toEqual({ dated: version });
  });

  test('`legacy-peer-deps` in .npmrc holds, and the frozen set says so itself', async () => {
    const app = project({ '.npmrc': 'legacy-peer-deps=true\n' });
    await app.add('old-widget', 'view==19.0.0');
    expect(app.tree()).toEqual({ 'old-widget': '1.0.0', view: '19.0.0' });
    expect(await expectReproduced(app)).toContain('view==19.0.0 --override');
  });

  test("another platform's pin is installed as written, with a warning", async () => {
    expect(said(await project().add('@tool/aix==1.0.0'))).toMatch(/runs only where os == "aix"/);
  });

  test.runIf(process.platform === 'linux')('names that differ only in case are two packages', async () => {
    const bytes = tarball({ name: 'Ms', version: '9.0.0' });
    const { url } = await serve({
      '/Ms': (request, response) => {
        const dist = { tarball: `http://${request.headers.host}/Ms/-/Ms-9.0.0.tgz`, integrity: integrityOf(bytes) };
        response.end(JSON.stringify({ versions: { '9.0.0': { name: 'Ms', version: '9.0.0', dist } } }));
      },
      '/Ms/-/Ms-9.0.0.tgz': bytes,
      '*': (request, response) => response.writeHead(302, { location: registry.url + request.url.slice(1) }).end(),
    });
    const app = project();
    await app.install({ packages: ['Ms', 'debug==2.6.9'], registries: [url] });
    await app.install({ packages: ['dated'], registries: [url] });
    expect(app.tree()).toEqual({ Ms: '9.0.0', debug: '2.6.9', ms: '2.0.0', dated: '1.1.0' });
  });

  test('a package and its dependency may need different versions of a peer', async () => {
    await publishAll(registry, {
      'core@1.0.0': {},
      'core@2.0.0': {},
      'plugin@1.0.0': { peerDependencies: { core: '^2' } },
      'host@1.0.0': { dependencies: { core: '^1', plugin: '1' } },
    });
    const app = project();
    await app.add('host');
    const loaded = edgesIn(app.dir).map(({ from, to }) => `${from} ${to}`);
    expect(loaded).toEqual(expect.arrayContaining(['host@1.0.0 core@1.0.0', 'plugin@1.0.0 core@2.0.0']));
  });

  test('--dry-run gives the plan and writes nothing', async () => {
    const app = project();
    const plan = await app.install({ packages: ['web'], dryRun: true });
    expect(app.has('node_modules')).toBe(false);
    expect(plan.changes).toEqual((await app.add('web')).changes);
  });
});

describe('constraints', () => {
  const constrained = async (lines, ...packages) => {
    const app = project({ 'c.txt': lines });
    const result = await app.install({ packages, constraints: ['c.txt'] });
    return { tree: app.tree(), messages: said(result) };
  };

  test('choose versions and install nothing', async () => {
    const { tree } = await constrained('debug<4.4\ndated==1.0.0\n', 'web');
    expect(tree).toEqual({ web: '5.0.0', debug: '4.3.4', ms: '2.1.2' });
  });

  test('a dependent that admits no listed version gets its own copy', async () => {
    const { tree, messages } = await constrained('ms==2.1.3\n', 'debug==2.6.9');
    expect(tree).toEqual({ debug: '2.6.9', 'debug>ms': '2.0.0' });
    expect(messages).toMatch(/debug admits no listed version of ms/);
  });

  test.each(['ms>=2.1', 'ms==2.1.3'])('%s against a constraint is an error', async (line) => {
    await expect(constrained('ms==2.0.0\n', line)).rejects.toThrow(/ruled out by the constraint `ms==2.0.0`/);
  });

  test("hold for a repository's dependency too", async () => {
    const lib = gitRepository({ 'package.json': { name: 'lib', version: '1.0.0', dependencies: { ms: '^2' } } });
    await registry.publish({ name: 'lib-user', version: '1.0.0', dependencies: { lib: `git+${lib.url}` } });
    expect((await constrained('ms==2.1.2\n', 'lib-user')).tree).toEqual({
      'lib-user': '1.0.0',
      lib: '1.0.0',
      ms: '2.1.2',
    });
  });

  test('do not turn a tag into another version', async () => {
    await expect(constrained('dated<2\n', 'dated@next')).rejects.toThrow(/ruled out/);
  });

  test('move what is installed', async () => {
    const app = project({ 'c.txt': 'ms==2.1.2\n' });
    await app.add('web');
    await app.install({ packages: ['web'], constraints: ['c.txt'] });
    expect(app.tree()).toEqual({ web: '5.0.0', debug: '4.4.0', ms: '2.1.2' });
  });
});

describe('repositories and archives', () => {
  test('a branch stays at its commit until -U, though the version is the same', async () => {
    const lib = gitRepository({ 'package.json': { name: 'lib', version: '1.0.0', dependencies: { ms: '2.0.0' } } });
    const line = `lib @ git+${lib.url}@main`;
    const app = project();
    await app.add(line);
    lib.commit({ 'new.js': '' });
    expect((await app.add(line)).changes).toEqual([]);
    await app.install({ packages: [line], upgrade: true });
    expect(app.has('node_modules/lib/new.js')).toBe(true);
    expect(await expectReproduced(app)).toContain(`lib @ git+${lib.url}@${lib.revision}`);
  });

  test('archives by URL and by path', async () => {
    const { url } = await serve({ '/a.tgz': tarball({ name: 'a', version: '1.0.0', dependencies: { ms: '*' } }) });
    const files = { 'b.tgz': tarball({ name: 'b', version: '1.0.0', dependencies: { a: '^1' } }) };
    const app = project(files);
    await app.add(`${url}/a.tgz`, './b.tgz');
    await app.add('dated');
    expect(app.tree()).toEqual({ a: '1.0.0', b: '1.0.0', ms: '2.1.3', dated: '1.1.0' });
    await expectReproduced(app, undefined, files);
  });

  test('those that a dependency names are pinned, and stay through later installs', async () => {
    const lib = gitRepository({ 'package.json': { name: 'lib', version: '1.0.0', dependencies: { ms: '2.0.0' } } });
    const { url } = await serve({ '/a.tgz': tarball({ name: 'a', version: '1.0.0', dependencies: { debug: '4' } }) });
    const dependencies = { lib: `git+${lib.url}#main`, a: `${url}/a.tgz` };
    await registry.publish({ name: 'sourced', version: '1.0.0', dependencies });
    const app = project();
    await app.add('sourced');
    const pinned = lib.revision;
    lib.commit({ 'new.js': '' });
    expect((await app.add('dated')).changes.map(({ name }) => name)).toEqual(['dated']);
    const text = await expectReproduced(app);
    expect(text).toContain(`lib @ git+${lib.url}@${pinned}`);
    expect(text).toContain(`a @ ${url}/a.tgz`);
  });

  test.skipIf(process.platform === 'win32')("a dependency's clone may outlast the timeout for silence", async () => {
    const lib = gitRepository({ 'package.json': { name: 'lib', version: '1.0.0' } });
    await registry.publish({ name: 'patient', version: '1.0.0', dependencies: { lib: `git+${lib.url}` } });
    const tools = folder({ git: '#!/bin/sh\ncase "$*" in *clone*) sleep 3;; esac\nexec git "$@"\n' });
    chmodSync(join(tools, 'git'), 0o755);
    const app = project({ '.npmrc': `fetch-timeout=2500\ngit=${join(tools, 'git')}\n` });
    await app.add('patient');
    expect(app.tree()).toEqual({ patient: '1.0.0', lib: '1.0.0' });
  });

  test('a bundled dependency is never requested', async () => {
    const manifest = { name: 'bundler', version: '1.0.0', dependencies: { inner: '1' }, bundleDependencies: ['inner'] };
    await registry.publish(manifest, { 'node_modules/inner/package.json': '{"name":"inner","version":"1.0.0"}' });
    const app = project();
    await app.add('bundler');
    await expectReproduced(app);
    expect(app.tree()).toEqual({ bundler: '1.0.0', 'bundler>inner': '1.0.0' });
    expect(registry.requests.filter(({ url }) => url.includes('inner'))).toEqual([]);
  });
});
