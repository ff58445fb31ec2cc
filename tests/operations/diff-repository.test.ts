import { renameSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { diffRepository } from '../../src/operations/diff-repository.js';
import { brief, hash, HEADING, packageLock } from '../diff/support.js';
import { run } from '../support/cli.js';
import { folder, write } from '../support/folders.js';
import { git, gitCommit, gitRepository } from '../support/repositories.js';
import { serve } from '../support/server.js';

const isWindows = process.platform === 'win32';
const lock = (entries) => packageLock(Object.fromEntries(Object.keys(entries).map((name) => [name, '*'])), entries);
const uvLock = (version) =>
  `version = 1\nrequires-python = ">=3.9"\n\n[[package]]\nname = "app"\nversion = "1"\nsource = { virtual = "." }\n` +
  `dependencies = [{ name = "six" }]\n\n[[package]]\nname = "six"\nversion = "${version}"\n` +
  `source = { registry = "https://example.test/simple" }\n`;
const patch = (text) => `--- a/index.js\n+++ b/index.js\n@@ -1 +1 @@\n-old\n+${text}\n`;

/** Each file as `path status oldPath: changes`. */
async function report(cwd, revisions = [], options = {}) {
  const { files } = await diffRepository({ cwd, revisions, ...options });
  return files.map(
    ({ path, status, oldPath, changes, error }) =>
      `${[path, status, oldPath].filter(Boolean).join(' ')}: ${error ? 'unreadable' : brief(changes).join(', ')}`,
  );
}

describe('revisions', () => {
  const pins = (version) => ({ 'freeze.lock': `a==1.${version}.0\n` });
  const moved = (from, to) => [`freeze.lock modified: a upgraded 1.${from}.0 1.${to}.0`];
  const { dir, commit } = gitRepository(pins(0));
  git(dir, 'branch', 'topic');
  commit(pins(1));
  git(dir, 'checkout', 'topic');
  commit({ ...pins(2), 'docs/index.md': '' });
  git(write(dir, pins(3)), 'add', '.');
  write(dir, pins(4));

  test.each([
    [[], 3, 4],
    [['HEAD'], 2, 4],
    [['main'], 1, 4],
    [['main', 'topic'], 1, 2],
    [['main..topic'], 1, 2],
    [['main..'], 1, 2],
    [['main...topic'], 0, 2],
    [['...main'], 0, 1],
  ])('%j compares what git diff does, from any folder', async (revisions, from, to) => {
    expect(await report(join(dir, 'docs'), revisions)).toEqual(moved(from, to));
  });

  test('with no revision, a notice names what is staged', async () => {
    const { messages } = await diffRepository({ cwd: dir });
    expect(messages).toMatchObject([{ text: 'the staged changes to freeze.lock are not shown' }]);
  });

  test.each([
    ['mian', /`mian` is neither a file nor a revision[^]*did you mean `main`/],
    ['mian...HEAD', /`mian` is not a revision[^]*did you mean `main`/],
    ['main frezee.lock', /`frezee.lock` is neither a file nor a revision/],
    ['../absent.txt', /`..\/absent.txt` is neither a file nor a revision/],
    ['main -- bakend', /`bakend` matches no file/],
    ['main~9', /does not go back that far/],
    ['main topic HEAD', /one revision too many/],
    ['main -E docs', /`-E` names an environment/],
    ['freeze.lock freeze.lock freeze.lock', /too many arguments/],
  ])('diff %s is an error', async (args, message) => {
    expect(await run(dir, `diff ${args}`)).toEqual({ code: 2, stdout: '', stderr: expect.stringMatching(message) });
  });

  test('a file wins over a revision of its name', async () => {
    const { dir } = gitRepository({ main: 'a==1.0.0\n', other: 'a==1.1.0\n' });
    const { changes, ...rest } = JSON.parse((await run(dir, 'diff main other --json')).stdout);
    expect([brief(changes), rest]).toEqual([['a upgraded 1.0.0 1.1.0'], { missing: [] }]);
  });

  test('before the first commit, every file is new', async () => {
    const fresh = folder({ ...pins(0), 'uv.lock': uvLock('1.16.0') });
    git(fresh, 'init');
    git(fresh, 'add', 'uv.lock');
    const [untracked, staged] = ['freeze.lock added: a added 1.0.0', 'uv.lock added: six added 1.16.0'];
    expect([await report(fresh), await report(fresh, ['HEAD'])]).toEqual([[untracked], [untracked, staged]]);
  });

  test('a shallow clone with no merge base, and a folder in no repository, are errors', async () => {
    const clone = folder();
    git(clone, 'clone', '--depth=1', '--no-single-branch', `file://${dir}`, '.');
    await expect(report(clone, ['origin/main...HEAD'])).rejects.toMatchObject({
      message: expect.stringContaining('no merge base in this shallow clone'),
      hint: expect.stringContaining('fetch-depth: 0'),
    });
    await expect(report(folder())).rejects.toThrow('is not in a git repository');
  });
});

describe('which files count', () => {
  test('lockfiles, marked files and pinned files do, and nothing else', async () => {
    const files = (version) => ({
      'freeze.lock': `a==${version}\n`,
      'web/package-lock.json': lock({ a: version }),
      'api/uv.lock': uvLock(version),
      'api/requirements/dev.txt': `six==${version}\npytest\n`,
      'deps.pins': `${HEADING}\na==${version}\n`,
      'release.txt': `-e ./lib\na==${version}\n`,
      'notes.txt': `We moved to this one:\na==${version}\n`,
      'template.txt': `a==${version}\nb>=2\n`,
      'requirements.in': `six==${version}\n`,
      'docs/requirements-docs.txt': `sphinx>=${version}\n`,
      'manual.adoc': `A frozen file ends like this:\n${HEADING}\na==${version}\n`,
      'Cargo.lock': `version = "${version}"\n`,
      'node_modules/a/package-lock.json': lock({ a: version }),
      'venv/lib/site-packages/a/requirements.txt': `six==${version}\n`,
    });
    const dir = write(gitRepository({ ...files('1.0.0'), '.gitignore': 'ignored' }).dir, files('1.1.0'));
    write(dir, { 'ignored/freeze.lock': 'a==1.0.0\n', 'new/requirements.txt': 'six==1.0.0\n' });
    const found = (await diffRepository({ cwd: dir })).files.map(({ path, ecosystem }) => `${path} ${ecosystem}`);
    expect(found).toEqual([
      ...['api/requirements/dev.txt python', 'api/uv.lock python', 'deps.pins npm', 'freeze.lock npm'],
      ...['new/requirements.txt python', 'release.txt npm', 'web/package-lock.json npm'],
    ]);
    const paths = async (cwd, options) => (await diffRepository({ cwd, ...options })).files.map(({ path }) => path);
    expect(await paths(dir, { paths: ['api', 'template.txt', ':!*/uv.lock'] })).toEqual([
      found[0].split(' ')[0],
      'template.txt',
    ]);
    expect(await paths(join(dir, 'web'), { paths: ['.'] })).toEqual(['web/package-lock.json']);
    expect(await paths(dir, { ecosystem: 'python', paths: ['*.lock', 'web'] })).toEqual(['api/uv.lock']);
  });

  test('a file that stops being frozen still counts, and content outranks a name', async () => {
    const { dir } = gitRepository({ 'set.txt': 'a==1.0.0\n', 'requirements.txt': '@scope/a==1.0.0\n' });
    write(dir, { 'set.txt': 'a>=1\n', 'requirements.txt': '@scope/a==1.1.0\n' });
    expect(await report(dir)).toEqual([
      'requirements.txt modified: @scope/a upgraded 1.0.0 1.1.0',
      'set.txt modified: a changed 1.0.0 unpinned',
    ]);
  });

  test("a requirements.txt is Python's, unless the npm project around it has its packages", async () => {
    const { dir } = gitRepository({ 'package.json': { dependencies: { debug: '4' } } });
    write(dir, { 'docs/requirements.txt': 'sphinx==7.1.0\n', 'requirements.txt': 'debug==4.3.7\n' });
    expect((await diffRepository({ cwd: dir })).files.map(({ ecosystem }) => ecosystem)).toEqual(['python', 'npm']);
  });

  test('a change to an include or a patch shows in the files that use it', async () => {
    const files = (version) => ({
      'shared/base.in': `a==${version}\n`,
      'fixes/b': patch(version),
      'web/patches/c+1.0.0.patch': patch(version),
    });
    const { dir, commit } = gitRepository({
      ...files('1.0.0'),
      'app/frozen.txt': '-r ../shared/base.in\n',
      'freeze.lock': 'b==1.0.0 --patch fixes/b\n',
      'web/package-lock.json': lock({ c: '1.0.0' }),
      'other/package-lock.json': 'damaged, and not affected',
    });
    const expected = [
      'app/frozen.txt unchanged: a upgraded 1.0.0 1.1.0',
      'freeze.lock unchanged: b changed 1.0.0 1.0.0 patch',
      'web/package-lock.json unchanged: c changed 1.0.0 1.0.0 patch',
    ];
    expect(await report(write(dir, files('1.1.0')))).toEqual(expected);
    commit({});
    rmSync(join(dir, 'shared/base.in'));
    expect([await report(dir, ['HEAD~', 'HEAD']), await report(dir)]).toEqual([
      expected,
      ['app/frozen.txt unchanged: unreadable'],
    ]);
  });

  test('the URL that an unchanged file includes is not fetched', async () => {
    const server = await serve({});
    const { dir } = gitRepository({ 'freeze.lock': `-r ${server.url}/set.txt\n` });
    expect([await report(write(dir, { 'README.md': '' })), server.requests]).toEqual([[], []]);
  });

  test.skipIf(isWindows)('links, submodules and sparse checkouts are followed', async () => {
    const inner = gitRepository({ 'base.txt': 'a==1.0.0\n' });
    const { dir, commit } = gitRepository({
      'app/freeze.lock': '-r ../inner/base.txt\n',
      'store/lock': lock({ b: '1.0.0' }),
    });
    symlinkSync('store/lock', join(dir, 'package-lock.json'));
    git(dir, 'submodule', 'add', inner.url, 'inner');
    commit({});
    gitCommit(join(dir, 'inner'), { 'base.txt': 'a==1.1.0\n' });
    commit({ 'store/lock': lock({ b: '1.1.0' }) });
    git(dir, 'sparse-checkout', 'set', 'store');
    expect(await report(dir, ['HEAD~'])).toEqual([
      'app/freeze.lock unchanged: a upgraded 1.0.0 1.1.0',
      'package-lock.json unchanged: b upgraded 1.0.0 1.1.0',
    ]);
  });

  test.skipIf(isWindows)('any folder name works, and stays text', async () => {
    const names = ['-x', 'a b', 'é日本', 'a\nb', 'a:b', '${HOME}', 'a\\b', '*', '"q"', '<b>|`'];
    const files = (step) =>
      Object.fromEntries(names.map((name, at) => [`${name}/freeze.lock`, `a==1.${at}.${step}\n`]));
    const dir = write(gitRepository(files(0)).dir, files(1));
    const expected = names.map((name, at) => `${name}/freeze.lock modified: a upgraded 1.${at}.0 1.${at}.1`);
    expect((await report(dir)).sort()).toEqual(expected.sort());
    const { stdout } = await run(dir, 'diff --format markdown');
    expect(stdout).toContain('### <code>a&#92;x0ab/freeze.lock</code>');
    expect(stdout).not.toContain('<b>');
  });

  test('a file that is only announced with `git add -N` is new, and one with a conflict is unreadable', async () => {
    const { dir, commit } = gitRepository({ 'freeze.lock': 'a==1.0.0\n' });
    git(dir, 'branch', 'topic');
    commit({ 'freeze.lock': 'a==1.1.0\n' });
    git(dir, 'checkout', 'topic');
    commit({ 'freeze.lock': 'a==1.2.0\n' });
    expect(() => git(dir, 'merge', 'main')).toThrow();
    git(write(dir, { 'uv.lock': uvLock('1.0') }), 'add', '-N', 'uv.lock');
    expect(await report(dir)).toEqual(['freeze.lock modified: unreadable', 'uv.lock added: six added 1.0']);
    write(dir, { 'freeze.lock': 'a==1.3.0\n' });
    expect((await report(dir))[0]).toBe('freeze.lock modified: a upgraded 1.2.0 1.3.0');
  });
});

test('a file that moved, or was replaced by another kind, is compared with what it was', async () => {
  const { dir } = gitRepository({
    'old/package-lock.json': lock({ a: '1.0.0', b: { version: '1.0.0', integrity: hash('x') } }),
    'same/freeze.lock': 'm==1.0.0\n',
    'api/requirements.txt': 'six==1.15.0\n',
    'api/package-lock.json': lock({ six: '1.0.0' }),
  });
  renameSync(join(dir, 'same'), join(dir, 'moved'));
  for (const gone of ['old', 'api']) rmSync(join(dir, gone), { recursive: true });
  write(dir, {
    'new/package-lock.json': lock({ a: '1.0.0', b: { version: '1.0.0', integrity: hash('y') } }),
    'api/uv.lock': uvLock('1.16.0'),
    'unrelated/freeze.lock': 'z==1.0.0\n',
  });
  expect(await report(dir)).toEqual([
    'api/package-lock.json deleted: six removed 1.0.0',
    'api/uv.lock replaced api/requirements.txt: six upgraded 1.15.0 1.16.0',
    'moved/freeze.lock renamed same/freeze.lock: ',
    'new/package-lock.json renamed old/package-lock.json: b changed 1.0.0 1.0.0 hash',
    'unrelated/freeze.lock added: z added 1.0.0',
  ]);
});

describe('the command', () => {
  const files = (version) => ({
    'api/requirements.txt': `six==${version}\n`,
    'api/requirements-dev.txt': '-r requirements.txt\n',
    'web/package-lock.json': lock({ a: version.replace('1.1', '2.0') }),
  });
  const changed = () => write(gitRepository(files('1.0.0')).dir, files('1.1.0'));
  const dir = changed();

  test('prints each file once, and a total', async () => {
    expect(await run(dir, 'diff')).toEqual({
      code: 0,
      stderr: '',
      stdout: [
        'api/requirements-dev.txt (through an include, a link or a patch)',
        ...['  The same changes as in api/requirements.txt.', ''],
        ...['api/requirements.txt', '  Direct', '    ↑ six  1.0.0 → 1.1.0', '', '  1 change: 1 upgraded.', ''],
        ...['web/package-lock.json', '  Flagged', '    ↑ a  1.0.0 → 2.0.0  [major]', ''],
        ...['  1 change: 1 upgraded. Flags: 1 major.', ''],
        '3 changes in 3 files: 3 upgraded. Flags: 1 major.\n',
      ].join('\n'),
    });
  });

  test.each([
    ['--exit-code', 1],
    ['HEAD HEAD --exit-code', 0],
    ['--fail-on major', 1],
    ['HEAD api --fail-on major', 0],
    ['HEAD --fail-on major -- :!web', 0],
  ])('diff %s exits %i', async (args, code) => {
    expect((await run(dir, `diff ${args}`)).code).toBe(code);
  });

  test('reports the other files beside one that cannot be read, and does not pass', async () => {
    const damaged = write(changed(), { 'web/package-lock.json': '{ "lockfileVersion": 3, "pack', 'pdm.lock': '' });
    const { code, stdout, stderr } = await run(damaged, 'diff --json');
    expect([code, stderr]).toEqual([2, expect.stringMatching(/pdm\.lock[^]*web\/package-lock\.json/)]);
    expect(JSON.parse(stdout)).toMatchObject({
      old: 'the index',
      new: 'the working tree',
      files: [{}, { changes: [{ name: 'six' }], error: null }, { path: 'pdm.lock' }, { error: { code: 'lockfile' } }],
    });
    expect((await run(damaged, 'diff --format markdown')).stdout).toMatch(/2 files could not be read[^]*`six`/);
    expect((await diffRepository({ cwd: damaged, failOn: ['hash'] })).failedOn).toEqual(['hash']);
  });

  test('--online asks about every file, but no registry that a new project brings', async () => {
    const packument = (name) => ({ name, versions: { '1.0.0': { version: '1.0.0', scripts: { install: 'x' } } } });
    const [own, brought] = [await serve({ '/a': packument('a'), '/b': packument('b') }), await serve({})];
    const { dir } = gitRepository();
    write(dir, {
      'one/freeze.lock': 'a==1.0.0\n',
      'two/freeze.lock': 'b==1.0.0\n',
      'two/.npmrc': `registry=${brought.url}`,
    });
    const { code, stdout } = await run(dir, 'diff --online --fail-on scripts --json', {
      env: { npm_config_registry: own.url },
    });
    expect([code, brought.requests]).toEqual([1, []]);
    expect(JSON.parse(stdout).files.flatMap(({ changes }) => brief(changes))).toEqual([
      'a added 1.0.0 scripts',
      'b added 1.0.0 scripts',
    ]);
  });
});
