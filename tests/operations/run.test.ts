import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { BIN, run, start } from '../support/cli.js';
import { run as runSet } from '../../src/index.js';
import { folder, read, write } from '../support/folders.js';
import { hasUv, lines, NOTE, wheelsOf } from '../support/python.js';
import { startRegistry, tarball } from '../support/registry.js';
import { serve } from '../support/server.js';

const registry = await startRegistry();
const TOOL = `#!/usr/bin/env node
const input = require('fs').readFileSync(0, 'utf8');
console.log(JSON.stringify([require('ms'), process.argv.slice(2), input, process.cwd()]));
console.error('from the tool');
process.exitCode = 7;`;
await registry.publish({ name: 'ms', version: '1.0.0' });
await registry.publish({ name: 'ms', version: '1.1.0' });
await registry.publish(
  { name: 'tool', version: '1.0.0', bin: 'cli.js', dependencies: { ms: '1' } },
  { 'cli.js': TOOL },
);
await registry.publish({
  name: 'scripted',
  version: '1.0.0',
  scripts: { postinstall: `node -e "require('fs').writeFileSync('built', '')"` },
});

const setOf = (...texts) => lines('--ecosystem npm', ...texts);
const SET = setOf('tool==1.0.0', 'ms==1.0.0');
const entriesOf = (cache) => readdirSync(join(cache, 'freeze-run-1'));
const prepare = (cwd, cache, options = {}) => runSet({ cwd, cache, requirements: ['set.txt'], ...options });

test("a published set's command gets the streams, the arguments and the folder, and gives the exit code", async () => {
  const site = await serve({ '/set.txt': SET });
  const [dir, env] = [folder(), { FREEZE_CACHE: folder() }];
  const words = ['run', '-r', `${site.url}/set.txt`, '--', 'tool', '--json', 'a b', '--', '$HOME'];
  const first = await run(dir, words, { env, input: 'typed' });
  expect(first.code, first.stderr).toBe(7);
  expect(JSON.parse(first.stdout)).toEqual(['ms@1.0.0', words.slice(5), 'typed', dir]);
  expect(readdirSync(dir)).toEqual([]);

  registry.requests.length = 0;
  expect(await run(dir, words, { env, input: 'typed' })).toEqual({ ...first, stderr: 'from the tool\n' });
  expect(registry.requests).toEqual([]);
  expect(JSON.parse((await run(dir, 'cache --json', { env })).stdout)).toMatchObject({ environments: 1 });
  expect((await run(dir, 'cache clean', { env })).stderr).toContain('with 1 environment');
  expect(readdirSync(env.FREEZE_CACHE)).toEqual([]);
});

test("with no -r it takes the project's lockfile, and leaves its folders out", async () => {
  const manifest = { workspaces: ['web'], dependencies: { tool: '1' } };
  const packages = {
    '': manifest,
    web: { name: 'web', version: '1.0.0', dependencies: { ms: '1.1.0' } },
    'web/node_modules/ms': { version: '1.1.0' },
    'node_modules/web': { link: true, resolved: 'web' },
    'node_modules/tool': { version: '1.0.0', dependencies: { ms: '1' } },
    'node_modules/ms': { version: '1.0.0' },
  };
  const dir = folder({
    'package.json': manifest,
    'web/package.json': packages.web,
    'package-lock.json': { lockfileVersion: 3, packages },
  });
  const before = readdirSync(dir, { recursive: true });
  const { stdout, stderr } = await run(dir, 'run tool --version');
  expect(stdout, stderr).toContain('["ms@1.0.0",["--version"]');
  expect(stderr).toContain("leaves out the set's local folders: web");
  expect(readdirSync(dir, { recursive: true })).toEqual(before);
});

test('two runs share an environment only if they would install the same files', async () => {
  const patchTo = (text) => `--- a/index.js\n+++ b/index.js\n@@ -1 +1 @@\n-module.exports = 'ms@1.0.0';\n+${text}\n`;
  const [dir, cache] = [folder(), folder()];
  const loaded = async (files, options = {}) => {
    const { environment, installed } = await prepare(write(dir, files), cache, options);
    return [read(environment, 'node_modules/ms/index.js').match(/[\d.]{5}/)[0], installed];
  };
  expect(await loaded({ 'set.txt': setOf('ms==1.0.0') })).toEqual(['1.0.0', true]);
  expect(await loaded({ 'set.txt': setOf('', 'ms==1.0.0  # a comment') })).toEqual(['1.0.0', false]);
  expect(await loaded({ 'set.txt': setOf('ms==1.0.0 --patch p'), p: patchTo('2.0.0') })).toEqual(['2.0.0', true]);
  expect(await loaded({ p: patchTo('3.0.0') })).toEqual(['3.0.0', true]);
  const archive = (version) => ({ 'ms.tgz': tarball({ name: 'ms', version }) });
  expect(await loaded({ 'set.txt': setOf('./ms.tgz'), ...archive('4.0.0') })).toEqual(['4.0.0', true]);
  expect(await loaded(archive('5.0.0'))).toEqual(['5.0.0', true]);
  expect(await loaded({ 'set.txt': setOf('-r in.txt', 'ms==1.1.0'), 'in.txt': 'ms==1.0.0' })).toEqual(['1.1.0', true]);
  expect(await loaded({ 'set.txt': setOf('ms==1.0.0', '-r in.txt'), 'in.txt': 'ms==1.1.0' })).toEqual(['1.0.0', true]);

  const empty = await serve({});
  write(dir, { 'set.txt': setOf('ms==1.0.0') });
  const elsewhere = await run(dir, `run -r set.txt --json --cache ${cache}`, {
    env: { npm_config_registry: empty.url },
  });
  expect(elsewhere).toMatchObject({ code: 2, stdout: '' });
});

test('a script runs only if the user allows it, and a remote file reads nothing local', async () => {
  const [dir, cache] = [folder({ 'ms.tgz': tarball({ name: 'ms', version: '1.0.0' }) }), folder()];
  const text = setOf('scripted==1.0.0 --allow-scripts');
  const site = await serve({ '/set.txt': text, '/archive.txt': setOf('./ms.tgz'), '/folder.txt': setOf('-e .') });
  const isBuilt = async (options) =>
    existsSync(join((await prepare(dir, cache, options)).environment, 'node_modules/scripted/built'));
  const requirements = [`${site.url}/set.txt`];
  expect(await isBuilt({ requirements })).toBe(false);
  expect(await isBuilt({ requirements, allowScripts: ['scripted'] })).toBe(true);
  expect(await isBuilt({ requirements })).toBe(false);
  for (const name of ['archive', 'folder'])
    await expect(isBuilt({ requirements: [`${site.url}/${name}.txt`] })).rejects.toMatchObject({ code: 'untrusted' });
});

test('a set that is not frozen, or a missing program, is an error', async () => {
  const [dir, cache] = [
    folder({ 'set.txt': setOf('tool>=1'), 'part.txt': setOf('tool==1.0.0'), 'whole.txt': SET }),
    folder(),
  ];
  await expect(prepare(dir, cache)).rejects.toMatchObject({
    code: 'incomplete',
    hint: expect.stringContaining('freeze lock'),
  });
  await expect(prepare(dir, cache, { requirements: ['part.txt'] })).rejects.toMatchObject({ code: 'incomplete' });
  expect(entriesOf(cache)).toEqual([]);
  const missing = { requirements: ['whole.txt'], command: ['no-such-program'] };
  await expect(prepare(dir, cache, missing)).rejects.toThrow('no such program');
  await expect(prepare(dir, cache, { ...missing, command: ['a\0b'] })).rejects.toMatchObject({ code: 'usage' });
  expect((await run(dir, 'run -r whole.txt --json tool')).stderr).toContain('would mix');
});

describe.skipIf(process.platform === 'win32')('signals', () => {
  /** A set whose one download hangs until `release` is called. */
  async function slowSet() {
    const waiting = [];
    const site = await serve({ '/ms.tgz': (_, response) => waiting.push(response) });
    const bytes = tarball({ name: 'ms', version: '1.0.0' });
    const [cwd, cache] = [folder({ 'set.txt': setOf(`ms @ ${site.url}/ms.tgz`) }), folder()];
    const begin = () => start(process.execPath, [BIN, 'run', '-r', 'set.txt', '--json', '--cache', cache], { cwd });
    const release = () => {
      site.routes['/ms.tgz'] = bytes;
      for (const response of waiting) response.end(bytes);
    };
    return { cwd, cache, begin, release, requests: site.requests };
  }
  const until = (check) => vi.waitFor(check, { timeout: 30_000 });

  test('of two runs at once, one installs and the other waits for it', async () => {
    const { begin, release, cache, requests } = await slowSet();
    const first = begin();
    await until(() => expect(requests).toHaveLength(1));
    const second = begin();
    await until(() => expect(second.output.stderr).toContain('waiting'));
    release();
    const [one, other] = (await Promise.all([first.done, second.done])).map(({ stdout }) => JSON.parse(stdout));
    expect([one.installed, other]).toEqual([true, { ...one, installed: false }]);
    expect(entriesOf(cache)).toHaveLength(1);
  });

  test.each(['SIGINT', 'SIGKILL'] as const)(
    '%s during the install leaves nothing that a later run takes',
    async (signal) => {
      const { begin, release, cwd, cache, requests } = await slowSet();
      const { child, done } = begin();
      await until(() => expect(requests).toHaveLength(1));
      child.kill(signal);
      expect((await done).code).toBe(signal);
      if (signal === 'SIGINT') expect(entriesOf(cache)).toEqual([]);
      release();
      const { installed, environment } = await prepare(cwd, cache);
      expect([installed, existsSync(join(environment, 'node_modules/ms/index.js'))]).toEqual([true, true]);
      expect(entriesOf(cache)).toHaveLength(1);
    },
  );

  test('the command gets each signal, and freeze ends as it does', async () => {
    const script = `process.on('SIGINT', () => console.log('caught')); console.log('ready'); setTimeout(() => {}, 60000)`;
    const words = [BIN, 'run', '-r', 'set.txt', '--', process.execPath, '-e', script];
    const { child, output, done } = start(process.execPath, words, { cwd: folder({ 'set.txt': SET }) });
    await until(() => expect(output.stdout).toBe('ready\n'));
    child.kill('SIGINT');
    await until(() => expect(output.stdout).toBe('ready\ncaught\n'));
    child.kill('SIGTERM');
    expect((await done).code).toBe('SIGTERM');
  });
});

test.skipIf(!hasUv)("a Python set's commands and modules come from the cache", async () => {
  const files = { 'greet-1.dist-info/entry_points.txt': '[console_scripts]\ngreet = greet:main\n' };
  const links = wheelsOf([
    { name: 'greet', version: '1', code: 'def main():\n    print("hello")\n    return 3\n', files },
  ]);
  const dir = folder({ 'set.txt': lines('--no-index', `--find-links ${links}`, 'greet==1', NOTE) });
  const words = ['run', '-r', 'set.txt', '--installer', 'uv', '--'];
  expect(await run(dir, [...words, 'greet'])).toMatchObject({ code: 3, stdout: 'hello\n' });
  expect(await run(dir, [...words, 'python', '-c', 'import greet; greet.main()'])).toEqual({
    code: 0,
    stdout: 'hello\n',
    stderr: '',
  });
  expect(readdirSync(dir)).toEqual(['set.txt']);
});

describe.skipIf(!hasUv)("a Python project's own package", () => {
  const application = '[project]\nname = "app"\nversion = "1"\n';
  const library = `${application}[build-system]\nrequires = []\n`;
  const set = lines('--no-index', `--find-links ${wheelsOf([{ name: 'dep', version: '1' }])}`, 'dep==1', NOTE);
  const leftOut = async (files, options = {}) => {
    const { messages } = await runSet({
      cwd: folder({ 'requirements.txt': set, ...files }),
      installer: 'uv',
      ...options,
    });
    return messages.filter(({ text }) => text.startsWith('`run`'));
  };

  test('is left out with one notice', async () => {
    expect(await leftOut({ 'pyproject.toml': library })).toMatchObject([
      {
        level: 'notice',
        text: expect.stringContaining('own package'),
        hint: expect.stringContaining('freeze install'),
      },
    ]);
    expect(await leftOut({ 'pyproject.toml': library, 'requirements.txt': `-e .\n${set}` })).toMatchObject([
      { text: expect.stringContaining('local folders') },
    ]);
  });

  test('gets no notice where `install` would not install it either', async () => {
    expect(await leftOut({ 'pyproject.toml': application })).toEqual([]);
    expect(await leftOut({ 'pyproject.toml': library }, { requirements: ['requirements.txt'] })).toEqual([]);
  });
});
