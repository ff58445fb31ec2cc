import { createHash } from 'node:crypto';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { list } from '../../src/index.js';
import { failure, frozen, frozenInPlace, listed, listing, namesIn, project, text } from '../freezer/support.js';
import { folder } from '../support/folders.js';
import { serve } from '../support/server.js';

afterEach(() => vi.unstubAllEnvs());
const sha256 = (content) => createHash('sha256').update(content).digest('hex');

describe('local includes', () => {
  test.each(['-rbase.txt', '--requirement=base.txt', '-r "my base.txt"', '-r my base.txt', '-r sub\\base.txt'])(
    '%s',
    async (line) => {
      expect(await namesIn(line, { 'base.txt': 'a', 'my base.txt': 'a', 'sub/base.txt': 'a' })).toEqual(['a']);
    },
  );

  test('they start at the including file, and a file reached twice is read once', async () => {
    const files = { 'sub/x.txt': text('-r y.txt', 'b', '-c ../c.txt'), 'sub/y.txt': 'a', 'c.txt': 'c<2' };
    expect(await listed(text('-r sub/x.txt', '-r ./sub/y.txt', 'd'), files)).toMatchObject([
      { name: 'a', file: join('sub', 'y.txt'), line: 1, constraint: false },
      { name: 'b', file: join('sub', 'x.txt'), line: 2 },
      { name: 'c', file: 'c.txt', constraint: true },
      { name: 'd', file: 'start.txt', line: 3 },
    ]);
  });

  test('a cycle shows its chain, through a symlink too', async () => {
    const cwd = folder({ 'a.txt': '-r b.txt', 'b.txt': '-r link.txt' });
    symlinkSync(join(cwd, 'a.txt'), join(cwd, 'link.txt'));
    expect((await failure(list({ cwd, requirements: ['a.txt'] }))).message).toContain('a.txt -> b.txt -> link.txt');
  });

  test('a missing file is placed, with the includes that led there', async () => {
    expect((await failure(listing('\n-r b.txt', { 'b.txt': '-r gone.txt' }))).place).toMatchObject({
      file: 'b.txt',
      column: 4,
      includedFrom: [{ file: 'start.txt', line: 2 }],
    });
  });

  const numbered = (count, content) =>
    Object.fromEntries(Array.from({ length: count }, (_, index) => [`${index}.txt`, content(index)]));

  test('64 levels', async () => {
    const chain = (depth) => numbered(depth, (index) => (index < depth - 1 ? `-r ${index + 1}.txt` : 'a'));
    expect(await namesIn('-r 0.txt', chain(64))).toEqual(['a']);
    expect((await failure(listing('-r 0.txt', chain(65)))).message).toContain('64 levels');
  });

  test('1,000 files, however often each is named', async () => {
    const files = numbered(1001, () => 'a');
    const lines = Object.keys(files).map((name) => `-r ${name}`);
    expect(await listed(text(...lines.slice(1), '-r ./1.txt'), files)).toHaveLength(1000);
    expect((await failure(listing(text(...lines), files))).message).toContain('1000 files');
  });

  test('a package.json gives its workspaces and dependencies, each at its line', async () => {
    const manifest = {
      workspaces: ['packages/*'],
      dependencies: { a: '^1', b: 'npm:c@2.0.0', web: '*', lib: 'file:lib' },
      devDependencies: { d: '1.0.0' },
      scripts: { a: 'a' },
    };
    const files = {
      'package.json': manifest,
      'packages/web/package.json': { name: 'web' },
      'lib/package.json': { name: 'lib' },
    };
    const lines = await listed('-r package.json', files);
    expect(lines.map(({ name, specifier, url, line }) => [url ?? `${name} ${specifier}`, line]).sort()).toEqual([
      ['./lib', 9],
      ['./packages/web', 2],
      ['a ^1', 6],
      ['b npm:c@2.0.0', 7],
      ['d ==1.0.0', 12],
    ]);
  });

  test('broken JSON and lockfiles are refused', async () => {
    expect((await failure(listing('{\n"a": }'))).place).toMatchObject({ line: 2 });
    expect((await failure(listing({ lockfileVersion: 3 }))).hint).toContain('--from');
  });

  test('a variable is expanded for use, and named where it is unset', async () => {
    expect((await failure(listing('-r ${SET_NAME}.txt'))).message).toContain('SET_NAME is not set');
    vi.stubEnv('SET_NAME', 'hidden');
    expect(await listed('-r ${SET_NAME}.txt', { 'hidden.txt': 'a' })).toMatchObject([{ file: '${SET_NAME}.txt' }]);
  });
});

describe('remote files', async () => {
  const { url, routes, requests } = await serve({});
  let served = 0;
  const publish = (content) => {
    routes[`/${++served}.txt`] = content;
    return `${url}/${served}.txt`;
  };

  test('includes start at the final URL, and UTF-16 is read', async () => {
    routes['/v2/set.txt'] = '-r base.txt';
    routes['/v2/base.txt'] = Buffer.from('\ufeffa\r\n', 'utf16le');
    const moved = publish((_, response) => response.writeHead(302, { location: '/v2/set.txt' }).end());
    expect(await listed(`-r ${moved}`)).toMatchObject([{ name: 'a', file: `${url}/v2/base.txt` }]);
  });

  test('a URL reached twice is fetched once', async () => {
    const base = publish('a');
    expect(await namesIn(text(`-r ${base}`, `-r ${publish(`-r ${base}`)}`))).toEqual(['a']);
    expect(requests.filter((request) => url + request.url === base)).toHaveLength(1);
  });

  test.each([
    '-r file:///base.txt',
    '-r ${HOME}/base.txt',
    '-e ./lib',
    './a.tgz',
    'a @ file:../a',
    '-e git+file:///repo#egg=a',
    'a @ https://example.com/${HOME}.tgz',
    '--find-links ./packs',
    '--registry https://example.com/${HOME}',
    '# freeze: not installed: -e ./lib',
    '{"dependencies": {"a": "file:../a"}}',
  ])('they may not hold %j', async (line) => {
    const address = publish(line);
    expect(await failure(listing(`-r ${address}`))).toMatchObject({ code: 'untrusted', place: { file: address } });
  });

  test('`#sha256=` fixes the content', async () => {
    const address = publish('a');
    expect(await namesIn(`-r ${address}#sha256=${sha256('a')}`)).toEqual(['a']);
    expect(await failure(listing(`-r ${address}#sha256=${sha256('b')}`))).toMatchObject({ code: 'integrity' });
  });

  test('an HTML page and a 404 say what they are', async () => {
    expect((await failure(listing(`-r ${publish('<!DOCTYPE html><p>Log in')}`))).message).toContain('HTML page');
    expect((await failure(listing(`-r ${url}/gone.txt`))).message).toContain('404');
  });

  test('they are cached for `offline`', async () => {
    const options = { cwd: folder(), requirements: [publish('a')] };
    expect((await failure(list({ ...options, offline: true }))).message).toContain('not in the cache');
    await list(options);
    const asked = requests.length;
    expect((await list({ ...options, offline: true })).requirements).toMatchObject([{ name: 'a' }]);
    expect(requests).toHaveLength(asked);
  });

  test('their `--allow-scripts` is dropped from every kind of line', async () => {
    const lines = ['a', 'b', 'c ; os == "none"', '# freeze: not installed: d'];
    const address = publish(text(...lines.map((line) => `${line} --allow-scripts`)));
    const result = await frozen(project({ a: '1.0.0' }), `-r ${address}`);
    expect(result.text).toContain('a==1.0.0\n');
    expect(result.text).not.toContain('allow-scripts');
  });

  test('their registry counts only if the user names it too', async () => {
    const registry = `--registry ${url}/registry/`;
    const include = `-r ${publish(text(registry, 'a'))}`;
    const cwd = project({ a: '1.0.0' });
    const alone = await frozen(cwd, include);
    expect(alone.text).toContain(`\n# freeze: not trusted: ${registry}\n`);
    expect(alone.warnings).toEqual([expect.stringContaining('you have not named')]);
    expect((await frozen(cwd, text(registry, include))).warnings).toEqual([]);
  });

  test('a kept URL gains its hash', async () => {
    const address = publish('a==1.0.0');
    const result = await frozenInPlace(project({ a: '1.0.0' }), text(`-r ${address}  # ours`));
    expect(result.text).toBe(text(`-r ${address}#sha256=${sha256('a==1.0.0')}  # ours`));
  });

  test("a token in an include's address is not written", async () => {
    const address = publish('a');
    const result = await frozen(project({ a: '1.0.0' }), `-r ${address}?token=hunter2`);
    expect(result.text).toBe(text(`# freeze: begin -r ${address}`, 'a==1.0.0', `# freeze: end -r ${address}`));
  });
});
