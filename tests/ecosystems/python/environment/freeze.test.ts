import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { utimesSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, expect, test } from 'vitest';
import { run } from '../../../support/cli.js';
import { folder, write } from '../../../support/folders.js';
import { fakeVenv, HEADING, lines, metadata, NOTE, python, SITE } from '../../../support/python.js';
import { git, gitRepository, hasHg, hgRepository } from '../../../support/repositories.js';
import { serve } from '../../../support/server.js';

const freeze = (files, template, flags = '') => run(folder({ ...files, 'in.txt': template }), `-r in.txt ${flags}`);
const origin = (release, direct) => ({ [`${SITE}/${release}.dist-info/direct_url.json`]: direct });
const linked = (dir) => ({
  ...fakeVenv({ 'lib 1.0': [] }),
  ...origin('lib-1.0', { url: pathToFileURL(dir).href, dir_info: { editable: true } }),
});

describe('lines', () => {
  test('keep their spelling, extras and markers', async () => {
    const installed = fakeVenv({ 'Flask 3.0.0': [], 'discord.py 2.3': [], 'pkg 1.4': [], 'old 1': [], 'Zed 2': [] });
    const rest = ['win>=1 ; python_version < "3"', '--only-binary :all:'];
    const template = lines(
      'flask  # web',
      'discord-py >= 2',
      'pkg[extra]>=1 ; python_version >= "3.8"',
      'old (>0.5)',
      ...rest,
    );
    expect(await freeze(installed, template)).toEqual({
      code: 0,
      stderr: '',
      stdout: lines(
        'flask==3.0.0  # web',
        'discord-py == 2.3',
        'pkg[extra]==1.4 ; python_version >= "3.8"',
        'old (==1)',
        ...rest,
        '',
        HEADING,
        'Zed==2',
        NOTE,
      ),
    });
  });

  test('old version spellings are read and kept', async () => {
    const installed = fakeVenv({ 'a 0.4p2': [], 'b 0.2.1dev-r3488': [], 'c 2004d': [] });
    const { stdout, stderr } = await freeze(installed, lines('a==0.4p2', 'b>=0.2'));
    expect([stdout, stderr]).toEqual([lines('a==0.4p2', 'b===0.2.1dev-r3488', '', HEADING, 'c===2004d', NOTE), '']);
  });

  test('a refreeze changes nothing', async () => {
    const dir = folder({ ...fakeVenv({ 'a 1': ['b'], 'b 2': [] }), 'f.txt': 'a>=1\n' });
    await run(dir, '-r f.txt f.txt');
    expect((await run(dir, '-r f.txt f.txt')).stderr).toBe('f.txt is up to date.\n');
  });

  test('packaging tools are left out unless named or asked for with --all', async () => {
    const installed = fakeVenv({ 'pip 23.0': [], 'setuptools 65.0': [], 'argparse 1.0': [] });
    expect((await freeze(installed, 'setuptools\n')).stdout).toBe(lines('setuptools==65.0', NOTE));
    expect((await freeze(installed, '', '--all')).stdout).toBe(lines(HEADING, 'pip==23.0', 'setuptools==65.0', NOTE));
  });

  test('needs follow markers and the extras that are asked for', async () => {
    const installed = fakeVenv({
      'a 1': ['b[Fast_X] (>=1) ; extra == "web"', 'c ; extra == "other"', 'e ; python_version < "3.9"'],
      'b 1': ['d ; python_version >= "3.10" and extra == "fast-x"'],
      ...{ 'c 1': [], 'd 1': [], 'e 1': [], 'only-in-the-description 1': [] },
    });
    const { stdout } = await freeze(installed, 'a[web]\n', '--only-needed --annotate');
    expect(stdout).toBe(lines('a[web]==1', '', HEADING, 'b==1  # via a', 'd==1  # via b', NOTE));
  });
});

describe('site-packages', () => {
  test('a half-removed record is skipped, and two records of one name are reported', async () => {
    const dir = folder({
      ...fakeVenv({ 'a 2.0': [], 'a 1.0': [] }),
      [`${SITE}/~ip-1.0.dist-info/METADATA`]: metadata('pip', '1.0'),
    });
    utimesSync(join(dir, SITE, 'a-2.0.dist-info'), 1, 1);
    const { stdout, stderr } = await run(dir, '--all');
    expect(stdout).toBe(lines(HEADING, 'a==1.0', NOTE));
    expect(stderr).toMatch(/recorded twice, as 2.0 and 1.0[^]*~ip-1.0.dist-info is skipped/);
  });

  test("eggs, egg links and Windows' layout are read", async () => {
    const site = '.venv/Lib/site-packages';
    const dir = folder({
      ...fakeVenv({}, site),
      [`${site}/a-1.egg-info/PKG-INFO`]: metadata('a', '1'),
      [`${site}/a-1.egg-info/requires.txt`]: 'b>=1\n\n[:python_version<"3"]\nc\n',
      [`${site}/b-2.egg-info`]: metadata('b', '2'),
      [`${site}/c-3-py3.11.egg`]: 'zipped',
      [`${site}/lib.egg-link`]: '../../../lib/src\r\n../',
      'lib/src/lib.egg-info/PKG-INFO': metadata('lib', '4'),
    });
    expect((await run(dir, '--annotate')).stdout).toBe(
      lines(HEADING, 'a==1', 'b==2  # via a', 'c==3', '-e ./lib', NOTE),
    );
  });

  test('archives and commits are written as where they came from, without passwords', async () => {
    const commit = 'a'.repeat(40);
    const dir = folder({
      ...fakeVenv({ 'a 1': [], 'b 1': [] }),
      ...origin('a-1', { url: 'https://me:secret@example.com/a-1.tar.gz', archive_info: {} }),
      ...origin('b-1', {
        url: 'https://example.com/b',
        subdirectory: 'py',
        vcs_info: { vcs: 'git', commit_id: commit },
      }),
    });
    const written = ['a @ https://example.com/a-1.tar.gz', `b @ git+https://example.com/b@${commit}#subdirectory=py`];
    expect((await run(dir)).stdout).toBe(lines(HEADING, ...written, NOTE));
  });

  test('VIRTUAL_ENV names the environment, and no environment is an error', async () => {
    const env = { VIRTUAL_ENV: join(folder(fakeVenv({ 'a 1': [] })), '.venv') };
    expect((await run(folder(), '', { env })).stdout).toContain('a==1');
    expect(await run(folder({ 'pyproject.toml': '' }))).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('no virtual environment'),
    });
  });

  test.skipIf(!python)('--python reads an interpreter that is no virtual environment', async () => {
    const env = { PYTHONPATH: folder({ 'probe-7.dist-info/METADATA': metadata('probe', '7') }) };
    // The `python` on the PATH may itself be a virtual environment's.
    const base = execFileSync(python, ['-c', 'import sys; print(sys._base_executable)'], { encoding: 'utf8' }).trim();
    expect((await run(folder(), ['--python', base], { env })).stdout).toContain('\nprobe==7\n');
  });
});

describe('editables', () => {
  test('`-e .` stays, and the repository around the working directory is a path', async () => {
    const dir = gitRepository({ 'pyproject.toml': '' }).checkout();
    write(dir, { ...linked(dir), 'in.txt': '-e .[dev]\n' });
    expect(await run(dir, '-r in.txt')).toEqual({ code: 0, stdout: lines('-e .[dev]', NOTE), stderr: '' });
    expect((await run(dir)).stdout).toBe(lines(HEADING, '-e .', NOTE));
  });

  test.each(['', '-e git+git@example.com:acme/lib.git\n'])(
    'an scp-like remote is written as pip reads it: %j',
    async (template) => {
      const repository = gitRepository({ 'setup.py': '' });
      const dir = repository.checkout();
      git(dir, 'remote', 'set-url', 'origin', 'git@example.com:acme/lib.git');
      const { stdout } = await freeze(linked(dir), template);
      expect(stdout).toContain(`-e git+ssh://git@example.com/acme/lib.git@${repository.revision}#egg=lib\n`);
    },
  );

  test.skipIf(!hasHg)('a Mercurial checkout gives its node', async () => {
    const repository = hgRepository({ 'setup.py': '' });
    expect((await freeze(linked(repository.checkout()), '')).stdout).toContain(
      `-e hg+${repository.url}@${repository.revision}#egg=lib\n`,
    );
  });
});

test('a moved pin gets the hashes of all its files, from JSON, HTML and folders', async () => {
  const [one, two, stale] = ['1', '2', '3'].map((digit) => digit.repeat(64));
  const local = createHash('sha256').update('archive').digest('hex');
  const files = [
    { url: 'A_b-2.0-py3-none-any.whl', hashes: { sha256: two } },
    { url: 'a-b-2.0.tar.gz', hashes: { sha256: one } },
    { url: 'a-b-1.0.tar.gz', hashes: { sha256: stale } },
  ];
  const index = await serve({
    '/a-b/': (_, response) =>
      response.writeHead(200, { 'content-type': 'application/vnd.pypi.simple.v1+json' }).end(JSON.stringify({ files })),
    '/c/': `<a data-requires-python=">=3" href="../c-1.0.0.zip#sha256=${one}">c</a>`,
  });
  const options = [`-i ${index.url}`, '-f links'];
  const installed = { ...fakeVenv({ 'a.b 2.0': [], 'c 1.0': [], 'd 1': [] }), 'links/d-1.tar.gz': 'archive' };
  const hashed = (pin, ...hashes) => [pin, ...hashes.map((hash) => `    --hash=sha256:${hash}`)].join(' \\\n');
  const { stdout, stderr } = await freeze(
    installed,
    lines(...options, hashed('a-b==1.0', stale), '    # via -r in.in'),
  );
  const added = ['', HEADING, hashed('c==1.0', one), hashed('d==1', local), NOTE];
  expect(stdout).toBe(lines(...options, hashed('a-b==2.0', one, two), '    # via -r in.in', ...added));
  expect(stderr).toContain('in place of `a-b==1.0`');
});

test('needs that are not met get a warning, so that --strict fails', async () => {
  const dir = folder(fakeVenv({ 'web 1.0': ['router>=2', 'absent'], 'router 1.0': [] }));
  expect(await run(dir, '--strict')).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(
      /web needs router>=2, and 1.0 is installed\n.*web needs absent, which is not installed/,
    ),
  });
});
