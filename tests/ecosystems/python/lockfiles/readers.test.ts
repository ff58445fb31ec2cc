import { describe, expect, test } from 'vitest';
import { check, diff, freeze, why } from '../../../../src/index.js';
import { run } from '../../../support/cli.js';
import { folder, read } from '../../../support/folders.js';
import { fakeVenv, lines, python } from '../../../support/python.js';
import { serve } from '../../../support/server.js';
import { COMMIT, edges, hex, INDEX, linesFrom, pipfileLock, poetryLock, pylock, toml, uvLock } from './support.js';

const WIN = 'sys_platform == "win32"';
const OLD = 'python_full_version < "3.9"';
const NEW = 'python_full_version >= "3.9"';
const forked = (name, version, marker) => ({ name, version, source: { registry: INDEX }, marker });

describe('uv.lock', () => {
  const lock = uvLock(
    {
      source: { editable: '.' },
      dependencies: edges({ name: 'web', extra: ['tls'] }, forked('num', '1.0', OLD), forked('num', '2.0', NEW)),
      'optional-dependencies': { cli: edges('term') },
      'dev-dependencies': { dev: edges('tester'), docs: edges('pages') },
    },
    [
      [
        'web 1.0',
        { dependencies: edges(`term; ${WIN}`), 'optional-dependencies': { tls: edges('crypt'), zip: edges('pages') } },
      ],
      ['term 1.0', { dependencies: edges(`color; ${OLD}`) }],
      ...['color 1.0', 'crypt 1.0', 'num 1.0', 'num 2.0', 'pages 1.0', 'tester 1.0'],
    ],
  );

  test('gives what `uv sync` installs, with the markers of all edges on the way', async () => {
    expect(await linesFrom({ 'uv.lock': lock })).toEqual([
      '-e .',
      `color==1.0 ; python_version < "3.9" and ${WIN}`,
      'crypt==1.0',
      `num==1.0 ; ${OLD}`,
      `num==2.0 ; ${NEW}`,
      `term==1.0 ; ${WIN}`,
      'tester==1.0',
      'web==1.0',
    ]);
  });

  test('groups and extras add to the defaults, which pyproject.toml may set', async () => {
    const chosen = await linesFrom({ 'uv.lock': lock }, { extras: ['CLI'], groups: ['docs'], omit: ['dev'] });
    expect(chosen).toEqual(expect.arrayContaining(['term==1.0', `color==1.0 ; ${OLD}`, 'pages==1.0']));
    expect(chosen).not.toContain('tester==1.0');
    const docs = await linesFrom({ 'uv.lock': lock, 'pyproject.toml': '[tool.uv]\ndefault-groups = ["docs"]' });
    expect([docs.includes('pages==1.0'), docs.includes('tester==1.0')]).toEqual([true, false]);
    await expect(linesFrom({ 'uv.lock': lock }, { groups: ['doc'] })).rejects.toMatchObject({
      message: 'uv.lock has no group named doc',
      hint: 'did you mean docs?',
    });
  });

  test("a template's line becomes one for each version, and a second run changes nothing", async () => {
    const cwd = folder({ 'uv.lock': lock, 'in.txt': lines('Num>=1  # fast', `crypt ; ${WIN}`) });
    const options = { cwd, from: 'uv.lock', templates: ['in.txt'], output: 'out.txt' };
    await freeze(options);
    expect(read(cwd, 'out.txt')).toContain(
      lines(`Num==1.0 ; ${OLD}  # fast`, `Num==2.0 ; ${NEW}  # fast`, `crypt==1.0 ; ${WIN}`),
    );
    // The template asks for crypt only on Windows, and web needs it everywhere.
    expect(read(cwd, 'out.txt')).toMatch(/^crypt==1.0$/m);
    expect((await freeze(options)).status).toBe('unchanged');
    expect((await freeze({ cwd, from: 'uv.lock', output: 'out.txt' })).status).toBe('unchanged');
    expect((await diff({ cwd, old: 'uv.lock', new: 'out.txt' })).changes).toEqual([]);
  });

  test('check expects the default groups, and takes the others at their locked versions', async () => {
    const installed = { 'web 1.0': [], 'crypt 1.0': [], 'num 2.0': [], 'Pages 1.0': [] };
    const cwd = folder({ 'uv.lock': lock, 'pyproject.toml': '', ...fakeVenv(installed) });
    expect((await check({ cwd, requirements: [] })).drift).toMatchObject([{ name: 'tester', problem: 'missing' }]);
    expect((await check({ cwd, requirements: ['uv.lock'], omit: ['dev'] })).drift).toEqual([]);
    expect((await diff({ cwd, old: 'uv.lock' })).changes).toMatchObject([{ name: 'tester', kind: 'removed' }]);
  });

  test('why finds a package of any group, and its line', async () => {
    const manifest = lines('[project]', 'name = "app"', '[dependency-groups]', 'docs = [', '  "pages>=1",', ']');
    const { packages } = await why({
      cwd: folder({ 'uv.lock': lock, 'pyproject.toml': manifest }),
      name: 'pages',
      from: 'uv.lock',
    });
    expect(packages[0].chains[0]).toMatchObject({ steps: [{ name: 'pages' }], askedBy: { line: 5, text: 'pages>=1' } });
  });

  test('keeps repositories, archives, folders and hashes', async () => {
    const sources = {
      repo: { git: `https://git.example.test/repo.git?subdirectory=sub%2Fdir&branch=main#${COMMIT}` },
      far: { url: 'https://files.example.test/far.zip', subdirectory: 'in' },
      near: { path: 'vendor/near-1-py3-none-any.whl' },
      plain: { directory: 'libs/my plain' },
    };
    const packages = Object.entries(sources).map(([name, source]) => [`${name} 1`, { source }]);
    packages[1][1].sdist = { hash: `sha256:${hex('2')}` };
    const files = {
      'uv.lock': uvLock({ dependencies: edges(...Object.keys(sources)) }, packages),
      'vendor/near-1-py3-none-any.whl': '',
    };
    expect(await linesFrom(files, { hashes: true })).toEqual([
      `far @ https://files.example.test/far.zip#subdirectory=in --hash=sha256:${hex('2')}`,
      expect.stringMatching(/^\.\/vendor\/near-1-py3-none-any\.whl --hash=/),
      './libs/my plain',
      `repo @ git+https://git.example.test/repo.git@${COMMIT}#subdirectory=sub/dir`,
    ]);
  });

  test("a workspace gives its root's packages, a member's, or all where the root is no project", async () => {
    const members = [
      ['api 1', { source: { editable: 'api' }, dependencies: edges('web') }],
      ['job 1', { source: { virtual: 'job' }, dependencies: edges('queue') }],
      ...['queue 1.0', 'tester 1.0', 'web 1.0'],
    ];
    const rooted = {
      'uv.lock': uvLock({ dependencies: edges('api') }, members, { manifest: { members: ['api', 'app', 'job'] } }),
    };
    expect(await linesFrom(rooted)).toEqual(['-e ./api', 'web==1.0']);
    expect(await linesFrom(rooted, { workspaces: ['./job'] })).toEqual(['queue==1.0']);
    const inMember = await freeze({ cwd: `${folder({ ...rooted, 'job/code.py': '' })}/job`, from: '../uv.lock' });
    expect(inMember.text.match(/^\w+==.*/gm)).toEqual(['queue==1.0']);
    await expect(linesFrom(rooted, { workspaces: ['web'] })).rejects.toThrow('no workspace named web');
    const manifest = { members: ['api', 'job'], 'dependency-groups': { dev: [{ name: 'tester' }] } };
    expect(await linesFrom({ 'uv.lock': uvLock(null, members, { manifest }) })).toEqual([
      '-e ./api',
      'queue==1.0',
      'tester==1.0',
      'web==1.0',
    ]);
  });

  test('conflicting extras each get their own version, and are refused together', async () => {
    const [cpu, gpu] = ['cpu', 'gpu'].map((name) => `extra == 'extra-3-app-${name}'`);
    const files = {
      'uv.lock': uvLock(
        {
          dependencies: edges('vision'),
          'optional-dependencies': { cpu: edges(forked('net', '1.0')), gpu: edges(forked('net', '2.0')) },
        },
        [
          [
            'vision 1.0',
            {
              dependencies: edges(
                forked('net', '1.0', cpu),
                forked('net', '2.0', `${gpu} or ${cpu.replace('==', '!=')}`),
              ),
            },
          ],
          'net 1.0',
          'net 2.0',
        ],
        { conflicts: [['cpu', 'gpu'].map((extra) => ({ package: 'app', extra }))] },
      ),
    };
    expect(await linesFrom(files, { extras: ['cpu'] })).toEqual(['net==1.0', 'vision==1.0']);
    expect(await linesFrom(files)).toEqual(['net==2.0', 'vision==1.0']);
    await expect(linesFrom(files, { extras: ['cpu', 'gpu'] })).rejects.toThrow(
      'the extra cpu and the extra gpu cannot',
    );
  });

  test('a dependency that it lacks gets a warning at its line', async () => {
    const cwd = folder({ 'uv.lock': lock, 'pyproject.toml': '[project]\ndependencies = ["web",\n"fresh"]' });
    const { messages } = await freeze({ cwd, from: 'uv.lock', omit: ['dev'] });
    expect(messages).toMatchObject([
      { text: 'uv.lock has no entry for fresh, which the project needs', place: { line: 3 } },
    ]);
  });

  test.each([
    ['"web<1", "num"', 'has no entry for web<1'],
    ['"web"', 'still has num, which the project no longer lists'],
  ])('a project that now lists %s gets a warning', async (listed, text) => {
    const files = {
      'uv.lock': uvLock({ dependencies: edges('web', 'num'), metadata: {} }, ['num 1', 'web 1']),
      'poetry.lock': poetryLock('2.1', ['num 1', 'web 1']),
      'pyproject.toml': `[project]\nname = "app"\ndependencies = [${listed}]`,
    };
    for (const from of ['uv.lock', 'poetry.lock'])
      expect((await freeze({ cwd: folder(files), from })).messages).toMatchObject([
        { text: expect.stringContaining(text) },
      ]);
  });

  test('hashes beside an editable get a warning that names the way out', async () => {
    const { messages } = await freeze({
      cwd: folder({ 'uv.lock': lock }),
      from: 'uv.lock',
      hashes: true,
      omit: ['dev'],
    });
    expect(messages).toMatchObject([{ level: 'warning', hint: expect.stringContaining('`--exclude app`') }]);
  });

  test('a Python that it was not resolved for gets a warning', async () => {
    const cwd = folder({ 'uv.lock': uvLock({}, [], { 'requires-python': '>=3.12' }), ...fakeVenv() });
    expect((await freeze({ cwd, from: 'uv.lock' })).messages).toMatchObject([
      { level: 'warning', text: expect.stringContaining('>= "3.12"') },
    ]);
  });
});

describe('poetry.lock', () => {
  const manifest = (poetry) => toml({ tool: { poetry: { name: 'app', ...poetry } } });

  test('format 2.1 states groups and markers, and pyproject.toml which groups are optional', async () => {
    const files = {
      'poetry.lock': poetryLock(
        '2.1',
        [
          ['color 1.0', { groups: ['main', 'test'], markers: { main: 'platform_system == "Windows"' } }],
          ['pages 1.0', { groups: ['docs'] }],
          ['term 1.0', { optional: true, markers: `extra == "cli" and ${OLD}` }],
          [
            'repo 1.0',
            {
              source: {
                type: 'git',
                url: 'git@github.com:team/repo.git',
                reference: 'main',
                resolved_reference: COMMIT,
              },
            },
          ],
          ['lib 1.0', { develop: true, source: { type: 'directory', url: 'lib' } }],
        ],
        { extras: { cli: ['term'] } },
      ),
      'pyproject.toml': manifest({ group: { docs: { optional: true, dependencies: { pages: '*' } } } }),
    };
    const rest = ['-e ./lib', `repo @ git+ssh://git@github.com/team/repo.git@${COMMIT}`];
    expect(await linesFrom(files)).toEqual(['color==1.0', ...rest]);
    expect(await linesFrom(files, { omit: ['dev'], groups: ['docs'], extras: ['cli'] })).toEqual([
      'color==1.0 ; platform_system == "Windows"',
      rest[0],
      'pages==1.0',
      rest[1],
      'term==1.0 ; python_version < "3.9"',
    ]);
  });

  test('the project itself is listed where a package depends on it, or pip would fetch that name', async () => {
    const files = {
      'poetry.lock': poetryLock('2.1', [['plugin 1.0', { groups: ['dev'], dependencies: { App: '*' } }]]),
      'pyproject.toml': manifest({}),
    };
    expect(await linesFrom(files)).toEqual(['-e .', 'plugin==1.0']);
    expect(await linesFrom(files, { omit: ['dev'] })).toEqual([]);
  });

  const graph = [
    [
      'web 1.0',
      {
        dependencies: {
          color: { version: '*', markers: WIN },
          Crypt: { version: '*', optional: true, markers: 'extra == "tls"' },
          num: '>=1',
        },
        extras: { tls: ['Crypt (>=1)'], all: ['web[tls]'] },
      },
    ],
    ['num 1.0', { 'python-versions': '>=3.7' }],
    ['num 2.0', { 'python-versions': '>=3.9' }],
    'color 1.0',
    'crypt 1.0',
    ['tester 1.0', { category: 'dev' }],
  ];

  test('an older format takes them from the graph, and each platform gets the newest version that fits', async () => {
    const dependencies = {
      python: '^3.8',
      web: { version: '^1.0', extras: ['all'] },
      num: [{ version: '<2', platform: 'darwin' }],
    };
    const files = {
      'poetry.lock': poetryLock('2.0', graph),
      'pyproject.toml': manifest({ dependencies, 'dev-dependencies': { tester: '*' } }),
    };
    expect(await linesFrom(files, { omit: ['dev'] })).toEqual([
      `color==1.0 ; ${WIN}`,
      'crypt==1.0',
      'num==1.0 ; python_version < "3.9" or sys_platform == "darwin"',
      'num==2.0 ; python_version >= "3.9" and sys_platform != "darwin"',
      'web==1.0',
    ]);
    expect(await linesFrom(files)).toContain('tester==1.0');
  });

  test('without its pyproject.toml, an older format gives a warning and every package', async () => {
    const files = Object.fromEntries(
      ['web', 'num', 'color', 'crypt', 'tester'].map((name) => [
        name,
        [{ file: `${name}-1.0.tar.gz`, hash: `sha256:${hex('3')}` }],
      ]),
    );
    files.num.push({ file: 'num-2.0-py3-none-any.whl', hash: `sha256:${hex('4')}` });
    const cwd = folder({ 'poetry.lock': poetryLock('1.1', graph, { metadata: { files } }) });
    const { text, messages } = await freeze({ cwd, from: 'poetry.lock', hashes: true, omit: ['dev'] });
    expect(text.match(/^\w+==[\d.]+/gm)).toEqual(['color==1.0', 'crypt==1.0', 'num==1.0', 'num==2.0', 'web==1.0']);
    expect(text).toContain(`num==2.0 ; python_version >= "3.9" --hash=sha256:${hex('4')}\n`);
    expect(messages).toMatchObject([{ level: 'warning', text: expect.stringContaining('no pyproject.toml') }]);
  });
});

test("pylock.toml's markers choose among groups and extras", async () => {
  const files = {
    'pylock.prod.toml': pylock(
      [
        ['web 1.0', { marker: '"default" in dependency_groups' }],
        ['tester 1.0', { marker: `"dev" in dependency_groups and ${WIN}` }],
        ['term 1.0', { marker: '"cli" in extras or "docs" in dependency_groups' }],
        ['lib', { directory: { path: 'lib', editable: true } }],
        ['repo', { vcs: { type: 'git', url: 'https://git.example.test/repo', 'commit-id': COMMIT } }],
        ['near', { wheels: [{ path: 'wheels/near-2.0-py3-none-any.whl', hashes: { sha256: hex('1') } }] }],
      ],
      { extras: ['cli'], 'dependency-groups': ['dev', 'docs'], 'default-groups': ['default', 'dev'] },
    ),
  };
  const always = [
    '--find-links ./wheels',
    '-e ./lib',
    'near==2.0',
    `repo @ git+https://git.example.test/repo@${COMMIT}`,
  ];
  expect(await linesFrom(files)).toEqual([...always, `tester==1.0 ; ${WIN}`, 'web==1.0']);
  expect(await linesFrom(files, { omit: ['dev'], extras: ['cli'] })).toEqual([...always, 'term==1.0', 'web==1.0']);
});

test('Pipfile.lock gives its default category, and others by name', async () => {
  const files = {
    'Pipfile.lock': pipfileLock(
      {
        default: {
          web: { version: '==1.0', markers: "python_version >= '3.8'", hashes: [`sha256:${hex('1')}`] },
          color: { version: '==1.0', sys_platform: "== 'win32'" },
          repo: { git: 'https://git.example.test/repo.git', ref: COMMIT, editable: true },
        },
        develop: { web: { version: '==2.0' }, tester: { version: '==1.0' } },
      },
      [{ name: 'own', url: 'https://$USER_NAME:${TOKEN}@index.example.test/simple' }],
    ),
  };
  const first = [
    '--index-url https://${USER_NAME}:${TOKEN}@index.example.test/simple',
    `color==1.0 ; ${WIN}`,
    `-e git+https://git.example.test/repo.git@${COMMIT}#egg=repo`,
  ];
  expect(await linesFrom(files)).toEqual([...first, 'web==1.0 ; python_version >= "3.8"']);
  expect(await linesFrom(files, { groups: ['dev'] })).toEqual([...first, 'tester==1.0', 'web==2.0']);
  const { drift } = await check({ cwd: folder({ ...files, ...fakeVenv({ 'web 2.0': [] }) }), requirements: [] });
  expect(drift.at(-1)).toMatchObject({ name: 'web', problem: 'other version' });
});

test.each([
  [
    'a marker that never holds',
    'poetry.lock',
    poetryLock('2.1', [
      ['a 1', { dependencies: { b: '<empty>' } }],
      ['b 1', { markers: '<empty>' }],
    ]),
    ['a==1'],
  ],
  [
    'a constraint in parentheses',
    'poetry.lock',
    poetryLock('2.1', [['a 1', { dependencies: { a: '(>=1 || <0.5)' } }]]),
    ['a==1'],
  ],
  [
    'a category in a marker',
    'Pipfile.lock',
    pipfileLock({ default: { a: { version: '==1', markers: `'default' in dependency_groups and ${WIN}` } } }),
    [`a==1 ; ${WIN}`],
  ],
  [
    'an entry that is not pinned',
    'Pipfile.lock',
    pipfileLock({ default: { a: { version: '*', markers: WIN } } }),
    [`a ; ${WIN}`],
  ],
  [
    'a file with no address',
    'pylock.toml',
    pylock([['a 1', { wheels: [{ name: 'a-1-py3-none-any.whl' }] }]]),
    ['a==1'],
  ],
  [
    'a subdirectory like an option',
    'pylock.toml',
    pylock([['a', { archive: { url: 'https://files.example.test/a.zip', subdirectory: 'a --pre' } }]]),
    ['a @ https://files.example.test/a.zip#subdirectory=a%20--pre'],
  ],
])('%s is read in %s', async (_, name, text, expected) => {
  expect(await linesFrom({ [name]: text })).toEqual(expected);
});

test.each([
  [{}, 'are not checked, since pip takes only sha256'],
  [{ omit: ['dev'] }, '`--omit dev` leaves nothing out'],
])('what a pylock.toml cannot give is named in a warning (%j)', async (options, text) => {
  const cwd = folder({
    'pylock.toml': pylock([['a 1', { wheels: [{ url: `${INDEX}/a.whl`, hashes: { md5: '00' } }] }]]),
  });
  expect((await freeze({ cwd, from: 'pylock.toml', ...options })).messages[0]).toMatchObject({
    level: 'warning',
    text: expect.stringContaining(text),
  });
});

describe('indexes', () => {
  const OTHER = 'https://other.example.test/simple';
  const lockOn = (index) =>
    uvLock({ dependencies: edges('a', 'b', 'c') }, [
      ['a 1', { source: { registry: index } }],
      ['b 1', { source: { registry: index } }],
      ['c 1', { source: { registry: OTHER } }],
    ]);

  test('a second one gets a line, and a warning unless hashes tie each package to its files', async () => {
    const cwd = folder({ 'uv.lock': lockOn(INDEX) });
    const { text, messages } = await freeze({ cwd, from: 'uv.lock' });
    expect(text).toContain(lines(`--index-url ${INDEX}`, `--extra-index-url ${OTHER}`));
    expect(messages).toMatchObject([{ level: 'warning', hint: expect.stringContaining('--hashes') }]);
  });

  test.skipIf(!python)("pip's default one gets no line, so that a mirror still applies", async () => {
    const { defaultIndex } = await import('../../../../src/ecosystems/python/index/configuration.js');
    expect(await linesFrom({ 'uv.lock': lockOn(`${defaultIndex().urls[0]}/`) })).toEqual([
      `--extra-index-url ${OTHER}`,
      'a==1',
      'b==1',
      'c==1',
    ]);
  });

  test('a password is written nowhere', async () => {
    const { stdout, stderr } = await run(
      folder({ 'uv.lock': lockOn('https://me:s3cret@index.example.test/simple') }),
      '--from uv.lock',
    );
    expect(stdout).toContain('index.example.test');
    expect(stdout + stderr).not.toContain('s3cret');
  });

  test('a served lockfile names no index that the user has not, no variable and no local path', async () => {
    const { url } = await serve({
      '/uv.lock': uvLock({ dependencies: edges('a') }, ['a 1']),
      '/local/uv.lock': uvLock({ source: { editable: '.' } }, []),
      '/Pipfile.lock': pipfileLock({ default: { a: { version: '==1' } } }, [
        { name: 'own', url: 'https://index.example.test/${HOME}' },
      ]),
    });
    const cwd = folder({ 'own.txt': `--index-url ${INDEX}\n` });
    await expect(freeze({ cwd, from: `${url}/uv.lock` })).rejects.toMatchObject({ code: 'untrusted' });
    expect((await freeze({ cwd, from: `${url}/uv.lock`, templates: ['own.txt'] })).text).toContain('a==1');
    await expect(freeze({ cwd, from: `${url}/local/uv.lock` })).rejects.toThrow('may not name a local path');
    for (const file of ['uv.lock', 'Pipfile.lock']) {
      const { code, stderr } = await run(cwd, ['sync', '--dry-run', '-r', `${url}/${file}`]);
      expect([code, stderr]).toEqual([2, expect.stringContaining('a remote file')]);
      expect(stderr).not.toContain(process.env.HOME);
    }
  });
});

test.each(['-r uv.lock', 'lock -r Pipfile.lock'])('`freeze %s` points to `--from`', async (words) => {
  const cwd = folder({ 'uv.lock': uvLock({}, []), 'Pipfile.lock': pipfileLock({}), ...fakeVenv() });
  expect(await run(cwd, words)).toMatchObject({ code: 2, stderr: expect.stringContaining('freeze --from') });
});
