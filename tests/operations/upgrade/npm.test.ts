import { existsSync, renameSync, rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { BIN, run, start } from '../../support/cli.js';
import { folder, read, write } from '../../support/folders.js';
import { HEADING, lines } from '../../support/python.js';
import { failsIf } from '../../support/releases.js';
import { gitRepository } from '../../support/repositories.js';
import { frozenIn, installedIn, projectOf, releases, stateOf } from './project.js';
import { check, lock, outdated, sync, upgrade } from '../../../src/index.js';
import { isRunning } from '../../../src/system/processes.js';

const web = { dependencies: { router: '^1' } };
const MANIFEST = '{\r\n\t"dependencies": { "web":  "^1.0.0" },\r\n\t"devDependencies": { "lint": "~1.0" }\r\n}';
const SHOP = {
  old: { 'web 1.0.0': web, 'router 1.0.0': {}, 'lint 1.0.0': {} },
  later: {
    'web 1.1.0': web,
    'router 1.1.0': {},
    'router 1.2.0': {},
    'router 1.3.0': {},
    'lint 1.0.1': {},
    'lint 2.0.0': {},
    'lint 2.1.0': {},
    'lint 3.0.0': {},
  },
};
const shop = (files = { 'package.json': MANIFEST }, more = {}) => projectOf(files, { ...SHOP, ...more });
const tested = (cwd, expression, options = {}) =>
  upgrade({ cwd, command: failsIf(expression), logs: folder(), ...options });
const moves = ({ changes }) => changes.map(({ name, from, to }) => `${name} ${from} ${to}`).sort();

describe('with no command', () => {
  test('everything moves within its range, and a second run has nothing to do', async () => {
    const { cwd } = await shop();
    const before = stateOf(cwd);
    const planned = await upgrade({ cwd, dryRun: true });
    expect(stateOf(cwd)).toEqual(before);
    const result = await upgrade({ cwd });
    expect(result).toMatchObject({ changes: planned.changes, files: ['freeze.lock'], held: [], runs: 0, messages: [] });
    expect(moves(result)).toEqual(['lint 1.0.0 1.0.1', 'router 1.0.0 1.3.0', 'web 1.0.0 1.1.0']);
    expect([read(cwd, 'package.json'), (await check({ cwd })).drift]).toEqual([MANIFEST, []]);
    expect(await run(cwd, 'upgrade')).toMatchObject({ code: 0, stdout: 'Nothing to upgrade.\n' });
  });

  test.each([
    ['its only copy', 'dependencies', { 'freeze.in': 'web' }],
    ['an optional one', 'optionalDependencies', { 'freeze.in': 'web' }],
    ['a nested copy', 'dependencies', { 'freeze.in': 'web\nlint==2.0.0' }],
    ['one under a manifest', 'dependencies', { 'package.json': { dependencies: { web: '^1', lint: '^2' } } }],
  ])('a package that stays between two that move gets its new dependency: %s', async (_, field, files) => {
    const chain = { 'web 1.0.0': web, 'router 1.0.0': { [field]: { lint: '^1' } }, 'lint 1.0.0': {}, 'lint 2.0.0': {} };
    const { cwd } = await projectOf(files, {
      old: chain,
      later: { 'web 1.1.0': web, 'lint 1.0.1': {}, 'lint 2.0.0': {} },
    });
    const { text, messages } = await lock({ cwd, upgradePackages: ['web', 'lint'], check: true });
    expect(moves(await upgrade({ cwd }))).toEqual(['lint 1.0.0 1.0.1', 'web 1.0.0 1.1.0']);
    expect(read(cwd, 'freeze.lock')).toBe(text);
    expect([text.includes('--override'), messages.filter(({ level }) => level === 'warning')]).toEqual([false, []]);
  });

  test('what the sync removes beside the set is named', async () => {
    const { cwd } = await shop();
    write(cwd, { 'node_modules/mine/package.json': { name: 'mine', version: '1.0.0' } });
    expect((await upgrade({ cwd })).messages.at(-1).text).toMatch(/^removed .*: mine$/);
  });

  test('a skipped install script is named once, with a command that runs it', async () => {
    const built = {
      hasInstallScript: true,
      scripts: { install: `node -e "require('fs').writeFileSync('built', '')"` },
    };
    const prepare = async (cwd) =>
      expect((await run(cwd, 'install')).stderr.match(/install scripts/gi)).toHaveLength(1);
    const { cwd } = await projectOf(
      { 'freeze.in': 'addon' },
      { old: { 'addon 1.0.0': built }, later: { 'addon 1.1.0': built }, prepare },
    );
    const { messages } = await upgrade({ cwd });
    expect(messages.map(({ text }) => text)).toEqual(['install scripts were skipped: addon']);
    await run(cwd, /`freeze (.*)`/.exec(messages[0].hint)[1]);
    expect(existsSync(join(cwd, 'node_modules/addon/built'))).toBe(true);
  });

  test('names limit what moves, and a mistyped one is refused', async () => {
    const { cwd } = await shop();
    expect(moves(await upgrade({ cwd, names: ['router'] }))).toEqual(['router 1.0.0 1.3.0']);
    await expect(upgrade({ cwd, names: ['ruoter'] })).rejects.toMatchObject({ hint: 'did you mean router?' });
    for (const name of ['router@latest', 'router==1.2.0', 'router>=1'])
      for (const operation of [upgrade, outdated])
        await expect(operation({ cwd, names: [name] })).rejects.toMatchObject({
          hint: expect.stringContaining('write just `router`'),
        });
    expect((await run(cwd, 'upgrade npm test')).stderr).toContain('follows `--`');
  });

  test('a patched package moves only if it is named', async () => {
    const patch =
      "--- a/index.js\n+++ b/index.js\n@@ -1 +1 @@\n-module.exports = 'router@1.0.0';\n+module.exports = 'mended';\n";
    const frozen = lines('--ecosystem npm', 'web==1.0.0', '', HEADING, 'router==1.0.0 --patch router.patch');
    const files = { 'freeze.in': 'web\n', 'freeze.lock': frozen, 'router.patch': patch };
    const { cwd } = await shop(files, { prepare: (dir) => lock({ cwd: dir }) });
    const result = await upgrade({ cwd, latest: true });
    expect([moves(result), result.messages]).toMatchObject([
      ['web 1.0.0 1.1.0'],
      [{ text: expect.stringContaining('have a patch') }],
    ]);
    expect(read(cwd, 'node_modules/router/index.js')).toContain('mended');
    const named = await upgrade({ cwd, names: ['router'] });
    expect(named.messages.map(({ text }) => text)).toContain('router moves to 1.3.0, and loses its patch');
  });

  test('`--before` takes nothing newer, and moves no pin back', async () => {
    const recently = { date: new Date(Date.now() - 86400e3) };
    const old = { ...SHOP.old, 'lint 1.0.1': recently };
    const { cwd } = await shop(undefined, { old, later: { 'router 1.1.0': {}, 'router 1.2.0': recently } });
    write(cwd, { 'package.json': MANIFEST.replace('~1.0', '~1.0.1') });
    expect(moves(await upgrade({ cwd, before: '7d' }))).toEqual(['router 1.0.0 1.1.0']);
  });

  test('`--vulnerable` moves what mends an advisory, with the dependent that holds it back', async () => {
    const pinned = (version) => ({ dependencies: { router: version } });
    const advisory = (range) => [{ id: 1, title: 'Flaw', severity: 'high', vulnerable_versions: range }];
    const { cwd } = await projectOf(
      { 'package.json': { dependencies: { web: '^1', lint: '^1', broken: '^1' } } },
      {
        old: { 'web 1.0.0': pinned('1.0.0'), 'router 1.0.0': {}, 'lint 1.0.0': {}, 'broken 1.0.0': {} },
        later: { 'web 1.1.0': pinned('1.1.0'), 'router 1.1.0': {}, 'lint 1.1.0': {}, 'broken 1.1.0': {} },
        advisories: { router: advisory('<1.1.0'), broken: advisory('*') },
      },
    );
    const result = await upgrade({ cwd, vulnerable: true });
    expect(moves(result)).toEqual(['router 1.0.0 1.1.0', 'web 1.0.0 1.1.0']);
    expect(result.messages).toMatchObject([{ text: 'these still have advisories: broken 1.0.0' }]);
    expect(moves(await upgrade({ cwd, vulnerable: true }))).toEqual([]);
  });
});

describe('with a command', () => {
  test('a failing version is held at the newest that passes, with a note that stays until the pin moves', async () => {
    const { cwd } = await shop({
      'package.json': MANIFEST,
      'test.cjs': failsIf("has('router@1.2.0') || has('router@1.3.0')")[2],
    });
    const { code, stdout, stderr } = await run(cwd, ['upgrade', '--logs', folder(), '--', 'node', 'test.cjs']);
    const reason = '1.2.0 fails `node test.cjs` (tried up to 1.3.0)';
    expect(stderr).toMatch(/^1\. the current set: passes\n2\. all 3 upgrades: fails \(.*2\.log\)$/m);
    expect(stdout).toContain(`runs. 1 is held:\n  router  1.1.0  ${reason}\n`);
    expect(read(resolve(cwd, /^ {4}(.*\.log)$/m.exec(stdout)[1]))).toContain('"router@1.2.0"');
    expect(code).toBe(1);
    const held = `# freeze: held: ${reason}\nrouter==1.1.0\n`;
    expect(frozenIn(cwd)).toBe(lines('--ecosystem npm', 'web==1.1.0', 'lint==1.0.1', '', HEADING) + held);
    expect(installedIn(cwd, 'web', 'router')).toEqual(['1.1.0', '1.1.0']);

    expect((await lock({ cwd })).status).toBe('unchanged');
    expect((await outdated({ cwd, names: ['router'] })).packages).toMatchObject([{ held: reason }]);
    expect(await upgrade({ cwd, command: ['node', 'test.cjs'], logs: folder() })).toMatchObject({
      files: [],
      held: [{ reason }],
    });
    expect((await upgrade({ cwd })).messages[0].text).toContain('untested, although it was held');
    expect(frozenIn(cwd)).not.toContain('held');
  });

  test('two upgrades that fail only together are told apart from one that fails alone', async () => {
    const { cwd } = await shop();
    const { held } = await tested(cwd, "has('web@1.1.0', 'lint@1.0.1')");
    expect(held).toHaveLength(1);
    expect([held[0].name, ...held[0].others.map(({ name }) => name)].sort()).toEqual(['lint', 'web']);
    expect(held[0].reason).toContain(' together with ');
    // A direct package's line comes from the manifest, and still keeps its note.
    expect((await lock({ cwd })).status).toBe('unchanged');
    expect(frozenIn(cwd)).toContain(`${held[0].reason}\n${held[0].name}==1.0.0\n`);
  });

  test('a dependency that breaks its old dependent is taken together with the new one', async () => {
    const later = { 'router 1.1.0': {}, 'web 1.1.0': { dependencies: { router: '^1.1' } }, 'lint 1.0.1': {} };
    const { cwd } = await shop(undefined, { later });
    const { held } = await tested(cwd, "has('lint@1.0.1') || has('router@1.1.0', 'web@1.0.0')");
    expect(held).toMatchObject([{ name: 'lint', cause: 'fails' }]);
    expect(installedIn(cwd, 'web', 'router')).toEqual(['1.1.0', '1.1.0']);
  });

  test("each of a package's copies is an upgrade of its own", async () => {
    const old = { ...SHOP.old, 'router 2.0.0': {}, 'lint 1.0.0': { dependencies: { router: '^2' } } };
    const { cwd } = await shop(undefined, { old, later: { 'router 1.1.0': {}, 'router 2.1.0': {} } });
    const result = await tested(cwd, "has('router@2.1.0')");
    expect(moves(result)).toEqual(['router 1.0.0 1.1.0']);
    expect(result.held).toMatchObject([{ name: 'router', version: '2.0.0', failing: '2.1.0' }]);
    expect(frozenIn(cwd)).toMatch(/held: 2.1.0 .*\nrouter==2.0.0/);
  });

  test('a nested copy that gives way to one that the set has is an upgrade too', async () => {
    const frozen = lines(
      '--ecosystem npm',
      'web==1.0.0',
      'lint==1.0.0',
      'router==1.1.0',
      '',
      HEADING,
      'router==1.0.0 --under web',
    );
    const { cwd } = await shop(
      { 'freeze.in': 'web\nlint\nrouter\n', 'freeze.lock': frozen },
      { old: { ...SHOP.old, 'router 1.1.0': {} }, later: { 'lint 1.0.1': {} } },
    );
    const result = await tested(cwd, "!has('router@1.0.0')");
    expect([moves(result), result.held]).toMatchObject([['lint 1.0.0 1.0.1'], [{ name: 'router', version: '1.0.0' }]]);
    expect(moves(await upgrade({ cwd, names: ['router'] }))).toEqual(['router 1.0.0 null']);
  });

  test('a command that installs other versions gives no verdict', async () => {
    const { cwd } = await shop();
    const before = stateOf(cwd);
    const locked = folder();
    await sync({ cwd, environment: locked, requirements: ['freeze.lock'] });
    const reinstalls = `fs.rmSync('node_modules', { recursive: true }); fs.cpSync(process.argv[1], 'node_modules', { recursive: true })`;
    const words = [process.execPath, '-e', reinstalls, join(locked, 'node_modules')];
    await expect(upgrade({ cwd, command: words, logs: folder() })).rejects.toThrow(
      'the command has changed the environment',
    );
    expect(stateOf(cwd)).toEqual(before);
  });

  test('a release that cannot be installed is held, and its log says why', async () => {
    const { cwd, registry } = await shop();
    registry.routes['/web/-/web-1.1.0.tgz'] = 'not what was published';
    const { held } = await tested(cwd, '0', { cache: folder() });
    expect(held).toMatchObject([{ name: 'web', cause: 'cannot be installed' }]);
    expect(read(held[0].log)).toContain('hash');
  });

  test('the packages that are set aside lie where a test runner does not look', async () => {
    const { cwd } = await shop();
    const seen = `fs.readdirSync('.', { recursive: true }).filter((path) => path.endsWith('index.js') && !path.includes('node_modules'))`;
    expect(await tested(cwd, `${seen}.length`)).toMatchObject({ runs: 2, held: [] });
  });

  test("a branch's new commit is tested like a version", async () => {
    const repository = gitRepository({ 'package.json': { name: 'lib', version: '1.0.0' } });
    const first = repository.revision;
    const { cwd } = await shop({ 'freeze.in': `lib @ git+${repository.url}@main\nlint@~1.0\n` });
    const wanted = repository.commit({ 'package.json': { name: 'lib', version: '1.0.1' } });
    expect((await tested(cwd, "has('lib@1.0.1')")).held).toMatchObject([{ name: 'lib', version: first, wanted }]);
    expect(frozenIn(cwd)).toMatch(
      new RegExp(`# freeze: held: ${wanted.slice(0, 7)} .*\nlib @ .*${first}\nlint==1.0.1`),
    );
    expect(moves(await tested(cwd, '0'))).toEqual([`lib ${first} ${wanted}`]);
  });

  test('nothing changes if the current set fails, if the registry does, or if a file is edited meanwhile', async () => {
    const { cwd, registry } = await shop();
    const before = stateOf(cwd);
    const failing = await run(cwd, ['upgrade', '--logs', folder(), '--', 'node', '-e', 'throw new Error("red")']);
    expect(failing).toMatchObject({ code: 2, stdout: '', stderr: expect.stringMatching(/\| Error: red[^]*1\.log/) });

    const packument = registry.routes['/router'];
    const onTrial = () => (registry.routes['/router'] = (_, response) => response.writeHead(503).end());
    await expect(tested(cwd, "has('router@1.3.0')", { onTrial })).rejects.toMatchObject({ code: 'network' });
    expect(stateOf(cwd)).toEqual(before);

    registry.routes['/router'] = packument;
    const edit = () => write(cwd, { 'package.json': `${MANIFEST}\n` });
    await expect(tested(cwd, '0', { onTrial: edit })).rejects.toMatchObject({ code: 'overwrite' });
    write(cwd, { 'package.json': MANIFEST });
    expect(stateOf(cwd)).toEqual(before);
  });

  test.skipIf(process.platform === 'win32').each(['SIGINT', 'SIGKILL'])(
    'nothing has changed after %s',
    async (signal) => {
      const { cwd } = await shop();
      const [before, marker] = [stateOf(cwd), join(folder(), 'pid')];
      const waits = `require('web') === 'web@1.1.0' && (fs.writeFileSync(process.argv[1], '' + process.pid), setTimeout(() => {}, 60000))`;
      const words = ['upgrade', '--latest', '--logs', folder(), '--', process.execPath, '-e', waits, marker];
      const { child, done } = start(process.execPath, [BIN, ...words], { cwd });
      await vi.waitUntil(() => existsSync(marker) && read(marker), { timeout: 60_000 });
      child.kill(signal);
      expect((await done).code).toBe(signal);
      await vi.waitUntil(() => !isRunning(Number(read(marker))), { timeout: 30_000 });
      expect((await run(cwd, 'check')).code).toBe(0);
      expect(stateOf(cwd)).toEqual(before);
    },
  );
});

describe('`--latest`', () => {
  test('edits just the ranges that passed, in place', async () => {
    const { cwd } = await shop(undefined, { later: { ...SHOP.later, 'web 2.0.0': web } });
    const result = await tested(cwd, "has('lint@3.0.0') || has('web@2.0.0')", { latest: true });
    expect(result).toMatchObject({
      ranges: [{ name: 'lint', file: 'package.json', from: '~1.0', to: '~2.1' }],
      messages: [],
    });
    expect(read(cwd, 'package.json')).toBe(MANIFEST.replace('~1.0', '~2.1'));
    expect(installedIn(cwd, 'web', 'lint', 'router')).toEqual(['1.1.0', '2.1.0', '1.3.0']);
    expect((await lock({ cwd, check: true })).status).toBe('unchanged');
  });

  test('crosses a range with a comment only if it is named, and keeps the encoding', async () => {
    const saved = (text) => Buffer.from(`\ufeff${text}`, 'utf16le');
    const { cwd } = await shop({ 'freeze.in': saved('web\r\nlint>=1,<2  # 2 drops our plugin\r\n') });
    const { ranges, messages } = await upgrade({ cwd, latest: true });
    expect([ranges, messages]).toMatchObject([[], [{ text: expect.stringContaining('comment'), place: { line: 2 } }]]);
    await upgrade({ cwd, latest: true, names: ['lint'] });
    expect(read(cwd, 'freeze.in')).toBe(saved('web\r\nlint>=1,<4  # 2 drops our plugin\r\n').toString());
  });

  test('edits the `from` note of a file that is its own template', async () => {
    const prepare = (cwd) => lock({ cwd, output: 'set.txt' });
    const { cwd } = await shop({ 'set.txt': 'lint@^1\nrouter==1.0.0  # on purpose\n' }, { prepare });
    await upgrade({ cwd, templates: ['set.txt'], latest: true });
    expect(read(cwd, 'set.txt')).toBe(lines('# freeze: from lint@^3', 'lint==3.0.0', 'router==1.0.0  # on purpose'));
  });

  test('moves peers together, and holds a version that conflicts with another', async () => {
    const peer = (name, range) => ({ peerDependencies: { [name]: range } });
    const { cwd } = await projectOf(
      { 'package.json': { dependencies: { view: '^1', dom: '^1', lint: '^1', plugin: '^1' } } },
      {
        old: { 'view 1.0.0': {}, 'dom 1.0.0': peer('view', '^1'), 'lint 1.0.0': {}, 'plugin 1.0.0': {} },
        later: {
          'view 2.0.0': {},
          'dom 2.0.0': peer('view', '^2'),
          'lint 2.0.0': {},
          'plugin 2.0.0': peer('view', '^9'),
        },
      },
    );
    const { held } = await tested(cwd, "has('lint@2.0.0')", { latest: true });
    expect(installedIn(cwd, 'view', 'dom', 'lint', 'plugin')).toEqual(['2.0.0', '2.0.0', '1.0.0', '1.0.0']);
    expect(held.map(({ name, cause }) => `${name} ${cause}`)).toEqual(['lint fails', 'plugin cannot be installed']);
  });

  test('names the newest versions that npm passes over, in one notice for each cause', async () => {
    const engines = { node: '>=999' };
    const { cwd } = await shop(
      { 'package.json': { dependencies: { lint: '^1', router: '^1', web: '^1' } } },
      { later: { 'lint 2.0.0': { engines }, 'router 2.0.0': { deprecated: 'a mistake' }, 'web 2.0.0': { engines } } },
    );
    expect((await outdated({ cwd })).packages[0]).toMatchObject({ name: 'lint', wanted: '1.0.0', latest: '2.0.0' });
    const { changes, messages } = await upgrade({ cwd, latest: true });
    expect([changes, messages.map(({ text }) => text)]).toEqual([
      [],
      [
        `these versions are not tried, since they are not made for Node ${process.versions.node}: lint 2.0.0, web 2.0.0`,
        'these versions are not tried, since they are deprecated: router 2.0.0',
      ],
    ]);
  });

  test("names the peer's range that keeps a package below its newest version", async () => {
    const plugin = { peerDependencies: { lint: '<3' } };
    const { cwd } = await shop(
      { 'package.json': { dependencies: { lint: '^1', plugin: '^1' } } },
      { old: { ...SHOP.old, 'plugin 1.0.0': plugin } },
    );
    expect((await upgrade({ cwd, latest: true })).held).toMatchObject([
      { name: 'lint', version: '2.1.0', reason: '3.0.0 cannot be installed: plugin 1.0.0 needs `<3`' },
    ]);
  });

  test('has Markdown for a pull request, in which a command stays text', async () => {
    const { cwd } = await shop();
    const command = ['node', '-e', "process.exit(+(require('lint') > 'lint@3')) // <b>|`"];
    const { stdout } = await run(cwd, [
      'upgrade',
      '--latest',
      '--format',
      'markdown',
      '--logs',
      folder(),
      '--',
      ...command,
    ]);
    expect(stdout).toMatch(/^### Upgraded 3 packages in \d+ runs, and held 1\n/);
    expect(stdout).toContain('| `lint` | `~1.0` → `~2.1` | `package.json` |');
    expect(stdout).toMatch(/^\| `lint` \| 2.1.0 \| 3.0.0 fails [^|]* \|$/m);
    expect(stdout.replace(/`[^`|]*`/g, '')).not.toContain('<b>');
  });
});

describe('in a project that has only package-lock.json', () => {
  const npm = async (cwd, ...args) => {
    const { code, stderr } = await start('npm', [...args, '--no-audit', '--no-fund'], { cwd }).done;
    expect(code, stderr).toBe(0);
  };

  test('one that is behind its manifest is written, although nothing is upgraded', async () => {
    const { cwd } = await shop(
      { 'package.json': { dependencies: { lint: '1' } } },
      { later: {}, prepare: (dir) => npm(dir, 'install') },
    );
    expect(await upgrade({ cwd })).toMatchObject({ files: [], messages: [] });
    write(cwd, { 'package.json': { dependencies: { lint: '1', web: '1' } } });
    expect((await upgrade({ cwd })).files).toEqual(['package-lock.json']);
    expect((await check({ cwd })).drift).toEqual([]);
  });

  test('or only npm-shrinkwrap.json, that file gets the result', async () => {
    const { cwd } = await shop(undefined, { prepare: (dir) => npm(dir, 'install') });
    renameSync(join(cwd, 'package-lock.json'), join(cwd, 'npm-shrinkwrap.json'));
    expect((await upgrade({ cwd })).files).toEqual(['npm-shrinkwrap.json']);
    expect(JSON.parse(read(cwd, 'npm-shrinkwrap.json')).packages).toMatchObject({
      '': { dependencies: { web: '^1.0.0' } },
      'node_modules/lint': { version: '1.0.1', dev: true },
    });
    expect(existsSync(join(cwd, 'package-lock.json'))).toBe(false);
  });

  test('the result goes there, `npm ci` takes it, and `npm install` leaves it alone', async () => {
    const kit = (version) => ({
      dependencies: { inner: '*' },
      bundleDependencies: ['inner'],
      files: { 'node_modules/inner/package.json': JSON.stringify({ name: 'inner', version }) },
    });
    const native = (version) => ({
      license: 'MIT',
      optionalDependencies: { 'only-aix': version },
      bin: './index.js',
    });
    const manifest = {
      name: 'shop',
      workspaces: ['api'],
      dependencies: { web: '^1.0.0', kit: '^1', fixed: '1' },
      devDependencies: { lint: '~1.0', alias: 'npm:native@^1' },
    };
    const { cwd } = await shop(
      {
        'package.json': `${JSON.stringify(manifest, null, 4)}\n`,
        'api/package.json': { name: 'api', version: '1.0.0', dependencies: { lint: '1.0.0' } },
      },
      {
        old: {
          ...SHOP.old,
          'kit 1.0.0': kit('1.0.0'),
          'fixed 1.0.0': kit('1.0.0'),
          'native 1.0.0': native('1.0.0'),
          'only-aix 1.0.0': { os: ['aix'] },
        },
        later: {
          ...SHOP.later,
          'kit 1.1.0': kit('2.0.0'),
          'native 2.0.0': native('2.0.0'),
          'only-aix 2.0.0': { os: ['aix'] },
        },
        prepare: (dir) => npm(dir, 'install'),
      },
    );
    const before = JSON.parse(read(cwd, 'package-lock.json')).packages;
    const { files, held } = await tested(cwd, "has('lint@3.0.0')", { latest: true });
    expect([files, held.length, existsSync(join(cwd, 'freeze.lock'))]).toEqual([
      ['package.json', 'package-lock.json'],
      1,
      false,
    ]);
    const text = read(cwd, 'package-lock.json');
    const { packages } = JSON.parse(text);
    for (const folder of ['node_modules/fixed', 'node_modules/fixed/node_modules/inner', 'api'])
      expect(packages[folder]).toEqual(before[folder]);
    expect(packages['node_modules/alias']).toMatchObject({
      name: 'native',
      version: '2.0.0',
      license: 'MIT',
      dev: true,
    });
    expect(packages['node_modules/kit/node_modules/inner']).toEqual({ version: '2.0.0', inBundle: true });
    expect(text).toContain('\n    "packages"');
    expect(packages['node_modules/alias'].bin).toEqual({ native: 'index.js' });
    rmSync(join(cwd, 'node_modules'), { recursive: true });
    for (const command of ['install', 'ci']) {
      await npm(cwd, command);
      expect(read(cwd, 'package-lock.json')).toBe(text);
    }
    expect(installedIn(cwd, 'web', 'router', 'lint', 'kit', '../api/node_modules/lint')).toEqual([
      '1.1.0',
      '1.3.0',
      '2.1.0',
      '1.1.0',
      '1.0.0',
    ]);
  });
});

test('with nothing newer, only the current set is run', async () => {
  const { cwd, registry } = await shop(undefined, { later: {} });
  registry.publish(releases({ 'lint 1.0.1-rc.1': {} }));
  expect(await tested(cwd, '0')).toMatchObject({ runs: 1, changes: [], files: [] });
});
