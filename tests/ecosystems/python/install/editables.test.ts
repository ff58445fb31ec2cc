import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { run, start } from '../../../support/cli.js';
import { folder, read, write } from '../../../support/folders.js';
import { HEADING, lines, NOTE, project, python, pythonIn, venv, wheels } from '../../../support/python.js';
import { gitRepository, hasSvn, svnRepository } from '../../../support/repositories.js';

const succeeds = { code: 0 };
function workspace(files = {}) {
  const dir = folder(files);
  venv(join(dir, '.venv'));
  return dir;
}

describe.skipIf(!python)('repositories and folders', () => {
  test.skipIf(!hasSvn)(
    'a Pylons project in Subversion is installed, frozen, and installed by plain pip',
    async () => {
      const env = {
        PIP_NO_INDEX: '1',
        PIP_FIND_LINKS: wheels({ 'Pylons 0.9.7': ['Paste>=1'], 'Paste 1.7': [], 'Mako 0.2': [] }),
      };
      const app = svnRepository(project({ name: 'MyApp', version: '1', requires: ['Pylons', 'MyLibrary'] }));
      const library = svnRepository(project({ name: 'MyLibrary', version: '1', requires: ['Mako'] }));
      const editables = (at) => [
        `-e svn+${app.url}${at(app)}#egg=MyApp`,
        `-e svn+${library.url}${at(library)}#egg=MyLibrary`,
      ];
      const dir = folder({ 'project-start.txt': lines('Pylons', ...editables(() => '')) });
      expect(await run(dir, '-E MyProject install --ecosystem python -r project-start.txt', { env })).toMatchObject(
        succeeds,
      );
      expect(await run(dir, '-E MyProject -r project-start.txt project-frozen.txt')).toEqual({
        code: 0,
        stdout: '',
        stderr: 'Wrote project-frozen.txt.\n',
      });
      const frozen = lines(
        'Pylons==0.9.7',
        ...editables(({ revision }) => `@${revision}`),
        '',
        HEADING,
        'Mako==0.2',
        'Paste==1.7',
        NOTE,
      );
      expect(read(dir, 'project-frozen.txt')).toBe(frozen);
      expect((await run(dir, '-E MyProject sync -r project-frozen.txt', { env })).stderr).toBe(
        '5 packages, nothing to do.\n',
      );
      expect((await run(dir, '-E MyProject lock -r project-start.txt', { env })).stdout).toBe(frozen);

      const other = venv();
      expect(
        await start(pythonIn(other), ['-m', 'pip', 'install', '-r', 'project-frozen.txt'], { cwd: dir, env }).done,
      ).toMatchObject(succeeds);
      expect((await run(dir, ['-E', other, '-r', 'project-start.txt'])).stdout).toBe(frozen);
    },
    300_000,
  );

  test('reinstalling an editable keeps the work in its checkout, and uninstalling keeps the checkout', async () => {
    const repository = gitRepository({ ...project({ name: 'lib', version: '1' }), 'work.txt': 'old' });
    const at = (revision) => ['install', '-e', `git+${repository.url}@${revision}#egg=lib`];
    const [dir, first] = [workspace(), repository.revision];
    expect(await run(dir, at(first))).toMatchObject(succeeds);
    write(dir, { 'checkouts/lib/work.txt': 'mine', 'checkouts/lib/setup.cfg': '' });
    expect((await run(dir, at(first))).stderr).toContain('reinstalled');
    expect(await run(dir, at(repository.commit({ 'work.txt': 'theirs' })))).toMatchObject({ code: 2 });
    expect((await run(dir, 'uninstall LIB')).stderr).toContain('- lib 1');
    expect(read(dir, 'checkouts/lib/work.txt')).toBe('mine');
  });

  test('a new commit with the same version is installed', async () => {
    const repository = gitRepository(project({ name: 'lib', version: '1', code: 'print("old")' }));
    const dir = workspace();
    const line = () => `lib @ git+${repository.url}@${repository.revision}`;
    expect(await run(dir, ['install', line()])).toMatchObject(succeeds);
    repository.commit({ 'spec.json': { name: 'lib', version: '1', code: 'print("new")' } });
    expect(await run(dir, ['install', line()])).toMatchObject(succeeds);
    expect((await start(pythonIn(join(dir, '.venv')), ['-c', 'import lib']).done).stdout.trim()).toBe('new');
    expect((await run(dir)).stdout).toBe(lines(HEADING, line(), NOTE));
    expect((await run(dir, ['install', line()])).stderr).toBe('1 package, nothing to do.\n');
  });

  test('`-e .` is installed with its extras, and a dry run makes nothing', async () => {
    const spec = { name: 'app', version: '1', extras: ['dev'], requires: ['tool ; extra == "dev"'] };
    const dir = folder({
      ...project(spec),
      'in.txt': lines('--no-index', '-f "my wheels"', '-e .[dev]'),
      'my wheels/.keep': '',
    });
    wheels({ 'tool 1': [] }, join(dir, 'my wheels'));
    expect(await run(dir, 'install -r in.txt --dry-run')).toMatchObject({
      code: 0,
      stdout: lines('+ app 1 (editable)', '+ tool 1'),
    });
    expect(existsSync(join(dir, '.venv'))).toBe(false);
    expect(await run(dir, '-E . install -r in.txt')).toMatchObject(succeeds);
    expect(existsSync(join(dir, '.venv/pyvenv.cfg'))).toBe(true);
    expect((await run(dir, '-r in.txt --annotate')).stdout).toContain(
      lines('-e .[dev]', '', HEADING, 'tool==1  # via app'),
    );
  });
});
