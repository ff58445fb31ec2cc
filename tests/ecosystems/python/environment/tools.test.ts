import { chmodSync, existsSync, mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { noEnvironment } from '../../../../src/ecosystems/python/environment/no-environment.js';
import { locateSite } from '../../../../src/ecosystems/python/environment/site.js';
import { run, start } from '../../../support/cli.js';
import { folder, write } from '../../../support/folders.js';
import { fakeVenv, hasPipenv, hasPoetry, hasUv, lines, NOTE, python, wheels } from '../../../support/python.js';

const CONFIG = 'version = 3.11.7\n';
const named = (name, more = '') => `[project]\nname = "${name}"\nversion = "1"\n${more}`;
const POETRY = { 'pyproject.toml': named('My.App', '[tool.poetry]\npackage-mode = false\n') };
const WORKSPACE = {
  'pyproject.toml': named('root', '[tool.uv.workspace]\nmembers = ["libs/*"]\nexclude = ["libs/apart"]\n'),
  'libs/member/pyproject.toml': named('member'),
  'libs/member/src/code.py': '',
  'libs/apart/pyproject.toml': named('apart'),
};

function siteAt(cwd, env = {}, choice = {}) {
  vi.unstubAllEnvs();
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  return locateSite(choice, cwd);
}
afterEach(() => vi.unstubAllEnvs());

describe('uv', () => {
  test("a member has its workspace's environment, and an excluded project its own", async () => {
    const dir = folder({ ...WORKSPACE, ...fakeVenv({ 'six 1.0': [] }) });
    const member = join(dir, 'libs/member');
    expect(siteAt(join(member, 'src'))).toMatchObject({ dir, project: member, venv: join(dir, '.venv') });
    expect(siteAt(join(dir, 'libs/apart')).venv).toBe(join(dir, 'libs/apart/.venv'));
    expect((await run(folder(), ['-E', member])).stdout).toContain('six==1.0');
    write(dir, { 'set.txt': lines('six==1.0', NOTE) });
    expect(await run(dir, ['diff', 'set.txt', member])).toMatchObject({ code: 0 });
    expect((await run(member, 'sync -r ../../set.txt')).stderr).toContain('the parent folder');
  });

  test("UV_PROJECT_ENVIRONMENT starts at the workspace's root, and never names a system's Python", () => {
    const dir = folder({ ...WORKSPACE, ...fakeVenv(), 'usr/bin/python': '' });
    const site = siteAt(join(dir, 'libs/member'), { UV_PROJECT_ENVIRONMENT: 'other' });
    expect([site.venv, site.exists(), site.usesUv()]).toEqual([join(dir, 'other'), false, true]);
    expect(() => siteAt(dir, { UV_PROJECT_ENVIRONMENT: 'usr' }).baseExecutable()).toThrow('no virtual environment');
  });

  test('an environment that exists says itself whether uv made it', () => {
    expect(siteAt(folder({ '.venv/pyvenv.cfg': 'uv = 0.9.0\n' })).usesUv()).toBe(true);
    expect(siteAt(folder({ ...WORKSPACE, '.venv/pyvenv.cfg': CONFIG })).usesUv()).toBe(false);
  });

  test.skipIf(!hasUv || !python).each([
    [{ '.python-version': '3.99\n' }, /3\.99/],
    [{ 'libs/member/pyproject.toml': named('member', 'requires-python = ">=3.99"\n') }, /3\.99/],
    [{ '.python-version': './own-program\n' }, /names a path/],
  ])('no environment is made from a Python that the project excludes: %j', async (files, message) => {
    const dir = folder({ ...WORKSPACE, ...files, 'set.txt': lines(NOTE) });
    expect((await run(dir, 'sync -r set.txt')).stderr).toMatch(message);
    expect(existsSync(join(dir, '.venv'))).toBe(false);
    expect(() => siteAt(dir, { PATH: '' }).baseExecutable()).toThrow(message);
  });
});

describe.skipIf(!python || !hasUv)('an environment that freeze makes', () => {
  async function made(files, [tool, ...question], env = {}) {
    const dir = folder({ ...files, 'set.txt': lines('six==1.0', NOTE) });
    const variables = { UV_FIND_LINKS: wheels({ 'six 1.0': [] }), ...env };
    expect(await run(dir, 'sync --installer uv --offline -r set.txt', { env: variables })).toMatchObject({ code: 0 });
    expect(existsSync(join(dir, '.venv'))).toBe(false);
    const { stdout } = await start(tool, question, { cwd: dir, env }).done;
    expect(siteAt(dir, env).venv).toBe(stdout.trim());
    expect((await run(folder(), ['-E', dir], { env })).stdout).toContain('six==1.0');
  }

  test.skipIf(!hasPoetry())('is the one that Poetry finds', () => made(POETRY, ['poetry', 'env', 'info', '--path']));

  test.skipIf(!hasPipenv())('is the one that Pipenv finds', () =>
    made({ Pipfile: '', '.env': 'WORKON_HOME=${PLACE}/envs\n' }, ['pipenv', '--venv'], { PLACE: folder() }),
  );
});

describe.skipIf(!python || process.platform === 'win32')('Poetry', () => {
  /** A PATH whose `python` is, by the name that it links to, of this series. */
  function pathWith(series) {
    const bin = folder({ [`python${series}`]: '' });
    chmodSync(join(bin, `python${series}`), 0o755);
    symlinkSync(`python${series}`, join(bin, 'python'));
    return bin;
  }

  test('a variable overrides poetry.toml, which overrides the configuration', () => {
    const settings = folder({ 'config.toml': '[virtualenvs]\nin-project = true\npath = "{cache-dir}/mine"\n' });
    const env = { POETRY_CONFIG_DIR: settings, POETRY_CACHE_DIR: settings };
    const dir = folder(POETRY);
    expect(siteAt(dir, env).venv).toBe(join(dir, '.venv'));
    write(dir, { 'poetry.toml': 'virtualenvs.in-project = false\n', ...fakeVenv() });
    expect(siteAt(dir, env).venv).toContain(join(settings, 'mine/my-app-'));
    expect(siteAt(dir, { ...env, POETRY_VIRTUALENVS_IN_PROJECT: '1' }).venv).toBe(join(dir, '.venv'));
  });

  test('envs.toml chooses among several, and else the Python on the PATH', () => {
    const [dir, envs] = [folder(POETRY), folder()];
    const env = { POETRY_VIRTUALENVS_PATH: envs, PATH: pathWith('3.11') };
    const site = siteAt(dir, env);
    expect(noEnvironment(site, { cwd: dir }).hint).toContain('`poetry install`');
    const name = site.venv.slice(envs.length + 1, -'-py3.11'.length);
    write(envs, { [`${name}-py3.11/pyvenv.cfg`]: CONFIG, [`${name}-py3.12/pyvenv.cfg`]: CONFIG });
    expect(siteAt(dir, env).venv).toBe(join(envs, `${name}-py3.11`));
    write(dir, { 'pyproject.toml': '[tool.poetry]\nname = "my-app"\ndependencies.python = "~3.9 || ^3.12"\n' });
    env.PATH = pathWith('3.10');
    expect(siteAt(dir, env).venv).toBe(join(envs, `${name}-py3.12`));
    write(envs, { 'envs.toml': `[${name}]\nminor = "3.11"\n` });
    expect(siteAt(dir, env).venv).toBe(join(envs, `${name}-py3.11`));
  });

  test.each([
    [{ 'pyproject.toml': '[tool.poetry.dependencies]\npython = "^3.99"\n' }, '`poetry install`'],
    [{ ...POETRY, 'poetry.toml': 'virtualenvs.create = false\n' }, '`--python PATH`'],
    [{ 'pyproject.toml': '[tool.poetry\n' }, 'not valid TOML'],
  ])('an environment that cannot be known stops an install, but no diff: %j', async (files, words) => {
    const dir = folder({ ...files, 'set.txt': lines('six==1.0 ; python_version > "3"', NOTE) });
    expect((await run(dir, 'sync -r set.txt')).stderr).toContain(words);
    expect(existsSync(join(dir, '.venv'))).toBe(false);
    expect(await run(dir, 'diff set.txt set.txt')).toMatchObject({ code: 0 });
  });
});

test('Pipenv has a .venv folder or file, a variable or a setting', () => {
  const env = { WORKON_HOME: folder() };
  const venvOf = (files, more = {}) => {
    const dir = folder({ Pipfile: '', ...files });
    return siteAt(dir, { ...env, ...more })
      .venv.replace(dir, 'PROJECT')
      .replace(env.WORKON_HOME, 'HOME')
      .replaceAll('\\', '/');
  };
  expect(venvOf(fakeVenv())).toBe('PROJECT/.venv');
  expect(venvOf(fakeVenv(), { PIPENV_VENV_IN_PROJECT: '0' })).toMatch(/^HOME\/freeze-test-/);
  expect(venvOf({ Pipfile: '[pipenv]\nvenv_in_project = true\n' })).toBe('PROJECT/.venv');
  expect(venvOf({ '.venv': 'shared\n' })).toBe('HOME/shared');
  expect(venvOf({ '.venv': 'envs/one\n' })).toBe('PROJECT/envs/one');
  expect(venvOf({}, { PIPENV_CUSTOM_VENV_NAME: 'custom' })).toBe('HOME/custom');
  expect(venvOf({ 'venv/pyvenv.cfg': CONFIG })).toBe('PROJECT/venv');
});

test("an active conda environment counts, except for base and where the project's tool ignores it", () => {
  const conda = folder({ 'bin/python': '' });
  mkdirSync(join(conda, 'conda-meta'));
  const env = { CONDA_PREFIX: conda, CONDA_DEFAULT_ENV: 'work' };
  const isUsed = (files, more = {}) => siteAt(folder(files), { ...env, ...more }).prefix === conda;
  expect([{}, { 'setup.py': '' }, POETRY].map((files) => isUsed(files))).toEqual([true, true, true]);
  expect([fakeVenv(), WORKSPACE, { Pipfile: '' }].map((files) => isUsed(files))).toEqual([false, false, false]);
  expect(isUsed({}, { CONDA_DEFAULT_ENV: 'base' })).toBe(false);

  const [dir, venv] = [folder({ 'setup.py': '' }), folder({ 'pyvenv.cfg': CONFIG })];
  expect(siteAt(dir, env).project).toBe(dir);
  expect(siteAt(dir, { ...env, VIRTUAL_ENV: venv })).toMatchObject({ venv, project: dir });
  expect(siteAt(venv, env, { dir })).toMatchObject({ venv: join(dir, '.venv'), project: dir });
});
