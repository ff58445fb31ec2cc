import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { run } from '../support/cli.js';
import { folder, write } from '../support/folders.js';
import { gitRepository, hasHg, hasSvn, hgRepository, svnRepository } from '../support/repositories.js';
import { serve } from '../support/server.js';
import { brief, hash, HEADING, packageLock } from '../diff/support.js';

const json = async (cwd, args, options?) => {
  const { stdout, stderr, code } = await run(cwd, `diff --format json ${args}`, options);
  expect(code, stderr).toBe(0);
  return JSON.parse(stdout);
};

describe('sources', () => {
  test('a git revision is read with its own includes, from any folder', async () => {
    const repository = gitRepository({ 'app/frozen.txt': '-r ../base.txt\n', 'base.txt': 'a==1.0.0\n' });
    write(repository.dir, { 'base.txt': 'a==1.1.0\n' });
    const expected = ['a upgraded 1.0.0 1.1.0'];
    expect(brief((await json(repository.dir, 'main:app/frozen.txt app/frozen.txt')).changes)).toEqual(expected);
    expect(brief((await json(join(repository.dir, 'app'), 'HEAD:frozen.txt frozen.txt')).changes)).toEqual(expected);
  });

  test('a file that is new since the revision is all added, but an unknown revision is an error', async () => {
    const dir = write(gitRepository({ README: '' }).dir, { 'frozen.txt': 'a==1.0.0\n' });
    expect(brief((await json(dir, 'main:frozen.txt frozen.txt')).changes)).toEqual(['a added 1.0.0']);
    expect(await run(dir, 'diff mian:frozen.txt frozen.txt')).toMatchObject({
      code: 2,
      stdout: '',
      stderr: expect.stringContaining('mian'),
    });
  });

  test('a URL, standard input and the environment are sources', async () => {
    const { url } = await serve({ '/set.txt': 'a==1.0.0\n' });
    const dir = folder({ 'node_modules/a/package.json': { name: 'a', version: '1.2.0' } });
    expect(brief((await json(dir, `${url}/set.txt -`, { input: 'a==1.1.0' })).changes)).toEqual([
      'a upgraded 1.0.0 1.1.0',
    ]);
    expect(brief((await json(dir, `${url}/set.txt`)).changes)).toEqual(['a upgraded 1.0.0 1.2.0']);
  });

  test('a lockfile freezes with nothing installed, and does not differ from the result', async () => {
    const entries = { a: { version: '1.0.0', dependencies: { b: '1' } }, 'a>b': '1.0.0', b: '2.0.0' };
    const dir = folder({ 'package-lock.json': packageLock({ a: '1', b: '2' }, entries) });
    const { stdout } = await run(dir, '--from package-lock.json');
    expect(stdout).toBe(`${HEADING}\na==1.0.0\nb==2.0.0\nb==1.0.0 --under a\n`);
    expect((await json(dir, 'package-lock.json -', { input: stdout })).changes).toEqual([]);
  });

  test.for([
    ['git', gitRepository, true],
    ['hg', hgRepository, hasHg],
    ['svn', svnRepository, hasSvn],
  ])('the commits between two revisions come from a %s checkout', async ([vcs, make, isThere], { skip }) => {
    skip(!isThere);
    const repository = make({ 'package.json': { name: 'lib', version: '1.0.0' } });
    const line = () => `-e ${vcs}+${repository.url}@${repository.revision}#egg=lib\n`;
    const dir = folder({ 'package.json': {}, old: line(), 'checkouts/.keep': '' });
    repository.commit({ 'index.js': '' }, 'Mend the parser');
    write(dir, { now: line() });
    repository.checkout(join(dir, 'checkouts/lib'));
    const commits = [{ revision: repository.revision, subject: 'Mend the parser' }];
    expect((await json(dir, 'old now')).changes).toMatchObject([{ name: 'lib', commits }]);
    expect((await json(dir, 'now old')).changes).toMatchObject([{ commits, rolledBack: true }]);
  });
});

test.each([
  ['old now', 0],
  ['old now --exit-code', 1],
  ['old old --exit-code', 0],
  ['old now --fail-on hash,source', 1],
  ['old now --fail-on major', 0],
  ['old now --fail-on hsah', 2],
  ['old absent', 2],
])('diff %s exits %i', async (args, code) => {
  const lock = (letter) => packageLock({ a: '1' }, { a: { version: '1.0.0', integrity: hash(letter) } });
  expect((await run(folder({ old: lock('x'), now: lock('y') }), `diff ${args}`)).code).toBe(code);
});

test('a gate on scripts fails, and says why, when it cannot know of them', async () => {
  const { code, stderr } = await run(folder({ old: '', now: 'a==1.0.0' }), 'diff old now --fail-on scripts');
  expect([code, stderr]).toEqual([1, expect.stringContaining('nothing says whether these have install scripts: a')]);
});

test.each([
  ['poetry.lock poetry.lock', 'cut short'],
  ['HEAD:. poetry.lock', 'names a folder'],
])('diff %s says what is wrong', async (args, cause) => {
  const { dir } = gitRepository({ 'poetry.lock': '[[package]]\nname = "a"\n' });
  expect(await run(dir, `diff ${args}`)).toMatchObject({ code: 2, stderr: expect.stringContaining(cause) });
});

describe('formats', () => {
  test('text has sections, a folded family and a summary', async () => {
    const set = (minor, major) =>
      `shop==1.${minor}.0  # our own\n${HEADING}\nms==${major}.0.0\n` +
      ['aix', 'linux', 'win32'].map((os) => `@tool/${os}==1.${minor}.0\n`).join('');
    expect(await run(folder({ old: set(0, 1), now: set(1, 2) }), 'diff old now')).toEqual({
      code: 0,
      stderr: '',
      stdout: [
        ...['Flagged', '  ↑ ms  1.0.0 → 2.0.0  [major]', ''],
        ...['Direct', '  ↑ shop  1.0.0 → 1.1.0  # our own', ''],
        ...['Transitive', '  ↑ @tool/* (3)  1.0.0 → 1.1.0', ''],
        '5 changes: 5 upgraded. Flags: 1 major.\n',
      ].join('\n'),
    });
  });

  test('a comment stays plain text', async () => {
    const comment = 'a|b <img> @someone \x1b[31mred';
    const dir = folder({ old: '', now: `a==1.0.0  # ${comment}\n` });
    const [text, markdown] = [await run(dir, 'diff old now'), await run(dir, 'diff old now --format markdown')];
    expect(text.stdout).toContain('a|b <img> @someone');
    expect(markdown.stdout).toContain('<code>a&#124;b</code> `<img>` `@someone`');
    expect(text.stdout + markdown.stdout).not.toContain('\x1b');
    expect((await json(dir, 'old now')).changes[0].comment).toBe(comment);
  });

  test('Markdown fits a GitHub comment, and says what did not fit', async () => {
    const now = Array.from({ length: 3000 }, (_, index) => `package${index}==1.0.${index}`).join('\n');
    const { stdout } = await run(folder({ old: '', now }), 'diff old now --format markdown');
    const left = Number(/(\d[\d,]*) changes did not fit/.exec(stdout)[1].replace(',', ''));
    expect(stdout.length).toBeLessThan(65_536);
    expect(stdout.match(/^\| `package/gm).length + left).toBe(3000);
  });
});

describe('--online', () => {
  const files = { old: 'a==1.0.0\n', now: 'a==1.1.0\n' };
  const packument = {
    name: 'a',
    versions: {
      '1.0.0': { version: '1.0.0', license: 'MIT' },
      '1.1.0': { version: '1.1.0', license: 'BUSL-1.1', deprecated: 'use b', scripts: { postinstall: 'x' } },
    },
    time: { '1.1.0': '2020-01-02T00:00:00.000Z' },
  };
  const advisories = {
    a: ['>=1.1.0', '<1.1.0'].map((range) => ({ title: range, severity: 'high', vulnerable_versions: range })),
  };
  const at = ({ url }) => ({ env: { npm_config_registry: url } });

  test('adds what the registry knows, which is not asked without it', async () => {
    const registry = await serve({ '/a': packument, '/-/npm/v1/security/advisories/bulk': advisories });
    await json(folder(files), 'old now', at(registry));
    expect(registry.requests).toEqual([]);
    const release = {
      newScripts: true,
      deprecated: 'use b',
      license: 'BUSL-1.1',
      previousLicense: 'MIT',
      published: '2020-01-02T00:00:00.000Z',
      advisories: [{ title: '>=1.1.0', severity: 'high', url: null }],
    };
    expect(await json(folder(files), 'old now --online', at(registry))).toMatchObject({
      changes: [{ flags: ['scripts'], release }],
      missing: [],
    });
  });

  test('still prints when the registry fails, and says what is missing', async () => {
    const registry = await serve({ '*': (_, response) => response.writeHead(503).end() });
    const { code, stdout } = await run(folder(files), 'diff old now --online', at(registry));
    expect([code, stdout]).toEqual([
      0,
      expect.stringMatching(/1\.0\.0 → 1\.1\.0[^]*Nothing is known of a.*\nAdvisories are not known/),
    ]);
  });

  test.each(['old', 'HEAD:absent', 'package-lock.json'])(
    'does not ask a registry that the new file brings, beside %s',
    async (old) => {
      const [own, brought] = [await serve({ '/a': packument }), await serve({})];
      const now = `--registry ${brought.url}\n${files.now}`;
      const { dir } = gitRepository({ ...files, now, 'package-lock.json': packageLock({ a: '1' }, { a: '1.0.0' }) });
      await json(dir, `${old} now --online`, at(own));
      expect([own.requests[0]?.url, brought.requests]).toEqual(['/a', []]);
    },
  );
});
