import { existsSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { run, start } from '../support/cli.js';
import { folder, read, write } from '../support/folders.js';
import { hasUv, HEADING, lines, NOTE, project, python } from '../support/python.js';
import { serveIndex } from '../support/python-index.js';
import { startRegistry } from '../support/registry.js';
import { check, freeze, install, lock, sync, why } from '../../src/index.js';

const withoutHashes = (text) => text.replace(/(?: \\\n +| )--hash=\S+/g, '');
const versionIn = (cwd, name) => JSON.parse(read(cwd, 'node_modules', name, 'package.json')).version;

describe('in an npm project', () => {
  let locked;
  const manifest = { name: 'app', dependencies: { web: '^1.0.0' }, devDependencies: { lint: '^1.0.0' } };
  const withLockfile = () => folder({ 'package.json': manifest, 'package-lock.json': locked });
  beforeAll(async () => {
    const { publish } = await startRegistry();
    const publishAll = async (version) => {
      for (const name of ['router', 'lint', 'other']) await publish({ name, version });
      await publish({ name: 'web', version, dependencies: { router: '^1' } });
    };
    await publishAll('1.0.0');
    const cwd = folder({ 'package.json': manifest });
    await start('npm', ['install', '--package-lock-only', '--no-audit'], { cwd }).done;
    locked = read(cwd, 'package-lock.json');
    await publishAll('1.1.0');
  });

  test('`install NAME` says that the frozen file is not changed, where there is one', async () => {
    const cwd = withLockfile();
    const notice = /notice: this changes the environment, but not freeze.lock\n.*add it to package.json/;
    expect((await run(cwd, 'install lint')).stderr).not.toMatch(notice);
    await lock({ cwd });
    const frozen = read(cwd, 'freeze.lock');
    expect(await run(cwd, 'install other')).toMatchObject({ code: 0, stderr: expect.stringMatching(notice) });
    for (const args of ['install other', 'install', 'install -r freeze.lock', '-E elsewhere install other'])
      expect(await run(cwd, args)).toMatchObject({ code: 0, stderr: expect.not.stringMatching(notice) });
    expect(read(cwd, 'freeze.lock')).toBe(frozen);
  });

  test("`lock` starts from the project's lockfile, and `--check` tells whether it would write", async () => {
    const cwd = withLockfile();
    const absent = expect.stringContaining('freeze.lock does not exist.');
    expect(await run(cwd, 'lock --check')).toEqual({ code: 1, stdout: '', stderr: absent });
    expect(existsSync(join(cwd, 'freeze.lock'))).toBe(false);
    expect(await lock({ cwd })).toMatchObject({ status: 'written', output: 'freeze.lock' });
    const text = read(cwd, 'freeze.lock');
    expect(withoutHashes(text)).toBe(
      lines('--ecosystem npm', 'web==1.0.0', 'lint==1.0.0', '', HEADING, 'router==1.0.0'),
    );
    expect(text.match(/--hash=sha512-/g)).toHaveLength(3);
    expect(await run(cwd, 'lock --check')).toMatchObject({ code: 0 });

    write(cwd, { 'package.json': { ...manifest, dependencies: { web: '^1.1.0' } } });
    const { code, stdout, stderr } = await run(cwd, 'lock --check --json');
    expect(stderr).toContain('freeze.lock is not up to date.');
    expect([code, JSON.parse(stdout).status]).toEqual([1, 'not written']);
    expect(read(cwd, 'freeze.lock')).toBe(text);
    expect(read(cwd, 'package-lock.json')).toBe(locked);
  });

  test('`freeze.in` comes before the manifest, and serves a folder that has none', async () => {
    for (const others of [{ 'package.json': manifest }, {}]) {
      const cwd = folder({ 'freeze.in': 'other<1.1  # on purpose\n', ...others });
      expect(await install({ cwd })).toMatchObject({ locked: 'freeze.lock', total: 1 });
      expect(withoutHashes(read(cwd, 'freeze.lock'))).toBe(lines('--ecosystem npm', 'other==1.0.0  # on purpose'));
      expect((await why({ cwd, name: 'other' })).packages[0].chains[0].askedBy).toMatchObject({ file: 'freeze.in' });
    }
  });

  test('`install` locks only where the frozen file does not meet the template', async () => {
    const cwd = withLockfile();
    expect((await install({ cwd, dryRun: true })).changes).toHaveLength(3);
    expect(readdirSync(cwd)).toEqual(['package-lock.json', 'package.json']);
    expect(await install({ cwd })).toMatchObject({ locked: 'freeze.lock', total: 3 });
    expect(versionIn(cwd, 'router')).toBe('1.0.0');
    expect(await install({ cwd, offline: true })).not.toHaveProperty('locked');

    const changes = [
      [{ ...manifest, dependencies: { web: '^1.1.0' } }, /^web==1.1.0/m],
      [{ dependencies: { web: '^1.1.0' } }, /^(?![^]*lint)/],
      [{ dependencies: { web: '^1.1.0', other: '*' } }, /^other==1.1.0/m],
      [{ dependencies: { web: '^1.1.0', other: '*' }, overrides: { router: '1.1.0' } }, /^router==1.1.0/m],
    ];
    for (const [edited, pattern] of changes) {
      write(cwd, { 'package.json': edited });
      expect(await install({ cwd })).toHaveProperty('locked');
      expect(read(cwd, 'freeze.lock')).toMatch(pattern);
    }
    await sync({ cwd });
    expect(await check({ cwd })).toMatchObject({ drift: [], total: 3 });
  });

  test('a failed install leaves no frozen file', async () => {
    const cwd = folder({ 'package.json': manifest, 'node_modules/web/.git/HEAD': 'ref: refs/heads/main\n' });
    await expect(install({ cwd })).rejects.toMatchObject({ code: 'overwrite' });
    expect(existsSync(join(cwd, 'freeze.lock'))).toBe(false);
  });

  test('with no frozen file, `why`, `sync` and `check` take the lockfile, and write no file', async () => {
    const cwd = withLockfile();
    expect(await why({ cwd, name: 'router' })).toMatchObject({
      from: 'package-lock.json',
      packages: [{ version: '1.0.0' }],
    });
    await sync({ cwd });
    expect((await check({ cwd })).drift).toEqual([]);
    rmSync(join(cwd, 'node_modules/lint'), { recursive: true });
    expect((await check({ cwd })).drift).toMatchObject([{ name: 'lint', problem: 'missing' }]);
    expect(readdirSync(cwd)).toEqual(['node_modules', 'package-lock.json', 'package.json']);
  });

  test('`--omit dev` leaves dev dependencies out of the environment, and not out of the frozen file', async () => {
    const cwd = withLockfile();
    expect(await sync({ cwd, omit: ['dev'] })).toMatchObject({ total: 2, messages: [{ level: 'notice' }] });
    expect(await install({ cwd, omit: ['dev'] })).toMatchObject({ total: 2, locked: 'freeze.lock' });
    expect(read(cwd, 'freeze.lock')).toContain('lint==1.0.0');
    expect((await check({ cwd, omit: ['dev'] })).drift).toEqual([]);
    expect((await install({ cwd })).total).toBe(3);
    expect((await sync({ cwd, omit: ['dev'] })).changes).toMatchObject([{ name: 'lint', action: 'removed' }]);
  });

  test('inside a workspace, the files and the environment are those of its project', async () => {
    const root = folder({
      'package.json': { workspaces: ['packages/*'] },
      'packages/api/package.json': { name: 'api', version: '1.0.0', dependencies: { other: '^1' } },
    });
    const cwd = join(root, 'packages/api');
    expect(await install({ cwd })).toMatchObject({ locked: join('..', '..', 'freeze.lock') });
    expect([versionIn(root, 'other'), readdirSync(cwd)]).toEqual(['1.1.0', ['package.json']]);
    expect((await check({ cwd })).drift).toEqual([]);
    write(cwd, { 'package.json': { name: 'api', version: '1.0.0', dependencies: { lint: '^1' } } });
    await install({ cwd });
    expect(read(root, 'freeze.lock')).toMatch(/^lint==1.1.0/m);
  });

  test('an `accept` note survives every rewrite, and follows its package', async () => {
    const cwd = withLockfile();
    await install({ cwd });
    const noteOn = (name) => `# freeze: accept GHSA-${name} until 2099-01-01: not reachable\n`;
    write(cwd, {
      'freeze.lock': read(cwd, 'freeze.lock').replace(/^(web|router)==/gm, (all, name) => noteOn(name) + all),
    });
    const expectNotes = () => {
      const text = read(cwd, 'freeze.lock');
      for (const name of ['web', 'router']) expect(text).toContain(`${noteOn(name)}${name}==`);
      expect(text.match(/accept/g)).toHaveLength(2);
    };
    expect((await lock({ cwd })).status).toBe('unchanged');
    await lock({ cwd, upgrade: true });
    expectNotes();
    await freeze({ cwd, output: 'freeze.lock' });
    expectNotes();
    write(cwd, { 'package.json': { dependencies: { router: '*', web: '*' } } });
    await lock({ cwd });
    expectNotes();
    write(cwd, { 'freeze.in': `${noteOn('web')}web\n` });
    await lock({ cwd });
    expectNotes();
  });

  test("with a manifest as the template, the frozen file's comments, line ends and allowed scripts stay", async () => {
    const cwd = withLockfile();
    await lock({ cwd, allowScripts: ['web'] });
    const edited = `# Ours\n${read(cwd, 'freeze.lock')}`
      .replace(/^web==.*/m, '\n# the server\n$& # fast')
      .replace(/^lint==.*/m, '$&\t# strict\n# the end')
      .replaceAll('\n', '\r\n');
    write(cwd, { 'freeze.lock': edited });
    expect((await lock({ cwd })).status).toBe('unchanged');
    expect(await install({ cwd })).not.toHaveProperty('locked');
    write(cwd, { 'package.json': { dependencies: { web: '^1.1' } } });
    await install({ cwd });
    expect(withoutHashes(read(cwd, 'freeze.lock')).split('\r\n')).toEqual([
      ...[
        '# Ours',
        '--ecosystem npm',
        '',
        '# the server',
        'web==1.1.0 --allow-scripts # fast',
        '# strict',
        '# the end',
      ],
      ...['', HEADING, 'router==1.0.0', ''],
    ]);
  });

  test('`--allow-scripts` by itself installs the project, unless it is about packages that are there', async () => {
    expect(await install({ cwd: withLockfile(), allowScripts: ['web'] })).toMatchObject({
      total: 3,
      locked: 'freeze.lock',
    });
    const cwd = withLockfile();
    await install({ cwd, packages: ['other'] });
    expect(await install({ cwd, allowScripts: ['other'] })).toMatchObject({ total: 1, changes: [] });
  });

  test.each(['lock', 'install', 'sync', 'check'])('`%s` in an empty folder says what to name', async (command) => {
    expect(await run(folder(), command)).toMatchObject({ code: 2, stderr: expect.stringContaining('`-r FILE`') });
  });
});

describe.skipIf(!python || !hasUv)('in a Python project', () => {
  const installer = 'uv';
  const pyproject = '[project]\nname = "app"\nversion = "1"\ndependencies = ["web>=1"]\n';
  beforeAll(async () => {
    Object.assign(process.env, (await serveIndex({ 'web 1.0': ['router'], 'router 1.0': [], 'router 1.1': [] })).env);
  });

  test('`requirements.in` alone makes a folder a Python project', async () => {
    const cwd = folder({ 'requirements.in': 'web\n' });
    expect((await run(cwd, 'lock')).code).toBe(0);
    const text = read(cwd, 'requirements.txt');
    expect(withoutHashes(text)).toBe(lines('web==1.0', '', HEADING, 'router==1.1', NOTE));
    expect(text).toContain('--hash=sha256:');
    expect(await install({ cwd, installer })).not.toHaveProperty('locked');
    expect(await check({ cwd })).toMatchObject({ drift: [], total: 2 });
  });

  test("`install` starts from uv's lockfile", async () => {
    const cwd = folder({ 'pyproject.toml': pyproject });
    expect((await start('uv', ['lock', '-P', 'router==1.0'], { cwd }).done).code).toBe(0);
    expect(await install({ cwd })).toMatchObject({ locked: 'requirements.txt', total: 2 });
    expect(read(cwd, 'requirements.txt')).toMatch(/^router==1.0/m);
    expect((await lock({ cwd, check: true })).status).toBe('unchanged');
  });

  test('`--universal` is noted, so that a later lock is for every platform too', async () => {
    const cwd = folder({ 'requirements.in': 'router ; sys_platform == "nowhere"\n' });
    await lock({ cwd, universal: true });
    expect(read(cwd, 'requirements.txt')).toMatch(/^# freeze: locked with --universal\nrouter==1.1/);
    write(cwd, { 'requirements.in': 'router<1.1 ; sys_platform == "nowhere"\n' });
    expect((await lock({ cwd })).text).toMatch(/^# freeze: locked with --universal\nrouter==1.0/);
  });

  test('local paths start at the project, wherever the command runs', async () => {
    const inLib = Object.entries(project({ name: 'lib', version: '1.0' })).map(([path, text]) => [`lib/${path}`, text]);
    const root = folder({
      'pyproject.toml': pyproject,
      'requirements.in': '-e ./lib\n',
      ...Object.fromEntries(inLib),
      'docs/x': '',
    });
    await lock({ cwd: join(root, 'docs'), installer });
    expect(read(root, 'requirements.txt')).toBe(lines('-e ./lib', NOTE));
  });

  test('a requirements.txt that a person wrote is not lost to the manifest', async () => {
    const text = 'web==1.0\nrouter==1.0\npytest==8.0  # for CI\n';
    const cwd = folder({ 'pyproject.toml': pyproject, 'requirements.txt': text });
    await expect(lock({ cwd, installer })).rejects.toMatchObject({ code: 'overwrite', place: { line: 3 } });
    expect(read(cwd, 'requirements.txt')).toBe(text);
  });

  test('with no template, requirements.txt is its own', async () => {
    const cwd = folder({ 'pyproject.toml': '[tool.ruff]\n', 'requirements.txt': 'web>=1  # the server\n' });
    await lock({ cwd, installer });
    expect(read(cwd, 'requirements.txt')).toBe(
      lines('# freeze: from web>=1', 'web==1.0  # the server', '', HEADING, 'router==1.1', NOTE),
    );
  });
});
