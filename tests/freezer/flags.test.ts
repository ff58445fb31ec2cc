import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { folder, read } from '../support/folders.js';
import { serve } from '../support/server.js';
import { failure, freezeIn, frozen, frozenInPlace, hashOf, HEADING, project, text } from './support.js';

describe('flags', () => {
  const cwd = project(
    {
      a: { version: '1.0.0', dependencies: { b: '1' } },
      b: { version: '1.0.0', scripts: { postinstall: 'build' } },
      tool: '1.0.0',
    },
    { 'package.json': { dependencies: { a: '^1' }, devDependencies: { tool: '^1' } } },
  );

  test.each([
    [{ annotate: true }, ['b==1.0.0  # via a', 'tool==1.0.0']],
    [{ onlyNeeded: true }, ['b==1.0.0']],
    [{ omit: ['dev'] }, ['b==1.0.0']],
    [{ exclude: ['b'] }, ['tool==1.0.0']],
    [{ allowScripts: ['b'] }, ['b==1.0.0 --allow-scripts', 'tool==1.0.0']],
  ])('%j', async (options, added) => {
    expect((await frozenInPlace(cwd, text('a'), options)).text).toBe(text('a==1.0.0', '', HEADING, ...added));
  });

  test('`omit` drops the dev lines of an included package.json without a warning', async () => {
    const result = await freezeIn(cwd, { templates: ['package.json'], omit: ['dev'] });
    expect(result).toMatchObject({ text: text('a==1.0.0', '', HEADING, 'b==1.0.0'), warnings: [] });
  });

  test('scripts get a notice until they are allowed', async () => {
    expect((await frozen(cwd, 'a')).notices).toEqual([expect.stringContaining('install scripts of b')]);
    expect((await frozen(cwd, 'b --allow-scripts')).notices).toEqual([]);
  });

  test('`strict` writes nothing on a warning', async () => {
    expect((await frozen(cwd, 'gone', { strict: true, output: 'strict.txt' })).status).toBe('refused');
    expect(existsSync(join(cwd, 'strict.txt'))).toBe(false);
  });

  test('`from` takes the pins of a file or of another environment', async () => {
    const dir = folder({ 'set.txt': text('a==3.0.0', 'c==1.0.0 ; os == "none"') });
    expect((await frozen(dir, text('a  # why'), { from: 'set.txt' })).text).toBe(
      text('a==3.0.0  # why', '', HEADING, 'c==1.0.0 ; os == "none"'),
    );
    expect((await frozen(dir, text('a'), { from: cwd })).text).toMatch(/^a==1\.0\.0\n/);
  });

  test('hashes are added on request, and kept up where the template has them', async () => {
    const { url, routes } = await serve({});
    for (const name of ['a', 'b']) {
      const manifest = { name, version: '2.0.0', dist: { integrity: hashOf(name), tarball: `${url}/${name}.tgz` } };
      routes[`/${name}`] = { name, 'dist-tags': { latest: '2.0.0' }, versions: { '2.0.0': manifest } };
      routes[`/${name}/2.0.0`] = manifest;
    }
    const dir = project({ a: '2.0.0', b: '2.0.0' }, { '.npmrc': '' });
    const hashed = (gap) => [`a==2.0.0${gap}--hash=${hashOf('a')}`, '', HEADING, `b==2.0.0${gap}--hash=${hashOf('b')}`];
    expect((await frozen(dir, text(`-i ${url}`, 'a'), { hashes: true })).text).toBe(text(`-i ${url}`, ...hashed(' ')));
    const old = text(`-i ${url}`, 'a==1.0.0 \\', `    --hash=${hashOf('A')}`);
    expect((await frozenInPlace(dir, old)).text).toBe(text(`-i ${url}`, ...hashed(' \\\n    ')));
  });
});

describe('the output', () => {
  const withFiles = (files) => project({ a: '1.0.0', b: '1.0.0' }, { 'start.txt': text('a'), ...files });
  const options = (output) => ({ templates: ['start.txt'], output });

  test('it is written only on change', async () => {
    const cwd = withFiles({});
    expect((await freezeIn(cwd, options('out.txt'))).status).toBe('written');
    const { ino, mtimeMs } = statSync(join(cwd, 'out.txt'));
    expect((await freezeIn(cwd, options('out.txt'))).status).toBe('unchanged');
    expect(statSync(join(cwd, 'out.txt'))).toMatchObject({ ino, mtimeMs });
  });

  test('UTF-16 becomes UTF-8', async () => {
    const cwd = withFiles({ 'out.txt': Buffer.from('\ufeffa  # é\r\nb\r\n', 'utf16le') });
    await freezeIn(cwd, { output: 'out.txt' });
    expect(read(cwd, 'out.txt')).toBe('a==1.0.0  # é\r\nb==1.0.0\r\n');
  });

  test.each([
    ['other.json', '{"name": "x"}'],
    ['index.js', 'start\n'],
    ['yarn.lock', '# yarn lockfile v1\n'],
    ['notes.txt', 'Things to do today\n'],
    ['unfrozen.txt', 'b>=1  # typed by hand\n'],
    ['includes.txt', '-r start.txt\n'],
    ['python.txt', 'flask[async]==3.0.0\n'],
  ])('%s is replaced only by force', async (name, content) => {
    const cwd = withFiles({ [name]: content });
    const error = await failure(freezeIn(cwd, options(name)));
    expect([error.code, read(cwd, name)]).toEqual(['overwrite', content]);
    expect((await freezeIn(cwd, { ...options(name), force: true })).status).toBe('written');
  });

  test('swapped arguments are refused even where the template is all pins', async () => {
    const cwd = withFiles({ 'start.txt': text('a==1.0.0', '', HEADING, 'b==1.0.0'), 'mine.txt': 'a==1.0.0  # why\n' });
    expect((await failure(freezeIn(cwd, options('mine.txt')))).hint).toContain('-r TEMPLATE OUT');
  });

  test("another platform's range does not make an earlier output look unfrozen", async () => {
    const cwd = project({ a: '1.0.0' });
    await frozen(cwd, text('a', 'c>=1 ; os == "none"'), { output: 'out.txt' });
    expect((await frozen(cwd, text('a'), { output: 'out.txt' })).status).toBe('written');
  });

  test.each([
    ['node_modules', 'it is a folder'],
    ['no/out.txt', 'no such folder'],
    ['new/', 'no such folder'],
    ['https://example.com/out.txt', 'it is a URL'],
    ['base.txt', 'part of the input'],
  ])('%s cannot be the output', async (output, reason) => {
    const cwd = withFiles({ 'start.txt': '-r base.txt', 'base.txt': 'a' });
    expect((await failure(freezeIn(cwd, { ...options(output), force: true }))).message).toContain(reason);
  });
});
