import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { run, start } from '../../../support/cli.js';
import { folder, read, write } from '../../../support/folders.js';
import {
  hasCurrent,
  hasUv,
  HEADING,
  lines,
  NOTE,
  project,
  python,
  siteOf,
  venv,
  wheelsOf,
} from '../../../support/python.js';
import { gitRepository } from '../../../support/repositories.js';
import { serve } from '../../../support/server.js';

function workspace(installer, links = folder(), files = {}) {
  const dir = folder(files);
  const site = siteOf(venv(join(dir, '.venv')));
  const runWith =
    (program) =>
    async (words, ...set) => {
      write(dir, { 'set.txt': lines('--no-index', `--find-links ${links}`, ...set, NOTE) });
      const result = await run(dir, `${words} --installer ${program}${set.length > 0 ? ' -r set.txt' : ''}`);
      expect(result).toMatchObject({ code: 0 });
      return result.stdout + result.stderr;
    };
  // uv, where there is one, prepares each case, since pip takes seconds for every run.
  return { dir, site, freeze: runWith(installer), prepare: runWith(hasUv ? 'uv' : 'pip') };
}

describe.skipIf(!python).concurrent.each(hasUv ? ['pip', 'uv'] : ['pip'])('with %s', (installer) => {
  const cameras = () =>
    wheelsOf(
      ['cam', 'cam-headless'].map((name) => ({
        name,
        version: '1',
        files: { 'cv/own.py': name, 'cv/same.py': 'same' },
      })),
    );

  test('a package keeps the files that it shares with a removed one', async () => {
    const { site, freeze, prepare } = workspace(installer, cameras());
    await prepare('sync', 'cam==1');
    await freeze('sync', 'cam-headless==1');
    expect([read(site, 'cv/own.py'), read(site, 'cv/same.py')]).toEqual(['cam-headless', 'same']);
    await prepare('install', 'cam');
    expect(await freeze('sync', 'cam-headless==1')).not.toContain('warning');
    expect(read(site, 'cv/own.py')).toBe('cam-headless');

    // `uninstall` has no set to install from, so it puts the files back and says whose they are.
    await prepare('install', 'cam');
    expect(await freeze('uninstall cam')).toContain('cam-headless shares files with cam');
    expect([read(site, 'cv/own.py'), read(site, 'cv/same.py')]).toEqual(['cam', 'same']);
  }, 120_000);

  test('a dependency whose URL changed is installed again', async () => {
    const wheel = (code) =>
      readFileSync(join(wheelsOf([{ name: 'lib', version: '1', code }]), 'lib-1-py3-none-any.whl'));
    const pathOf = (code) => `/${code}/lib-1-py3-none-any.whl`;
    const server = await serve(Object.fromEntries(['a', 'b', 'c'].map((code) => [pathOf(code), wheel(code)])));
    const urlOf = (code) => new URL(pathOf(code), server.url).href;
    const apps = ['a', 'b', 'c'].map((code, at) => ({
      name: 'app',
      version: `${at}`,
      requires: [`lib @ ${urlOf(code)}`],
    }));
    const links = wheelsOf(apps);
    const { site, freeze, prepare } = workspace(installer, links);
    // uv takes a URL only from a dependent that has a URL or a path itself.
    const app = (at) => (installer === 'uv' ? join(links, `app-${at}-py3-none-any.whl`) : `app==${at}`);
    await prepare('install', join(links, 'app-0-py3-none-any.whl'));
    expect(await freeze('install --dry-run', app(1))).toContain('lib');
    expect(await freeze('install', app(1))).toContain('lib');
    expect(read(site, 'lib/__init__.py')).toBe('b');
    await freeze('sync', app(1), `lib @ ${urlOf('c')}`);
    expect(read(site, 'lib/__init__.py')).toBe('c');
  }, 120_000);

  test("sync keeps the project's own editable, and no other", async () => {
    const { dir, freeze, prepare } = workspace(
      installer,
      wheelsOf([{ name: 'six', version: '1' }]),
      project({ name: 'own', version: '1' }),
    );
    write(join(dir, 'other'), project({ name: 'other', version: '1' }));
    await prepare('install', '-e .', '-e ./other');
    await freeze('sync', 'six==1');
    expect((await run(dir)).stdout.split('\n').sort()).toEqual(['', NOTE, HEADING, '-e .', 'six==1']);
  }, 120_000);
});

test.skipIf(!hasUv || !hasCurrent('pip'))(
  'extras in #egg= are read, and written as pip 26 takes them',
  async () => {
    const links = wheelsOf([{ name: 'six', version: '1' }]);
    const repository = (name) =>
      gitRepository(project({ name, version: '1', extras: ['more'], requires: ['six; extra == "more"'] }));
    const [lib, plain] = [repository('lib'), repository('plain')];
    const { dir, freeze } = workspace('uv', links);
    await freeze('install', `-e git+${lib.url}#egg=lib[more]`, `git+${plain.url}#egg=plain[more]  # kept`);
    const { stdout: frozen } = await run(dir, '-r set.txt');
    expect(frozen).toContain(
      lines(
        `-e "lib[more] @ git+${lib.url}@${lib.revision}"`,
        `plain[more] @ git+${plain.url}@${plain.revision}  # kept`,
      ),
    );
    write(dir, { 'frozen.txt': frozen });
    expect((await run(dir, '-r frozen.txt')).stdout).toBe(frozen);
    expect((await run(dir, 'sync --installer uv -r frozen.txt')).stderr).toContain('nothing to do');
    const args = ['-m', 'pip', 'install', '--dry-run', '--ignore-installed', '--src', folder(), '-r', 'frozen.txt'];
    expect((await start(python, args, { cwd: dir }).done).stdout).toContain('Would install lib-1 plain-1 six-1');
  },
  120_000,
);
