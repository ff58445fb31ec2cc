import { rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import iconv from 'iconv-lite';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { check, diff, freeze, install, list } from '../../src/index.js';
import { failure, frozen, namesIn } from '../freezer/support.js';
import { project, said } from '../ecosystems/npm/install/project.js';
import { run } from '../support/cli.js';
import { folder, link, read, write } from '../support/folders.js';
import { fakeVenv, metadata, NOTE, project as pythonProject, python, SITE, venv } from '../support/python.js';
import { tarball } from '../support/registry.js';
import { git, gitCommit, gitRepository, hasHg, hg, hgCommit, hgRepository } from '../support/repositories.js';
import { serve } from '../support/server.js';
import { sshHost } from '../support/ssh.js';

afterEach(() => vi.unstubAllEnvs());
const LIB = { 'package.json': { name: 'lib', version: '1.0.0' } };

describe.skipIf(process.platform === 'win32')('an ssh address', () => {
  const host = sshHost();
  const origin = gitRepository(LIB);
  host.place('team/lib.git', origin.dir);

  test.each([
    'git@host.test:team/lib.git',
    'host.test:team/lib.git',
    `Deploy_Bot@host.test:${origin.dir}`,
    'ssh://git@host.test/~/team/lib.git',
  ])('of a linked npm package installs elsewhere and checks clean: %s', async (remote) => {
    const clone = folder();
    git(clone, 'clone', remote, '.');
    const { text } = await project({ 'node_modules/lib': link(clone) }).freeze();
    expect(text).toContain(`\n-e git+${remote}@${origin.revision}#egg=lib\n`);
    const elsewhere = project({ 'frozen.txt': text });
    await elsewhere.sync('frozen.txt');
    expect((await check({ cwd: elsewhere.dir, requirements: ['frozen.txt'] })).drift).toEqual([]);
    expect((await elsewhere.freeze()).text).toBe(text);
  });

  test.skipIf(!python)("in the user's home reaches the same repository from a Python set", async () => {
    const { dir, revision } = gitRepository(pythonProject({ name: 'lib', version: '1' }));
    host.place('lib', dir);
    const [cwd, elsewhere] = [folder({ 'in.txt': '-e git+git@host.test:lib@main#egg=lib\n' }), folder()];
    for (const one of [cwd, elsewhere]) venv(join(one, '.venv'));
    await install({ cwd, requirements: ['in.txt'], noIndex: true });
    const result = await freeze({ cwd, templates: ['in.txt'] });
    expect(result.text).toBe(`-e git+ssh://git@host.test/~/lib@${revision}#egg=lib\n${NOTE}\n`);
    expect(said(result)).toContain('may be another place');
    await install({
      cwd: write(elsewhere, { 'frozen.txt': result.text }),
      requirements: ['frozen.txt'],
      noIndex: true,
    });
    for (const one of [cwd, elsewhere])
      expect(await frozen(one, result.text)).toMatchObject({ text: result.text, warnings: [] });
  });

  test.each([
    ['git@github.example.test:team/lib.git', 'git@github.example.test/team/lib.git', 0],
    ['git@host.test:/srv/lib', 'git@host.test/srv/lib', 0],
    ['me@host.test:~you/lib', 'me@host.test/~you/lib', 0],
    ['git@host.test:team/lib.git', 'git@host.test/team/lib.git', 1],
    ['me@host.test:code/lib', 'me@host.test/~/code/lib', 1],
  ])('%s is written for pip as %s, with %i warnings', async (remote, written, count) => {
    const origin = { url: remote, vcs_info: { vcs: 'git', commit_id: 'a'.repeat(40) } };
    const { text, warnings } = await frozen(
      folder({ ...fakeVenv({ 'lib 1': [] }), [`${SITE}/lib-1.dist-info/direct_url.json`]: origin }),
      '',
    );
    expect(text).toContain(`lib @ git+ssh://${written}@aaa`);
    expect(warnings).toHaveLength(count);
  });
});

test.skipIf(process.platform === 'win32')('a backslash escapes a character of a path, as for pip', async () => {
  const files = { 'my pins.txt': 'a', "jo's.txt": 'b', 'my/ pins.txt.old': '' };
  expect(await namesIn("-r my\\ pins.txt\n-r jo\\'s.txt", files)).toEqual(['a', 'b']);
  const { dir: cwd } = gitRepository({ ...files, 'set.txt': '-r my\\ pins.txt\n' });
  expect((await diff({ cwd, old: 'HEAD:set.txt', new: 'my pins.txt' })).changes).toEqual([]);
  const app = project({ 'my lib/package.json': LIB['package.json'], 'set.txt': '-e ./my\\ lib\n' });
  expect((await app.sync('set.txt')).changes).toMatchObject([{ name: 'lib' }]);
});

test('an archive from outside the project gets a warning, and one from elsewhere in its repository none', async () => {
  const WHEEL = 'a-1-py3-none-any.whl';
  const warningsFor = async (root, path) => {
    const origin = { url: pathToFileURL(join(root, path, WHEEL)).href, archive_info: {} };
    write(join(root, path), { [WHEEL]: '' });
    const files = {
      ...fakeVenv(),
      [`${SITE}/a-1.dist-info/METADATA`]: metadata('a', '1'),
      [`${SITE}/a-1.dist-info/direct_url.json`]: origin,
    };
    return (await frozen(write(join(root, 'app'), files), '')).warnings;
  };
  expect(await warningsFor(folder(), 'Downloads')).toEqual([
    `a 1 comes from ../Downloads/${WHEEL}, which lies outside the project`,
  ]);
  expect(await warningsFor(folder(), 'app/vendor')).toEqual([]);
  expect(await warningsFor(gitRepository().dir, 'vendor')).toEqual([]);
  const cwd = join(
    folder({ 'Downloads/a.tgz': tarball({ name: 'a', version: '1.0.0' }), 'app/package.json': {} }),
    'app',
  );
  await install({ cwd, packages: ['../Downloads/a.tgz'] });
  expect(said(await freeze({ cwd }))).toContain('outside the project');
});

describe('a served file', async () => {
  const { url, routes, requests } = await serve({ '/set.txt': `a\n${NOTE}\n` });
  const loginsWith = async (netrc, path = '/set.txt', base = url) => {
    vi.stubEnv('NETRC', join(folder({ netrc }), 'netrc'));
    const before = requests.length;
    await list({ cwd: folder(), requirements: [base + path] });
    return requests
      .slice(before)
      .map(({ headers }) => headers.authorization && atob(headers.authorization.slice('Basic '.length)));
  };

  test.each([
    ['machine 127.0.0.1 login me password hunter2', 'me:hunter2'],
    [
      '# ours\r\nmachine example.test login no password no\r\nmachine 127.0.0.1\r\n  password "#my \\"pw"\r\n  login me # note\r\n',
      'me:#my "pw',
    ],
    ['macdef init\nmachine 127.0.0.1 login no password no\n\ndefault login any password one', 'any:one'],
    ['machine example.test login me password hunter2', undefined],
  ])('gets the login of the .netrc %j', async (netrc, login) => expect(await loginsWith(netrc)).toEqual([login]));

  test('gets the login of its URL first, and of ~/.netrc by default', async () => {
    expect(
      await loginsWith('machine 127.0.0.1 login me password no', '/set.txt', url.replace('//', '//you:a/b@')),
    ).toEqual(['you:a/b']);
    vi.stubEnv('NETRC', '');
    for (const name of ['HOME', 'USERPROFILE'])
      vi.stubEnv(name, folder({ '.netrc': 'machine 127.0.0.1 login at password home' }));
    await list({ cwd: folder(), requirements: [`${url}/set.txt`] });
    expect(requests.at(-1).headers.authorization).toBe(`Basic ${btoa('at:home')}`);
  });

  test('sends no login on to another host, by a redirect or an include', async () => {
    const other = `${url.replace('127.0.0.1', 'localhost')}/set.txt`;
    routes['/moved.txt'] = (_, response) => response.writeHead(302, { location: other }).end();
    routes['/outer.txt'] = `-r ${other}`;
    for (const netrc of ['machine 127.0.0.1 login me password pw', 'default login me password pw'])
      for (const path of ['/moved.txt', '/outer.txt'])
        expect(await loginsWith(netrc, path)).toEqual(['me:pw', undefined]);
  });

  test.each([
    ['gbk', 'gbk', '中文'],
    ['"Shift_JIS"', 'shift_jis', '日本語'],
    ['koi8-r', 'koi8-r', 'привет'],
    ['iso-8859-1', 'latin1', 'café'],
    ['iso-8859-1', 'utf8', 'café'],
    ['no-such-charset', 'utf8', 'café'],
  ])('with charset=%s, in %s, is decoded by it, from the cache too', async (charset, encoding, comment) => {
    routes['/text.txt'] = (_, response) =>
      response
        .writeHead(200, { 'content-type': `text/plain; charset=${charset}` })
        .end(iconv.encode(`a==1  # ${comment}\n`, encoding));
    for (const offline of [false, true]) {
      const { text, messages } = await freeze({
        cwd: folder(fakeVenv({ 'a 1': [] })),
        templates: [`${url}/text.txt`],
        offline,
      });
      expect([text, messages]).toEqual([`a==1  # ${comment}\n${NOTE}\n`, []]);
    }
  });
});

describe.each([
  ['git', true, gitRepository, gitCommit, (dir) => git(dir, 'config', 'remote.origin.url')],
  [
    'hg',
    hasHg,
    hgRepository,
    hgCommit,
    (dir) => hg(dir, 'paths', 'default').replace(/^(?!file:).*/, (path) => pathToFileURL(path).href),
  ],
])('a %s editable whose line moves to a fork', (vcs, isPresent, makeRepository, commit, remoteOf) => {
  async function forked() {
    const origin = makeRepository({ ...LIB, 'index.js': 'origin' });
    const dir = origin.checkout();
    const fork = { url: pathToFileURL(dir).href, revision: commit(dir, { 'index.js': 'fork' }) };
    const app = project();
    const line = ({ url }, revision) => `-e ${vcs}+${url}${revision ? `@${revision}` : ''}#egg=lib`;
    await app.add(line(origin));
    return { app, origin, fork, line, checkout: join(app.dir, 'checkouts/lib') };
  }

  test.skipIf(!isPresent)('follows it, and comes back after a failure or on request', async () => {
    const { app, origin, fork, line, checkout } = await forked();
    const before = (await app.freeze()).text;
    await failure(app.add(line(fork, fork.revision), 'absent==1.0.0'));
    expect((await app.freeze()).text).toBe(before);
    await app.add(line(fork, fork.revision));
    expect([read(checkout, 'index.js'), remoteOf(checkout)]).toEqual(['fork', fork.url]);
    expect(await app.freeze()).toMatchObject({
      text: expect.stringContaining(line(fork, fork.revision)),
      messages: [],
    });
    await app.add(line(origin, origin.revision));
    expect((await app.freeze()).text).toBe(before);
  });

  test.runIf(vcs === 'git')(
    "gets the old remote's branches back after a failure, with no noise from a library",
    async () => {
      const { app, fork, line, checkout } = await forked();
      git(fileURLToPath(fork.url), 'branch', 'only-in-the-fork');
      const branches = () => git(checkout, 'for-each-ref', 'refs/remotes');
      const before = branches();
      const { stderr } = await run(app.dir, ['install', '-q', ...line(fork).split(' '), 'absent==1.0.0']);
      expect([branches(), stderr]).toEqual([before, expect.stringMatching(/^error: [^]*absent/)]);
      expect(stderr).not.toContain('Warning');
    },
  );

  test.skipIf(!isPresent)('follows it at the same commit too', async () => {
    const { app, origin, fork, line, checkout } = await forked();
    await app.add(line(fork, origin.revision));
    expect([read(checkout, 'index.js'), remoteOf(checkout)]).toEqual(['origin', fork.url]);
  });

  test.skipIf(!isPresent)('is refused with work in it, or for an unrelated repository', async () => {
    const { app, origin, fork, line, checkout } = await forked();
    const refusal = async (repository) => (await failure(app.add(line(repository)))).message;
    expect(await refusal(makeRepository({ ...LIB, 'other.js': '' }))).toContain('is a checkout of');
    write(checkout, { 'notes.txt': 'mine' });
    expect(await refusal(fork)).toContain('holds work');
    commit(checkout, {});
    expect(await refusal(fork)).toContain('holds work');
    expect([read(checkout, 'notes.txt'), remoteOf(checkout)]).toEqual(['mine', origin.url]);
  });
});

describe('a file in a submodule', () => {
  function downgraded() {
    const shared = gitRepository({ 'base.txt': 'a==2.0.0\n' });
    const app = gitRepository({ 'set.txt': '-r shared/base.txt\n' });
    git(app.dir, 'submodule', 'add', shared.url, 'shared');
    if (process.platform !== 'win32') symlinkSync('shared/base.txt', join(app.dir, 'linked.txt'));
    app.commit({});
    gitCommit(join(app.dir, 'shared'), { 'base.txt': 'a==1.0.0\n' });
    return app.dir;
  }

  test.each(['shared/base.txt', 'set.txt', ...(process.platform === 'win32' ? [] : ['linked.txt'])])(
    'is read at the commit that the revision records: %s',
    async (path) => {
      const result = await diff({ cwd: downgraded(), old: `main:${path}`, new: path, failOn: ['downgrade'] });
      expect(result).toMatchObject({ failedOn: ['downgrade'], changes: [{ from: '2.0.0', to: '1.0.0' }] });
    },
  );

  test('is an error that names the submodule, where its commit is not at hand', async () => {
    const cwd = downgraded();
    rmSync(join(cwd, 'shared/.git'));
    for (const path of ['shared/base.txt', 'set.txt'])
      expect(await failure(diff({ cwd, old: `main:${path}`, new: path }))).toMatchObject({
        message: expect.stringContaining('the submodule shared'),
        hint: expect.stringContaining('git submodule update'),
      });
  });
});

test('a mistyped path does not pass a gate as an empty file', async () => {
  const { dir: cwd } = gitRepository({ 'set.txt': 'a==2.0.0\n' });
  write(cwd, { 'set.txt': 'a==1.0.0\n', 'new.txt': 'a==1.0.0\n' });
  expect(await failure(diff({ cwd, old: 'main:ste.txt', new: 'set.txt', failOn: ['downgrade'] }))).toMatchObject({
    code: 'file',
  });
  expect((await diff({ cwd, old: 'main:new.txt', new: 'new.txt', failOn: ['downgrade'] })).failedOn).toEqual([]);
});

describe('on a branch that is behind its base', () => {
  const origin = gitRepository({ 'frozen.txt': '-r base.txt\nb==1.0.0\n', 'base.txt': 'a==1.0.0\n' });
  git(origin.dir, 'switch', '--create', 'feature');
  origin.commit({ 'frozen.txt': '-r base.txt\nb==1.1.0\n' });
  git(origin.dir, 'switch', 'main');
  origin.commit({ 'base.txt': 'a==2.0.0\n' });
  const cloned = (...flags) => {
    const dir = folder();
    git(dir, 'clone', '--branch=feature', '--no-single-branch', ...flags, origin.url, '.');
    return dir;
  };

  test.each(['origin/main...HEAD', 'origin/main...', 'HEAD...origin/main'])(
    "%s gives only the branch's own changes",
    async (range) => {
      expect((await diff({ cwd: cloned(), old: `${range}:frozen.txt`, new: 'frozen.txt' })).changes).toMatchObject([
        { name: 'b', to: '1.1.0' },
      ]);
    },
  );

  test('a clone too shallow for a merge base is an error with a hint', async () => {
    const error = await failure(
      diff({ cwd: cloned('--depth=1'), old: 'origin/main...HEAD:frozen.txt', new: 'frozen.txt' }),
    );
    expect(error).toMatchObject({
      message: expect.stringContaining('no merge base'),
      hint: expect.stringContaining('--unshallow'),
    });
  });
});
