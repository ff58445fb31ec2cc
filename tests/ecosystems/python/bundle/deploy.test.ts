import { cpSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { run, start } from '../../../support/cli.js';
import { folder, read, write } from '../../../support/folders.js';
import { lines, NOTE, project, python, pythonIn, venv, wheels } from '../../../support/python.js';
import { git, gitRepository } from '../../../support/repositories.js';

function workspace(files = {}) {
  const dir = folder(files);
  venv(join(dir, '.venv'));
  return dir;
}

async function succeeds(cwd, args, options?) {
  const result = await run(cwd, args, options);
  expect(result.code, result.stderr).toBe(0);
  return result;
}

const library = (value) => project({ name: 'lib', version: '1.0', requires: ['dep'], code: `VALUE = '${value}'` });
const valueIn = async (dir) =>
  (await start(pythonIn(join(dir, '.venv')), ['-B', '-c', 'import lib, dep; print(lib.VALUE)']).done).stdout.trim();

describe.skipIf(!python)('Python', () => {
  test('a moved bundle installs with no index or VCS client, and a new commit of one version replaces the old', async () => {
    const repository = gitRepository(library('first'));
    const env = { PIP_NO_INDEX: '1', PIP_FIND_LINKS: wheels({ 'dep 1.0': [] }) };
    const [cwd, server] = [workspace(), workspace()];
    const deploy = async () => {
      write(cwd, { 'frozen.txt': lines(`-e git+${repository.url}@${repository.revision}#egg=lib`, 'dep==1.0', NOTE) });
      const { stderr } = await succeeds(cwd, 'bundle -r frozen.txt vendor', { env });
      cpSync(join(cwd, 'vendor'), join(server, 'moved'), { recursive: true });
      await succeeds(server, 'sync -r moved/requirements.txt', { env: { PATH: server } });
      return [await valueIn(server), /\d added, \d kept/.exec(stderr)[0]];
    };
    expect(await deploy()).toEqual(['first', '2 added, 0 kept']);
    expect((await succeeds(server, 'sync -r moved/requirements.txt')).stderr).toBe('2 packages, nothing to do.\n');
    repository.commit(library('second'));
    env.PIP_FIND_LINKS = folder();
    expect(await deploy()).toEqual(['second', '1 added, 1 kept']);

    write(server, { 'moved/packages/dep-1.0-py3-none-any.whl': 'damaged' });
    expect(await run(workspace(), ['sync', '-r', join(server, 'moved/requirements.txt')])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('dep-1.0-py3-none-any.whl'),
    });
  });

  test("a bundle for another platform goes by that platform's markers", async () => {
    const env = {
      PIP_NO_INDEX: '1',
      PIP_FIND_LINKS: wheels({ 'mac 1.0': [], 'win 1.0': [], 'cli 1.0': ['win; os_name == "nt"'] }),
    };
    const frozen = lines('mac==1.0 ; sys_platform == "darwin"', 'win==1.0 ; os_name == "nt"', NOTE);
    const cwd = workspace({ 'frozen.txt': frozen });
    await succeeds(cwd, 'bundle -r frozen.txt vendor --os win32 --cpu x64', { env });
    expect(readdirSync(join(cwd, 'vendor/packages'))).toEqual(['win-1.0-py3-none-any.whl']);
    write(cwd, { 'frozen.txt': lines('cli==1.0', NOTE) });
    expect((await run(cwd, 'bundle -r frozen.txt vendor --os win32 --cpu x64', { env })).stderr).toContain(
      'it lacks win (for cli)',
    );
  });

  test('an environment without pip can bundle, and an output alone says that the set is for Python', async () => {
    const env = { PIP_NO_INDEX: '1', PIP_FIND_LINKS: wheels({ 'dep 1.0': [], 'dep 1.1': [] }) };
    const cwd = folder({ 'start.txt': 'dep\n', 'frozen.txt': lines('dep==1.0', NOTE) });
    await succeeds(cwd, 'lock -r start.txt frozen.txt -P dep', { env });
    expect(read(cwd, 'frozen.txt')).toBe(lines('dep==1.1', NOTE));
    await start(python, ['-m', 'venv', '--without-pip', '.venv'], { cwd }).done;
    await succeeds(cwd, 'bundle -r frozen.txt vendor', { env });
    expect(readdirSync(join(cwd, 'vendor/packages'))).toEqual(['dep-1.1-py3-none-any.whl']);
  });

  test('bisect tries a set that is older than the manifest of a local editable', async () => {
    const env = { PIP_NO_INDEX: '1', PIP_FIND_LINKS: wheels({ 'dep 1.0': [] }) };
    const cwd = workspace({
      ...library(''),
      'good.txt': lines('-e .', NOTE),
      'bad.txt': lines('-e .', 'dep==1.0', NOTE),
    });
    const command = ['python', '-c', "import importlib.util as u; assert not u.find_spec('dep')"];
    const { stdout } = await succeeds(cwd, ['bisect', '--json', 'good.txt', 'bad.txt', '--', ...command], { env });
    expect(JSON.parse(stdout).changes).toMatchObject([{ name: 'dep', kind: 'added' }]);
  });

  test("bisect names a revision, and leaves the environment and the user's checkout as they were", async () => {
    const repository = gitRepository({ ...library(''), 'lib/__init__.py': "VALUE = 'good'" });
    const env = { PIP_NO_INDEX: '1', PIP_FIND_LINKS: wheels({ 'dep 1.0': [], 'dep 1.1': [] }) };
    const set = (revision, dep) => lines(`-e git+${repository.url}@${revision}#egg=lib`, `dep==${dep}`, NOTE);
    const first = repository.revision;
    const second = repository.commit({ 'lib/__init__.py': "VALUE = 'bad'" });
    const cwd = workspace({ 'good.txt': set(first, '1.0'), 'bad.txt': set(second, '1.1') });
    await succeeds(cwd, 'sync -r good.txt --src work', { env });
    const reflog = git(join(cwd, 'work/lib'), 'reflog');

    const command = ['python', '-c', "import lib; assert lib.VALUE == 'good'"];
    const { stdout } = await succeeds(cwd, ['bisect', '--json', 'good.txt', 'bad.txt', '--', ...command], { env });
    expect(JSON.parse(stdout).changes).toMatchObject([{ name: 'lib', from: first, to: second }]);
    expect(git(join(cwd, 'work/lib'), 'reflog')).toBe(reflog);
    expect((await succeeds(cwd, '-r good.txt')).stdout).toBe(read(cwd, 'good.txt'));
  });
});
