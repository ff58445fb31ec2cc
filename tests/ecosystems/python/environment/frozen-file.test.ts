import { describe, expect, test } from 'vitest';
import { run } from '../../../support/cli.js';
import { folder } from '../../../support/folders.js';
import { lines, python, venv } from '../../../support/python.js';
import { edges, pipfileLock, poetryLock, pylock, uvLock } from '../lockfiles/support.js';

/** Each file pins its own version, so the report shows which one was read. */
const FILES = {
  'requirements.txt': 'lib==1\n',
  'uv.lock': uvLock({ dependencies: edges('lib') }, ['lib 2']),
  'poetry.lock': poetryLock('2.1', ['lib 3']),
  'pylock.toml': pylock(['lib 4']),
  'pylock.prod.toml': pylock(['lib 5']),
  'Pipfile.lock': pipfileLock({ default: { lib: { version: '==6' } } }),
};

const pipenv = (...settings) => ({ Pipfile: lines('[packages]', 'lib = "*"', '[pipenv]', ...settings) });
const pyproject = (...tables) => ({
  'pyproject.toml': lines('[project]', 'name = "app"', 'version = "1"', 'dependencies = ["lib"]', ...tables),
});

describe.skipIf(!python).concurrent('`check` without a file', () => {
  test.each([
    ['requirements.txt', 'uv.lock', 'in any project', pyproject()],
    ['uv.lock', 'pylock.toml', 'in a project of uv', pyproject()],
    ['uv.lock', 'poetry.lock', 'in a project of uv', pyproject('[tool.uv]', 'package = false')],
    ['poetry.lock', 'uv.lock', 'in a project of Poetry', pyproject('[tool.poetry.group.test.dependencies]')],
    ['uv.lock', 'Pipfile.lock', 'in a project that has left Pipenv', { ...pyproject(), ...pipenv() }],
    ['Pipfile.lock', 'pylock.toml', 'in a project of Pipenv', pipenv()],
    ['pylock.toml', 'Pipfile.lock', 'with `use_pylock`', pipenv('use_pylock = true')],
    ['pylock.toml', 'Pipfile.lock', 'with `lock_format`', pipenv('lock_format = "both"')],
    ['Pipfile.lock', 'pylock.toml', 'where the two disagree', pipenv('use_pylock = true', 'lock_format = "pipfile"')],
    ['pylock.prod.toml', 'pylock.toml', 'with `pylock_name`', pipenv('pylock_name = "prod"')],
  ])('takes %s over %s %s', async (taken, other, _, manifests) => {
    const cwd = folder({ ...manifests, [taken]: FILES[taken], [other]: FILES[other] });
    const { stdout, stderr } = await run(cwd, 'check', { env: { VIRTUAL_ENV: venv() } });
    expect(stderr).toContain(`using ${taken}\n`);
    expect(stdout).toMatch(new RegExp(`^lib +missing +${Object.keys(FILES).indexOf(taken) + 1} `, 'm'));
  });
});
