import { appendFileSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { diff, install, list, sync } from '../../src/index.js';
import { failure } from '../freezer/support.js';
import { project } from '../ecosystems/npm/install/project.js';
import { plainRegistry } from '../ecosystems/npm/install/store-support.js';
import { folder, read } from '../support/folders.js';
import { NOTE, project as pythonProject, python, venv } from '../support/python.js';
import { git, gitRepository, hasHg, hasSvn, hgRepository, svn, svnRepository } from '../support/repositories.js';
import { tarball } from '../support/registry.js';
import { sshHost } from '../support/ssh.js';

const server = await plainRegistry();
process.env.npm_config_registry = server.url;
let served = 0;
const publish = (content) => {
  server.routes[`/${++served}.txt`] = content;
  return `${server.url}/${served}.txt`;
};
const redirectTo = (location) => (_, response) => response.writeHead(302, { location }).end();
const REFUSED = { code: 'untrusted', message: expect.stringContaining('a remote file may not') };

describe('no variable is read by', () => {
  beforeEach(() => void vi.stubEnv('PRIVATE', 'hunter2'));
  afterEach(() => {
    vi.unstubAllEnvs();
    expect(JSON.stringify(server.requests)).not.toContain('hunter2');
  });
  server.routes['/base.txt'] = 'a';
  server.routes['/a.tgz'] = tarball({ name: 'a', version: '1.0.0' });

  test.each(['$\t{PRIVATE}', '${PRI\tVATE}'])('an include that spells it %j', async (spelling) => {
    const { requirements } = await list({ cwd: folder(), requirements: [publish(`-r base.txt?x=${spelling}`)] });
    expect(requirements).toMatchObject([{ name: 'a' }]);
  });

  test('the address of a redirect, or an include that starts from it', async () => {
    server.routes['/moved.txt'] = '-r base.txt';
    const options = { cwd: folder(), requirements: [publish(redirectTo('/moved.txt?x=${PRIVATE}'))] };
    expect((await list(options)).requirements).toMatchObject([{ name: 'a' }]);
    server.routes['/moved.txt'] = '-r "#again"';
    expect(await failure(list(options))).toMatchObject({ code: 'include' });
  });

  test.each([
    'a @ https://example.com/$\u200b{PRIVATE}.tgz',
    'a @ https://example.com/$\\\n{PRIVATE}.tgz',
    'a ; os == "${PRIVATE}"',
    '--registry "https://example.com/$"{PRIVATE}',
  ])('the line %j', async (line) => {
    expect(await failure(list({ cwd: folder(), ecosystem: 'npm', requirements: [publish(line)] }))).toMatchObject(
      REFUSED,
    );
  });

  test('an escaped revision', async () => {
    const requirements = [publish(`a @ git+${server.url}/r.git@%24%7BPRIVATE%7D`)];
    expect((await failure(project().install({ requirements }))).message).not.toContain('hunter2');
  });

  test("a lockfile's address, a package's dependency, or what they freeze to", async () => {
    const url = `${server.url}/a.tgz?x=\${PRIVATE}`;
    server.add('needy', { dependencies: { a: url } });
    const packages = { '': { dependencies: { a: url } }, 'node_modules/a': { version: '1.0.0', resolved: url } };
    const app = project({ 'package-lock.json': { lockfileVersion: 3, packages } });
    await app.add('needy');
    for (const options of [{}, { from: 'package-lock.json' }]) {
      const { text } = await app.freeze(undefined, undefined, options);
      expect(text).not.toContain('${');
      expect((await project({ 'frozen.txt': text }).sync('frozen.txt')).total).toBeGreaterThan(0);
    }
  });
});

describe.skipIf(process.platform === 'win32')("a remote file's repository reads nothing local", () => {
  const host = sshHost();
  const manifest = (name, dependencies = {}) => ({ 'package.json': { name, version: '1.0.0', dependencies } });
  const local = gitRepository(manifest('local'));
  const hosted = (files) => {
    const repository = gitRepository(files);
    host.place(`r${++served}`, repository.dir);
    return Object.assign(repository, { ssh: `git+ssh://git@host.test/~/r${served}` });
  };
  /** The same line is refused in a remote file, and obeyed in the user's own. */
  async function expectOnlyOwnLineObeyed(line, installed) {
    const app = project({ 'own.txt': line });
    expect(await failure(app.installFile(publish(line)))).toMatchObject(REFUSED);
    expect(app.tree()).toEqual({});
    await app.installFile('own.txt');
    expect(app.has(`node_modules/${installed}`)).toBe(true);
  }

  test.each(['lib @ URL', '-e URL#egg=lib'])('by a dependency: %s', async (form) => {
    await expectOnlyOwnLineObeyed(
      form.replace('URL', hosted(manifest('lib', { local: `git+${local.url}` })).ssh),
      'local',
    );
  });

  test("by a dependency's dependency", async () => {
    const inner = hosted(manifest('inner', { local: `git+${local.url}` }));
    await expectOnlyOwnLineObeyed(`lib @ ${hosted(manifest('lib', { inner: inner.ssh })).ssh}`, 'local');
  });

  test("by a registry package's dependency", async () => {
    server.add('sly', { dependencies: { local: `git+${local.url}` } });
    await expectOnlyOwnLineObeyed('sly@^1', 'local');
  });

  test('by a linked folder', async () => {
    await expectOnlyOwnLineObeyed(`-e ${hosted(manifest('lib', { local: `file:${local.dir}` })).ssh}#egg=lib`, 'local');
  });

  test.each(['lib @ URL', '-e URL#egg=lib'])('by a submodule, although git is set to allow that: %s', async (form) => {
    const repository = hosted(manifest('lib'));
    git(repository.dir, 'submodule', 'add', local.url, 'inner');
    repository.commit({});
    await expectOnlyOwnLineObeyed(form.replace('URL', repository.ssh), 'lib/inner/package.json');
  });

  test.skipIf(!hasHg)('by a Mercurial subrepository', async () => {
    const [inner, outer] = [hgRepository({ 'a.txt': '' }), hgRepository(manifest('lib'))];
    inner.checkout(join(outer.dir, 'inner'));
    outer.commit({ '.hgsub': `inner = ${inner.dir}\n` });
    appendFileSync(process.env.HGRCPATH, `ssh = ${host.script}\n`);
    await expectOnlyOwnLineObeyed(`lib @ hg+ssh://host.test/${outer.dir}`, 'lib/inner/a.txt');
  });

  test.skipIf(!hasSvn)('by a Subversion external, at any depth', async () => {
    const [inner, outer] = [svnRepository({ 'a.txt': '' }), svnRepository({ ...manifest('lib'), 'side/b.txt': '' })];
    svn(outer.dir, 'propset', 'svn:externals', `${inner.url} inner`, 'side');
    outer.commit({});
    svn(outer.dir, 'move', '--message', 'Move', `${outer.url}/side`, `${outer.rootUrl}/side`);
    svn(outer.dir, 'update');
    svn(outer.dir, 'propset', 'svn:externals', '^/side side', '.');
    svn(outer.dir, 'commit', '--message', 'Link');
    // svn adds its command as several arguments, so this tunnel starts the server itself.
    const tunnel = join(folder({ tunnel: 'exec svnserve -t\n' }), 'tunnel');
    process.env.SVN_SSH = `sh ${tunnel}`;
    await expectOnlyOwnLineObeyed(`lib @ svn+ssh://host.test${outer.store}/trunk`, 'lib/side/inner/a.txt');
  });

  test.skipIf(!python)("by a Python package's dependency", async () => {
    const inner = gitRepository(pythonProject({ name: 'inner', version: '1' }));
    const outer = hosted(
      pythonProject({ name: 'lib', version: '1', requires: [`inner @ git+${inner.url.replace('//', '//localhost')}`] }),
    );
    const cwd = folder();
    venv(join(cwd, '.venv'));
    const requirements = [publish(`lib @ ${outer.ssh}\n${NOTE}\n`)];
    expect(await failure(install({ cwd, requirements, noIndex: true }))).toMatchObject(REFUSED);
  });
});

describe('a file of an unknown kind is no empty set', () => {
  test.each(
    Object.entries({
      'Pipfile.lock': { _meta: {}, default: { six: { version: '==1.16.0' } } },
      'deno.lock': { version: '4', specifiers: {} },
      'composer.json': { name: 'acme/app', version: '1.0.0', require: {} },
      'packages.lock.json': { version: 1, dependencies: { 'net8.0': {} } },
      'tsconfig.json': { compilerOptions: {} },
      'answer.txt': { message: 'Not Found' },
      'empty.txt': {},
      'NOTES.md': '# Notes\n',
      'uv.lock': '',
    }),
  )('%s', async (name, content) => {
    server.add('kept');
    const app = project({ [name]: content, 'set.txt': 'kept==1.0.0\n' });
    await app.sync('set.txt');
    expect(await failure(diff({ cwd: app.dir, old: 'set.txt', new: name }))).toMatchObject({ place: { file: name } });
    expect(await failure(app.sync(name))).toMatchObject({ place: { file: name } });
    expect(app.tree()).toEqual({ kept: '1.0.0' });
  });

  test("nor is a server's answer in a package.json's place", async () => {
    server.routes['/package.json'] = { name: 'package.json', path: 'package.json', content: 'e30=' };
    expect(await failure(project().sync(`${server.url}/package.json`))).toMatchObject({ code: 'syntax' });
  });

  test('a package.json with no dependencies, and an empty requirements file, are', async () => {
    const cwd = folder({ 'package.json': {}, 'old.json': { name: 'app', version: '1.0.0' }, 'empty.txt': '' });
    for (const name of ['package.json', 'old.json'])
      expect((await diff({ cwd, old: 'empty.txt', new: name })).changes).toEqual([]);
  });
});

test('a journal that came with a clone moves nothing outside the packages', async () => {
  const moves = [['../../stolen', '../../notes.txt']];
  const cwd = folder({ 'notes.txt': 'mine', 'set.txt': '', 'node_modules/.freeze-work/journal.json': moves });
  expect((await failure(sync({ cwd, requirements: ['set.txt'] }))).message).toContain('journal cannot be used');
  expect([read(cwd, 'notes.txt'), existsSync(join(cwd, 'stolen'))]).toEqual(['mine', false]);
});
