import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { edgesIn, project, publishAll, said, treeOf } from '../ecosystems/npm/install/project.js';
import { run, start } from '../support/cli.js';
import { folder, read } from '../support/folders.js';
import { startRegistry, tarball } from '../support/registry.js';
import { gitRepository } from '../support/repositories.js';
import { serve } from '../support/server.js';
import { check, exportProject, why } from '../../src/index.js';

await publishAll(await startRegistry(), {
  'ms@1.0.0': {},
  'ms@2.0.0': {},
  'log@1.0.0': { dependencies: { ms: '^1.0.0' } },
  'web@1.0.0': { dependencies: { log: '^1.0.0' } },
  'tool-aix@1.0.0': { os: ['aix'] },
  'tool@1.0.0': { optionalDependencies: { 'tool-aix': '1.0.0' } },
  'plugin@1.0.0': { peerDependencies: { ms: '^1.0.0' } },
});

async function frozen(template, files = {}) {
  const app = project({ 'start.txt': template, ...files });
  await app.installFile('start.txt');
  await app.freeze('start.txt', 'frozen.txt');
  return app;
}

describe('check', () => {
  const driftOf = async ({ dir }, options = {}) =>
    (await check({ cwd: dir, requirements: ['frozen.txt'], ...options })).drift;

  test("passes on the frozen tree, other platforms' pins aside, and on ranges that are met", async () => {
    const { dir } = await frozen('web\ntool\n');
    expect(await run(dir, 'check -r frozen.txt --files')).toEqual({
      code: 0,
      stdout: '',
      stderr: 'Comparing files\n4 packages, as frozen.txt says.\n',
    });
    expect((await run(dir, 'check -r start.txt')).code).toBe(0);
  });

  test('takes no nested copy for a breach of a range at the top', async () => {
    expect(await driftOf(await frozen('log==1.0.0\nms>=2\n'), { requirements: ['start.txt'] })).toEqual([]);
  });

  test('names what is missing, extra and of another version', async () => {
    const app = await frozen('ms==1.0.0\ntool\n');
    rmSync(join(app.dir, 'node_modules/tool'), { recursive: true });
    app.write({
      'node_modules/ms/package.json': { name: 'ms', version: '2.0.0' },
      'node_modules/x/package.json': { name: 'x', version: '3.0.0' },
    });
    const { code, stdout } = await run(app.dir, 'check -r frozen.txt --json');
    expect([code, JSON.parse(stdout).drift]).toEqual([
      1,
      [
        { name: 'ms', problem: 'other version', expected: '1.0.0', installed: '2.0.0' },
        { name: 'tool', problem: 'missing', expected: '1.0.0', installed: null },
        { name: 'x', problem: 'extra', expected: null, installed: '3.0.0' },
      ],
    ]);
  });

  test('finds a nested copy that has gone', async () => {
    const app = await frozen('ms==2.0.0\nlog\n');
    rmSync(join(app.dir, 'node_modules/log/node_modules'), { recursive: true });
    expect(await driftOf(app)).toMatchObject([{ name: 'ms', problem: 'missing', expected: '1.0.0' }]);
  });

  test('finds one of two nested copies gone', async () => {
    const app = await frozen('ms==2.0.0\nlog\nother @ npm:log@1.0.0\n');
    rmSync(join(app.dir, 'node_modules/log/node_modules'), { recursive: true });
    expect(await driftOf(app)).toEqual([
      { name: 'ms', problem: 'other version', expected: '1.0.0', installed: '2.0.0' },
    ]);
  });

  test('finds versions that have changed places', async () => {
    const app = await frozen('ms==2.0.0\nlog\n');
    await app.freeze(undefined, 'flat.txt');
    app.write({
      'node_modules/ms/package.json': { name: 'ms', version: '1.0.0' },
      'node_modules/log/node_modules/ms/package.json': { name: 'ms', version: '2.0.0' },
    });
    expect(await driftOf(app, { requirements: ['flat.txt'] })).toContainEqual({
      name: 'ms',
      problem: 'other version',
      expected: '2.0.0',
      installed: '1.0.0',
    });
  });

  test("does not miss the optional packages of Yarn 1's lockfile, which names no platforms", async () => {
    const cwd = folder({
      'package.json': { dependencies: { a: '1' } },
      'node_modules/a/package.json': { name: 'a', version: '1.0.0' },
      'yarn.lock':
        '# yarn lockfile v1\n\na@1:\n  version "1.0.0"\n  optionalDependencies:\n    b "1"\n\nb@1:\n  version "1.0.0"\n',
    });
    expect(await driftOf({ dir: cwd }, { requirements: ['yarn.lock'] })).toEqual([]);
  });

  test('finds another commit, and uncommitted work', async () => {
    const repository = gitRepository({ 'package.json': { name: 'lib', version: '1.0.0' } });
    const first = repository.revision;
    const app = await frozen(`-e git+${repository.url}#egg=lib\n`);
    const second = repository.commit({ 'index.js': '' });
    await app.install({ requirements: ['start.txt'], upgrade: true });
    app.write({ 'checkouts/lib/index.js': 'edited' });
    expect(await driftOf(app)).toMatchObject([
      { problem: 'other commit', expected: first, installed: second },
      { problem: 'dirty' },
    ]);
  });

  test('with --files, finds edited, missing and planted files', async () => {
    const app = await frozen('log\n');
    app.write({ 'node_modules/log/index.js': 'edited', 'node_modules/log/more.js': '' });
    rmSync(join(app.dir, 'node_modules/ms/index.js'));
    expect(await driftOf(app)).toEqual([]);
    expect((await driftOf(app, { files: true })).flatMap(({ files }) => files)).toEqual([
      { path: 'node_modules/log/index.js', problem: 'modified' },
      { path: 'node_modules/log/more.js', problem: 'extra' },
      { path: 'node_modules/ms/index.js', problem: 'missing' },
    ]);
  });
});

describe('why', () => {
  const template = 'ms==2.0.0\nweb>=1  # serves the shop\n';

  test('gives each version its chains and the lines that asked, also after a later install', async () => {
    const app = await frozen(template);
    await app.add('tool');
    expect((await run(app.dir, 'why ms')).stdout).toBe(
      [
        ...['ms 2.0.0', '  asked for directly', '    start.txt:1: ms==2.0.0', ''],
        ...['ms 1.0.0', '  web 1.0.0 > log 1.0.0 > ms 1.0.0 (^1.0.0)', '    start.txt:2: web>=1  # serves the shop\n'],
      ].join('\n'),
    );
  });

  test('reads a frozen file with nothing installed', async () => {
    const cwd = folder({ 'frozen.txt': (await frozen(template)).read('frozen.txt') });
    const [{ chains }] = (await why({ cwd, name: 'log', from: 'frozen.txt' })).packages;
    expect(chains).toMatchObject([
      {
        steps: [{ name: 'web' }, { name: 'log' }],
        askedBy: { file: 'frozen.txt', line: 2, comment: 'serves the shop' },
      },
    ]);
  });

  test("starts a workspace's chain at the workspace, and takes a version", async () => {
    const app = project({
      'package.json': { workspaces: ['shop'], dependencies: { ms: '2' } },
      'shop/package.json': { name: 'shop', version: '3.0.0', dependencies: { ms: '1' } },
    });
    await app.installFile('package.json');
    expect((await why({ cwd: app.dir, name: 'ms@1.0.0' })).packages).toMatchObject([
      { version: '1.0.0', chains: [{ steps: [{ name: 'shop' }, { name: 'ms' }] }] },
    ]);
  });

  test('exits 1 for a package that is not there, and suggests one', async () => {
    const { dir } = await frozen('tool\n');
    expect(await run(dir, 'why tol')).toEqual({
      code: 1,
      stdout: '',
      stderr: 'tol is not in the environment. Did you mean tool?\n',
    });
  });
});

describe('export', () => {
  const npmCi = (cwd) => start('npm', ['ci', '--no-audit', '--no-fund', '--no-update-notifier'], { cwd }).done;

  test.each([
    ['nested copies, an alias and platform packages', 'web\nms==2.0.0\nold @ npm:ms@1.0.0\ntool\n'],
    ['an override', 'log\nms==2.0.0 --override\n'],
    ['a peer that is not met', '--legacy-peer-deps\nplugin\nms==2.0.0\n'],
    ['a local archive', './local.tgz\n'],
  ])('gives npm ci the same tree, with %s', async (_, template) => {
    const app = await frozen(template, {
      'local.tgz': tarball({ name: 'local', version: '1.0.0', dependencies: { ms: '1' } }),
    });
    const dir = folder();
    await exportProject({ cwd: app.dir, requirements: ['frozen.txt'], dir });
    const { code, stderr } = await npmCi(dir);
    expect(code, stderr).toBe(0);
    expect([treeOf(dir), edgesIn(dir)]).toEqual([app.tree(), edgesIn(app.dir)]);
  });

  test.each([
    ['ms==1.0.0\nMS @ npm:ms@2.0.0\n', {}, 'differ in case'],
    ['-e ./lib\n', { 'lib/package.json': { name: 'lib', version: '1.0.0' } }, 'outside the export'],
    [
      'log==1.0.0\nms==1.0.0\n',
      { 'out/package.json': { overrides: { log: { ms: '2.0.0' } } } },
      'will refuse it: ms@2.0.0',
    ],
  ])('warns of what npm will not reproduce: %j', async (text, files, warning) => {
    const cwd = folder({ 'frozen.txt': text, ...files });
    expect(said(await exportProject({ cwd, requirements: ['frozen.txt'], dir: 'out', force: true }))).toContain(
      warning,
    );
  });

  test("names the set's registries in an .npmrc, and never replaces the user's own", async () => {
    const cwd = folder({
      'frozen.txt': '--registry @acme=https://example.test/\nms==2.0.0\n',
      'mine/.npmrc': 'fund=false\n',
    });
    const exportTo = (dir) => exportProject({ cwd, requirements: ['frozen.txt'], dir });
    await exportTo('out');
    expect(read(cwd, 'out/.npmrc')).toBe('# Exported by freeze\n@acme:registry=https://example.test/\n');
    expect(said(await exportTo('mine'))).toContain("does not name the set's registries");
    expect(read(cwd, 'mine/.npmrc')).toBe('fund=false\n');
  });

  test('copies an archive whose address holds a password, and writes no password', async () => {
    const { url } = await serve({ '/far.tgz': tarball({ name: 'far', version: '1.0.0' }) });
    const cwd = folder({ 'frozen.txt': `far @ ${url.replace('//', '//user:secret@')}/far.tgz\n` });
    const { files } = await exportProject({ cwd, requirements: ['frozen.txt'], dir: 'out' });
    expect(files[0]).toMatch(/far-\w+\.tgz$/);
    expect(files.map((file) => read(file)).join()).not.toContain('secret');
  });

  test("replaces a project's dependencies only when forced, and keeps its other fields", async () => {
    const app = await frozen('ms==2.0.0\n');
    app.write({ 'out/package.json': { name: 'mine', scripts: { test: 'x' }, dependencies: { ms: '^2.0.0' } } });
    const before = app.read('out/package.json');
    expect((await run(app.dir, 'export -r frozen.txt out')).code).toBe(2);
    expect(app.has('out/package-lock.json')).toBe(false);
    expect((await run(app.dir, 'export -r frozen.txt out --force')).code).toBe(0);
    expect(JSON.parse(app.read('out/package.json'))).toEqual(JSON.parse(before));
  });
});
