import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, realpathSync } from 'node:fs';
import { request as forward } from 'node:http';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { resolveRevision } from '../../src/vcs/index.js';
import { plainRegistry } from '../ecosystems/npm/install/store-support.js';
import { BIN, run } from '../support/cli.js';
import { folder, read, write } from '../support/folders.js';
import { hasUv, NOTE, project, python, venv, wheels } from '../support/python.js';
import { tarball } from '../support/registry.js';
import { address, git, gitRepository, hasHg, hgRepository } from '../support/repositories.js';
import { serve } from '../support/server.js';

/** Every secret holds this. It is put together here, so that no argument of the test's own process has it. */
const MARK = ['pl4nted', process.pid].join('');
const PASSWORD = `a/${MARK}#b`;
const leaks = [];

/** A program is alive while its request is answered, however deep it was started. */
function lookAtArguments() {
  for (const pid of existsSync('/proc/self') ? readdirSync('/proc').filter(Number) : []) {
    try {
      const args = read('/proc', pid, 'cmdline');
      if (args.includes(MARK) && !args.includes(BIN)) leaks.push(`arguments: ${args}`);
    } catch {
      // The process has ended.
    }
  }
}

// One server answers for everything, and only to a request that brings a secret.
const inner = await plainRegistry();
let isDown = false;
const { url: open } = await serve({
  '*'(request, response) {
    lookAtArguments();
    const [kind, value = ''] = request.headers.authorization?.split(' ') ?? [];
    const shown = `${kind === 'Basic' ? atob(value) : value} ${request.url}`;
    if (!shown.includes(MARK))
      response.writeHead(401, { 'www-authenticate': 'Basic realm="test"', 'content-length': 0 }).end();
    else if (isDown) response.writeHead(403).end();
    else inner.server.emit('request', request, response);
  },
});
const withLogin = (login) => open.replace('//', `//${login}@`);
const LOGINS = [`me:${PASSWORD}`, MARK, 'me:${PLANTED}'].map(withLogin);
const QUERIES = ['token', 'key', 'X-Amz-Expires=9&X-Amz-Signature']
  .map((name) => `?${name}=${MARK}`)
  .concat('?sig=${PLANTED}');

function serveGit(name, files) {
  const repository = gitRepository(files);
  git(repository.dir, 'update-server-info');
  for (const file of readdirSync(join(repository.dir, '.git'), { recursive: true, withFileTypes: true }).filter(
    (entry) => entry.isFile(),
  )) {
    const path = join(file.parentPath, file.name);
    inner.routes[`/${name}.git${path.slice(join(repository.dir, '.git').length)}`] = readFileSync(path);
  }
  return repository.revision;
}

/** Logs the arguments of every program that the command starts itself. */
const SPY = `
const { ChildProcess } = require('node:child_process');
const { spawn } = ChildProcess.prototype;
ChildProcess.prototype.spawn = function (options) {
  require('node:fs').appendFileSync(process.env.SPY_LOG, JSON.stringify(options.args) + '\\n');
  return spawn.call(this, options);
};`;

/** Runs each command with the server up, and then with it down and an empty cache. Only `inputs` may hold a secret afterwards. */
async function expectNoLeak(inputs, commands, prepare = () => undefined) {
  const root = folder({ ...inputs, 'tmp/.keep': '', 'spy.cjs': SPY });
  prepare(root);
  const env = {
    ...{
      PLANTED: PASSWORD.replace('#', '-'),
      TMPDIR: join(root, 'tmp'),
      HOME: join(root, 'home'),
      no_proxy: '127.0.0.1',
    },
    ...{ NODE_OPTIONS: `--require ${join(root, 'spy.cjs')}`, SPY_LOG: join(root, 'arguments.log'), FREEZE_DEBUG: '1' },
  };
  const failures = [];
  for (isDown of [false, true]) {
    for (const [command, expected] of commands) {
      const words = command.replaceAll('%', isDown ? 'again-' : '').split(' ');
      const { code, stdout, stderr } = await run(root, words, {
        env: { ...env, FREEZE_CACHE: join(root, `cache-${isDown}`) },
      });
      if (!isDown) expect(code, `${command}\n${stderr}`).toBe(expected ?? 0);
      else if (code === 2) failures.push(command);
      if ((stdout + stderr).includes(MARK)) leaks.push(`${command}: ${stdout}${stderr}`);
    }
  }
  isDown = false;
  for (const entry of readdirSync(root, { recursive: true, withFileTypes: true })) {
    // The listing follows links, and so meets a linked folder's files a second time.
    const path = join(realpathSync(entry.parentPath), entry.name);
    const holds = path.includes(MARK) || (entry.isFile() && readFileSync(path).includes(MARK));
    if (holds && !Object.hasOwn(inputs, path.slice(root.length + 1))) leaks.push(`file: ${path}`);
  }
  expect(leaks.splice(0)).toEqual([]);
  expect(failures.length).toBeGreaterThan(commands.length / 2);
  expect(read(root, 'arguments.log')).not.toBe('');
}

describe.skipIf(process.platform === 'win32')('a secret shows in no output, file or argument list', () => {
  test('of any npm command', async () => {
    const manifest = (name, more) => ({ 'package.json': { name, version: '1.0.0', ...more } });
    const tarballs = [...LOGINS.map((base) => [base, '']), ...QUERIES.map((query) => [open, query])].map(
      ([base, query], index) => {
        inner.routes[`/t${index}.tgz`] = tarball({ name: `t${index}`, version: '1.0.0' });
        return `${index % 2 ? '' : `t${index} @ `}${base}/t${index}.tgz${query}`;
      },
    );
    const repositories = LOGINS.map((base, index) => {
      const url = `git+${base}/g${index}.git@${serveGit(`g${index}`, manifest(`g${index}`))}`;
      return index === 1 ? `-e ${url}#egg=g1` : `g${index} @ ${url}`;
    });
    for (const name of ['a', '@s/b', '@rc/c']) for (const version of ['1.0.0', '2.0.0']) inner.add(name, { version });
    inner.add('signed', { path: '/signed.tgz' });
    inner.routes['/signed'].versions['1.0.0'].dist.tarball = `${open}/signed.tgz${QUERIES[2]}`;
    serveGit('needed', manifest('needed'));
    Object.assign(inner.routes, {
      '/base.txt': `# from ${LOGINS[0]}/wiki\n@s/b==1.0.0\n`,
      '/moved.txt': (_, response) => response.writeHead(302, { location: `/plain.txt${QUERIES[2]}` }).end(),
      '/plain.txt': '@rc/c==1.0.0\n',
      '/links': `<a href="linked-1.0.0.tgz${QUERIES[0]}">linked</a>`,
      '/linked-1.0.0.tgz': tarball({ name: 'linked', version: '1.0.0' }),
    });
    const options = [`--registry ${LOGINS[0]}`, `--registry @s=${LOGINS[2]}`, `--find-links ${LOGINS[1]}/links`];
    const set = [
      ...options,
      `-r ${open}/base.txt${QUERIES[1]}`,
      `-r ${LOGINS[0]}/moved.txt`,
      ...tarballs,
      ...repositories,
      'linked==1.0.0',
      'signed==1.0.0',
      `a==1.0.0  # see ${open}/${QUERIES[0]}`,
      '',
    ].join('\n');
    const [t0, g0, commit] = [tarballs[0].split(' ')[2], `${LOGINS[0]}/g0.git`, repositories[0].slice(-40)];
    const locked = { '': { dependencies: { t0 } }, 'node_modules/t0': { version: '1.0.0', resolved: t0 } };
    const yarnLocks = {
      'classic/yarn.lock': `# yarn lockfile v1\n\n"g0@${g0}":\n  version "1.0.0"\n  resolved "${g0}#${commit}"\n`,
      'berry/yarn.lock': `__metadata:\n  version: 8\n"root@workspace:.":\n  resolution: "root@workspace:."\n  dependencies: { g0: "${g0}" }\n  linkType: soft\n"g0@${g0}":\n  version: 1.0.0\n  resolution: "g0@${g0}#commit=${commit}"\n  linkType: hard\n`,
    };
    const remote = `${LOGINS[0]}/plain.txt`;
    const inputs = {
      'set.txt': set,
      'newer.txt': set.replace('a==1', 'a==2'),
      'good.txt': `${options[0]}\na==1.0.0\n`,
      'bad.txt': `${options[0]}\na==2.0.0\n`,
      'wrong.txt': `-r ${remote}\n${tarballs[0]} --hash\n`,
      'lock/package-lock.json': { lockfileVersion: 3, packages: locked },
      ...yarnLocks,
      'lib/package.json': manifest('lib', { dependencies: { needed: `git+${withLogin(`me:${MARK}`)}/needed.git` } })[
        'package.json'
      ],
      'home/.npmrc': `@rc:registry=${open}\n${open.slice('http:'.length)}/:_authToken=${MARK}\n`,
    };
    await expectNoLeak(inputs, [
      ['-E %env install -r set.txt'],
      ['-E %env sync -r newer.txt --dry-run'],
      ['-E env sync -r newer.txt'],
      ['-E env -r newer.txt --hashes --annotate %frozen.txt'],
      ['-E env -r newer.txt --keep-includes'],
      ['-E env'],
      ['lock -r set.txt %locked.txt'],
      ['list -r set.txt'],
      ['list -r set.txt --json'],
      ['list -r wrong.txt', 2],
      ['-E env check -r set.txt --files --json', 1],
      [`-E env check -r ${remote}`, 1],
      ['diff good.txt set.txt --format markdown'],
      ['diff set.txt newer.txt --json --online'],
      ['diff set.txt lock/package-lock.json'],
      ['-E env why a --json'],
      ['why t0 --from set.txt'],
      [`why absent --from ${remote}`, 1],
      ['--from lock/package-lock.json'],
      ['--from set.txt'],
      ...Object.keys(yarnLocks).map((file) => [`diff good.txt ${file}`]),
      ['export -r set.txt %exported'],
      ['bundle -r set.txt %bundled'],
      [`-E %trials bisect good.txt bad.txt -- grep -q 1.0.0 node_modules/a/package.json`],
      [`-E %typed install a@1 ${open}/t3.tgz${QUERIES[0]} --registry ${LOGINS[0]}`],
      ['-E . install -e ./lib'],
      [`install -r set.txt --regsitry=${LOGINS[0]}`, 2],
      [remote, 2],
      ['-E env uninstall t0'],
    ]);
  }, 240_000);

  test.for([
    ['pip', python],
    ['uv', python && hasUv],
  ])('of any Python command, with %s', { timeout: 240_000 }, async ([installer, isPresent], { skip }) => {
    skip(!isPresent);
    const links = wheels({ 'a 1': [], 'tool 1': [], 'w0 1': [], 'w1 1': [] });
    for (const file of readdirSync(links)) {
      inner.routes[`/${file}`] = readFileSync(join(links, file));
      inner.routes[`/simple/${file.split('-')[0]}/`] = (_, response) =>
        response.writeHead(200, { 'content-type': 'text/html' }).end(`<a href="/${file}">${file}</a>`);
    }
    // Its build needs a package from the index, for which pip starts another pip.
    const files = project({ name: 'built', version: '1' });
    const revision = serveGit('built', {
      ...files,
      'pyproject.toml': files['pyproject.toml'].replace('[]', '["tool"]'),
    });
    inner.routes['/py.txt'] = 'a==1\n';
    const set = [
      `--index-url ${LOGINS[0]}/simple`,
      `-r ${open}/py.txt`,
      `w0 @ ${LOGINS[2]}/w0-1-py3-none-any.whl`,
      `w1 @ ${open}/w1-1-py3-none-any.whl${QUERIES[1]}`,
      `built @ git+${LOGINS[1]}/built.git@${revision}`,
      `${NOTE}\n`,
    ].join('\n');
    const inputs = { 'set.txt': set, 'home/.netrc': `machine 127.0.0.1 login me password ${MARK}\n` };
    const using = `--installer ${installer}`;
    const commands = [
      [`-E %env sync -r set.txt ${using}`],
      ['-E env -r set.txt --hashes %frozen.txt'],
      ['-E env check -r set.txt --json'],
      [`-E env lock -r set.txt ${using}`],
      [`-E env install absent -i ${LOGINS[0]}/simple ${using}`, 2],
      ...(installer === 'pip' ? [['-E env bundle -r set.txt %bundled']] : []),
    ];
    await expectNoLeak(inputs, commands, (root) => ['env', 'again-env'].forEach((name) => venv(join(root, name))));
  });

  test.skipIf(!hasHg)('of Mercurial', async () => {
    const origin = hgRepository({ 'package.json': { name: 'lib', version: '1.0.0' } });
    const server = spawn('hg', ['serve', '--address=127.0.0.1', '--port=0', '--print-url', '--prefix=hg'], {
      cwd: origin.dir,
    });
    onTestFinished(() => void server.kill());
    const port = /:(\d+)\//.exec(await once(server.stdout, 'data'))[1];
    inner.routes['/hg'] = ({ url: path, method, headers }, response) =>
      forward({ host: '127.0.0.1', port, path, method, headers }, (answer) =>
        answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
      ).end();
    const inputs = { 'set.txt': `-e hg+${LOGINS[0]}/hg#egg=lib\ncopy @ hg+${LOGINS[2]}/hg\n--ecosystem npm\n` };
    await expectNoLeak(inputs, [['-E %env install -r set.txt'], ['-E env -r set.txt'], ['lock -r set.txt']]);
  });
});

describe.skipIf(process.platform === 'win32')("a repository's address", () => {
  test('with a token in its query is refused, since git would show and store it', async () => {
    const source = { ...gitRepository().source(), url: address(`${open}/r.git${QUERIES[0]}`) };
    await expect(resolveRevision(source)).rejects.toThrow('?token=**** has a secret in its query');
  });

  test("with only a user name still gets its password from the user's credential helper", async () => {
    const revision = serveGit('named', { 'a.txt': '' });
    const home = folder({ credentials: `${withLogin(`me:${MARK}`)}\n` });
    write(home, {
      gitconfig: `${read(process.env.GIT_CONFIG_GLOBAL)}[credential]\nhelper = store --file ${join(home, 'credentials')}\n`,
    });
    const source = { ...gitRepository().source(), url: address(`${withLogin('me')}/named.git`) };
    vi.stubEnv('GIT_CONFIG_GLOBAL', join(home, 'gitconfig')).stubEnv('no_proxy', '127.0.0.1');
    onTestFinished(() => void vi.unstubAllEnvs());
    expect(await resolveRevision(source)).toBe(revision);
  });
});

test.each([
  ['--registry', ''],
  ['--registry', '@s='],
  ['--registry', 'https//'],
  ['--registry', 'https:/'],
  ['-r', ''],
])('a password is masked where the scheme is wrong: %s %s', async (flag, start) => {
  const { stderr } = await run(folder(), ['install', 'a', flag, `${start}me:${MARK}@example.test/private`]);
  expect(stderr).toContain(`${start}****@example.test/private`);
});
