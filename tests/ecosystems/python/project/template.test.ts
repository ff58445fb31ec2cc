import { stringify } from 'smol-toml';
import { describe, expect, test } from 'vitest';
import { freeze, list } from '../../../../src/index.js';
import { run } from '../../../support/cli.js';
import { folder } from '../../../support/folders.js';
import { fakeVenv, HEADING, lines, NOTE } from '../../../support/python.js';
import { serve } from '../../../support/server.js';

const WIN = 'sys_platform == "win32"';
const named = (name, dependencies = [], more = {}) => ({ project: { name, version: '1', dependencies }, ...more });
const poetry = (tables) => ({ tool: { poetry: { name: 'app', ...tables } } });

function project(tables, files = {}) {
  const texts = Object.entries(files).map(([name, value]) => [
    name,
    typeof value === 'string' ? value : stringify(value),
  ]);
  return folder({ 'pyproject.toml': stringify(tables), ...Object.fromEntries(texts) });
}

async function linesOf(cwd, options = {}, file = 'pyproject.toml') {
  const { requirements } = await list({ cwd, requirements: [file], ...options });
  return requirements.map(({ name, extras, specifier, url, editable, marker, constraint }) =>
    [
      constraint && '-c',
      editable && '-e',
      (url ?? name) + (extras.length > 0 ? `[${extras}]` : '') + specifier,
      marker && `; ${marker}`,
    ]
      .filter(Boolean)
      .join(' '),
  );
}

describe('the standard tables', () => {
  const tables = named(
    'My.App',
    ['web[tls] (>=1, <2)', `color; ${WIN}`, 'far @ https://files.example.test/a;b.zip ; os_name == "nt"'],
    {
      'dependency-groups': {
        dev: ['lint', { 'include-group': 'Test' }],
        test: ['tester', 'my-app[cli]'],
        docs: ['pages'],
      },
    },
  );
  tables.project['optional-dependencies'] = { cli: ['term'], all: [`my_app[cli,all] ; ${WIN}`, 'zip'] };
  const MAIN = ['web[tls]>=1,<2', `color ; ${WIN}`, 'https://files.example.test/a%3Bb.zip ; os_name == "nt"'];

  test.each([
    [{}, ['lint', 'tester', 'term']],
    [{ omit: ['dev'] }, []],
    [{ omit: ['dev'], groups: ['docs'], extras: ['cli'] }, ['term', 'pages']],
  ])('with %j', async (options, more) => {
    expect(await linesOf(project(tables), options)).toEqual([...MAIN, ...more]);
  });

  test("an extra may name the project's other extras, and itself", async () => {
    expect(await linesOf(project(tables), { omit: ['dev'], extras: ['all'] })).toEqual([
      ...MAIN,
      `term ; ${WIN}`,
      `zip ; ${WIN}`,
      'zip',
    ]);
  });

  test('an environment freezes into it, and `--omit dev` leaves out what only groups need', async () => {
    const installed = {
      ...{ 'web 1.5': ['core', 'cover ; extra == "cov"'], 'core 1': [], 'tester 1': ['plug', 'core'] },
      ...{ 'plug 1': [], 'cover 1': [], 'pages 1': [], 'stray 1': [] },
    };
    const cwd = project(
      named('app', ['web>=1'], { 'dependency-groups': { dev: ['tester', 'web[cov]'], docs: ['pages'] } }),
      fakeVenv(installed),
    );
    expect(await run(cwd, '-r pyproject.toml --omit dev')).toEqual({
      code: 0,
      stdout: lines('web==1.5', '', HEADING, 'core==1', 'stray==1', NOTE),
      stderr: '',
    });
    expect((await run(cwd, '-r pyproject.toml --omit dev --group docs')).stdout).toContain(
      lines('web==1.5', 'pages==1'),
    );
    expect((await run(cwd, 'check -r pyproject.toml --json')).stdout.match(/(?<="name": ")\w+/g)).toEqual([
      'pages',
      'stray',
    ]);
  });
});

describe("Poetry's tables", () => {
  test.each([
    ['^1.2.3', '>=1.2.3,<2'],
    ['^0.2.3', '>=0.2.3,<0.3'],
    ['^0.0.3', '>=0.0.3,<0.0.4'],
    ['^0.0', '>=0.0,<0.1'],
    ['^0', '>=0,<1'],
    ['~1.2.3', '>=1.2.3,<1.3'],
    ['~1', '>=1,<2'],
    ['~=1.2', '~=1.2'],
    ['1.2.*', '==1.2.*'],
    ['1.2', '==1.2'],
    ['>= 1.2 < 1.5', '>=1.2,<1.5'],
    ['(>=1,!=1.5)', '>=1,!=1.5'],
    ['^1.0 || ^2.0', '>=1.0,<3'],
    ['*', ''],
  ])('%s is %j', async (constraint, specifier) => {
    expect(await linesOf(project(poetry({ dependencies: { a: constraint } })))).toEqual([`a${specifier}`]);
  });

  test('give markers, origins, extras and groups', async () => {
    const cwd = project(
      poetry({
        dependencies: {
          python: '^3.8',
          num: [
            { version: '^1', python: '<3.9' },
            { version: '^2', python: '>=3.9', platform: 'linux' },
          ],
          repo: { git: 'https://git.example.test/repo.git', tag: 'v1', subdirectory: 'sub' },
          lib: { path: 'lib', develop: true, extras: ['x'] },
          term: { version: '*', optional: true, 'allow-prereleases': true },
        },
        extras: { cli: ['term'] },
        group: { test: { dependencies: { tester: '*' } }, docs: { optional: true, dependencies: { pages: '*' } } },
      }),
    );
    const main = [
      'num>=1,<2 ; python_version < "3.9"',
      'num>=2,<3 ; python_version >= "3.9" and sys_platform == "linux"',
      'git+https://git.example.test/repo.git@v1#subdirectory=sub',
      '-e ./lib[x]',
    ];
    expect(await linesOf(cwd)).toEqual([...main, 'tester']);
    expect(await linesOf(cwd, { omit: ['dev'], extras: ['cli'], groups: ['docs'] })).toEqual([
      ...main,
      'term>=0.dev0',
      'pages',
    ]);
  });

  test('only add to what `[project]` lists', async () => {
    const tables = named(
      'app',
      ['lib>=1', 'web'],
      poetry({ dependencies: { lib: { path: 'lib', develop: true }, unlisted: '*' } }),
    );
    expect(await linesOf(project(tables))).toEqual(['-e ./lib', 'web']);
  });
});

describe("uv's tables", () => {
  test("a member's own members and sources are listed, so that no index is asked for them", async () => {
    const sources = {
      api: { workspace: true },
      base: { workspace: true },
      tools: { path: 'tools' },
      repo: { git: 'https://git.example.test/repo', rev: 'v1' },
    };
    const uv = { workspace: { members: ['libs/*'] }, sources, 'constraint-dependencies': ['core<2'] };
    const cwd = project(named('app', [`api ; ${WIN}`, 'tools'], { tool: { uv } }), {
      'libs/api/pyproject.toml': named('api', ['base', 'web']),
      'libs/base/pyproject.toml': named('base', ['repo', 'api']),
      'tools/pyproject.toml': named('tools', ['lint'], { tool: { uv: { package: false } } }),
    });
    const repo = 'git+https://git.example.test/repo@v1';
    expect(await linesOf(cwd)).toEqual([
      `-e ./libs/api ; ${WIN}`,
      `-e ./libs/base ; ${WIN}`,
      `${repo} ; ${WIN}`,
      'lint',
      '-c core<2',
    ]);
    expect(await linesOf(cwd, {}, 'libs/api/pyproject.toml')).toEqual(
      expect.arrayContaining(['-e ./libs/base', repo, 'web', '-c core<2']),
    );
  });

  test('a source with a marker leaves the other platforms to the index, and an override replaces a range', async () => {
    const uv = {
      sources: { a: { url: 'https://files.example.test/${HOME}/a.zip', marker: WIN } },
      'override-dependencies': ['b==3'],
    };
    expect(await linesOf(project(named('app', ['a>=1', 'b<2'], { tool: { uv } })))).toEqual([
      `https://files.example.test/%24{HOME}/a.zip ; ${WIN}`,
      'a>=1 ; sys_platform != "win32"',
      'b==3',
    ]);
  });

  test('indexes become options, with a warning where a package is tied to one', async () => {
    const index = [
      { name: 'main', url: 'https://one.example.test', default: true },
      ...['two', 'three'].map((name) => ({ name, url: `https://${name}.example.test`, explicit: true })),
    ];
    const cwd = project(
      named('app', ['a'], { tool: { uv: { index, sources: { a: { index: 'two' } } } } }),
      fakeVenv({ 'a 1': [] }),
    );
    const { text, messages } = await freeze({ cwd, templates: ['pyproject.toml'] });
    expect(text).toBe(
      lines('--index-url https://one.example.test', '--extra-index-url https://two.example.test', 'a==1', NOTE),
    );
    expect(messages).toMatchObject([{ level: 'warning', text: expect.stringContaining('cannot tie a to one index') }]);
  });
});

test.each([
  ['[project]\ndependencies = [\n  "a",\n  "b >= ",\n]', 4, 'version'],
  ['[project]\ndependencies = "a"', 2, 'must be a list'],
  ['[project]\nname = "a"\ndependencies = ["a\\n--pre"]', 3, ''],
  ['[project]\nname = "a"\ndynamic = ["dependencies"]', 3, 'dynamic'],
  ['[project]\nname = "a\n', 2, 'not valid TOML'],
  ['[dependency-groups]\ndev = [{include-group = "x"}]', 2, 'does not exist'],
  ['[tool.poetry.dependencies]\na = "*"\nb = "^1 || ^3"', 3, 'pip has no range'],
  ['[project]\ndependencies = ["a"]\n[tool.uv.sources]\na = {workspace = true}', 4, 'no member named a'],
  ['[project]\ndependencies = ["a"]\n[tool.uv.sources]\na = {index = "x"}', 2, 'does not define'],
  ['[tool.black]\nline-length = 1', undefined, 'declares no Python project'],
])('%j is an error at line %s', async (text, line, message) => {
  const error = await linesOf(folder({ 'pyproject.toml': text })).catch((thrown) => thrown);
  expect(error).toMatchObject({
    name: 'FreezeError',
    message: expect.stringContaining(message),
    hint: expect.any(String),
  });
  expect(error.place.line).toBe(line);
});

test("uv's settings for sources, groups and conflicts are obeyed", async () => {
  const uv = {
    ...{ 'no-sources': true, sources: { a: { path: 'a' } } },
    ...{
      'dependency-groups': { dev: { 'requires-python': '>=3.13' } },
      conflicts: [[{ group: 'dev' }, { group: 'old' }]],
    },
  };
  const cwd = project(named('app', ['a'], { 'dependency-groups': { dev: ['b'], old: [] }, tool: { uv } }));
  expect(await linesOf(cwd)).toEqual(['a', 'b ; python_version >= "3.13"']);
  await expect(linesOf(cwd, { groups: ['old'] })).rejects.toThrow('the group dev and the group old cannot');
});

test('a supplemental source gets a warning, since pip does not rank indexes', async () => {
  const source = [{ name: 'more', url: 'https://more.example.test', priority: 'supplemental' }];
  const { messages } = await list({ cwd: project(poetry({ source })), requirements: ['pyproject.toml'] });
  expect(messages).toMatchObject([{ level: 'warning', text: expect.stringContaining('cannot rank its indexes') }]);
});

test('a diff of two covers every group', async () => {
  const tables = (range) => named('app', [], { 'dependency-groups': { docs: [`pages${range}`] } });
  const { stdout } = await run(project(tables('>=2'), { 'old.toml': tables('>=1') }), 'diff old.toml pyproject.toml');
  expect(stdout).toContain('was >=1; now >=2');
});

test("`--omit dev` knows a Pipfile's categories", async () => {
  const Pipfile = lines('[packages]', 'web = "*"', '[dev-packages]', 'tester = "*"');
  const cwd = folder({ Pipfile, ...fakeVenv({ 'web 1': [], 'tester 1': ['plug'], 'plug 1': [] }) });
  expect(await run(cwd, '--omit dev')).toEqual({ code: 0, stdout: lines(HEADING, 'web==1', NOTE), stderr: '' });
});

test.each(['uv.lock', 'poetry.lock'])('`--omit dev` passes over a Pipfile that is left beside %s', async (lockfile) => {
  const cwd = project(named('app', ['web'], { 'dependency-groups': { dev: ['tester'] } }), {
    Pipfile: lines('[packages]', 'tester = "*"', '[dev-packages]', 'web = "*"'),
    [lockfile]: '',
    ...fakeVenv({ 'web 1': [], 'tester 1': [] }),
  });
  expect(await run(cwd, '--omit dev')).toEqual({ code: 0, stdout: lines(HEADING, 'web==1', NOTE), stderr: '' });
});

test('a served pyproject.toml names no local path', async () => {
  const { url } = await serve({
    '/pyproject.toml': stringify(named('app', ['a'], { tool: { uv: { sources: { a: { path: '/etc' } } } } })),
  });
  await expect(linesOf(folder(), {}, `${url}/pyproject.toml`)).rejects.toMatchObject({ code: 'untrusted' });
});

test.each([
  ['-r in.txt --group docs', '`--group` needs a pyproject.toml'],
  ['-r pyproject.toml --extra cli', 'has no extra named cli'],
  ['-r pyproject.toml pyproject.toml', 'not a requirements file'],
])('`freeze %s` is refused', async (words, message) => {
  const cwd = project(named('app'), { 'in.txt': 'a\n', ...fakeVenv() });
  expect(await run(cwd, words)).toMatchObject({ code: 2, stderr: expect.stringContaining(message) });
});
