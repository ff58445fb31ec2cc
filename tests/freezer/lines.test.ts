import { afterEach, describe, expect, test, vi } from 'vitest';
import { link, write } from '../support/folders.js';
import { failure, freezeIn, frozen, frozenInPlace, hashOf, HEADING, installed, project, text } from './support.js';

afterEach(() => vi.unstubAllEnvs());

describe('a requirement', () => {
  const cwd = project({ a: '1.4.0' });
  test.each([
    ['a>=1   # licence: MIT', 'a==1.4.0   # licence: MIT'],
    ['  a >= 1, <2\t# why', '  a == 1.4.0\t# why'],
    ['a@^1', 'a==1.4.0'],
    ['a@latest', 'a==1.4.0'],
    ['a@1.4.0', 'a@1.4.0'],
    ['a == 1.4', 'a == 1.4'],
    ["a;os!='none'  --allow-scripts", "a==1.4.0;os!='none'  --allow-scripts"],
    ['a>=1 \\\n  --override', 'a==1.4.0 \\\n  --override'],
    ['a\na<2', 'a==1.4.0\na==1.4.0'],
    ['a\nb>=2 ; os == "none"  # elsewhere', 'a==1.4.0\nb>=2 ; os == "none"  # elsewhere'],
    ['# x\n\n\n# x\na\n \n# end', '# x\n\n\n# x\na==1.4.0\n \n# end'],
    ['--no-index\n--find-links ./packs\na', '--no-index\n--find-links ./packs\na==1.4.0'],
    ['# freeze: not installed: a>=1  # why', 'a==1.4.0  # why'],
  ])('%j becomes %j', async (line, expected) => {
    expect(await frozen(cwd, text(line))).toMatchObject({ text: text(expected), warnings: [] });
  });

  test('outside its range', async () => {
    const warnings = ['a 1.4.0 is installed, outside the range of `a>=2`'];
    expect(await frozen(cwd, text('a>=2'))).toMatchObject({ text: text('a==1.4.0'), warnings });
  });

  test('not installed', async () => {
    expect(await frozenInPlace(cwd, text('a', 'b>=2 \\', '  --override  # why'))).toMatchObject({
      text: text('a==1.4.0', '# freeze: not installed: b>=2 --override  # why'),
      warnings: ['`b>=2` is not installed'],
    });
  });

  test('two lines that cannot both hold name both places', async () => {
    const error = await failure(frozen(cwd, text('a<2', 'a>=2')));
    expect(error).toMatchObject({ message: expect.stringContaining('start.txt:1'), place: { line: 2 } });
  });

  test('any number of lines may name it, but not with more than 64 different ranges', async () => {
    const ranges = Array.from({ length: 65 }, (_, index) => `a>=0.${index}`);
    expect((await frozen(cwd, text(...ranges.slice(1), ...ranges.slice(1)))).text).toBe('a==1.4.0\n'.repeat(128));
    expect(await failure(frozen(cwd, text(...ranges)))).toMatchObject({ code: 'limit', place: { line: 65 } });
  });

  test('frozen in place, it remembers its range', async () => {
    const dir = project({ a: '1.4.0' });
    const first = await frozenInPlace(dir, text('a>=1,<2  # why'));
    expect(first.text).toBe(text('# freeze: from a>=1,<2', 'a==1.4.0  # why'));
    write(dir, installed({ a: '1.5.0' }));
    expect(await frozenInPlace(dir, first.text)).toMatchObject({ text: first.text.replace('4', '5'), warnings: [] });
    write(dir, installed({ a: '2.0.0' }));
    expect((await frozenInPlace(dir, first.text)).warnings).toEqual([expect.stringContaining('`a>=1,<2`')]);
  });

  test('an old hash never stays on a new version', async () => {
    const result = await frozen(cwd, text('a==1.0.0 \\', `  --hash=${hashOf('A')}  # why`));
    expect(result.text).toBe(text('a==1.4.0  # why'));
    expect(result.warnings).toContain('no hash is known for a 1.4.0');
  });

  test('aliases and names that differ in case are packages of their own', async () => {
    const dir = project({ a: '2.0.0', old: { name: 'a', version: '1.0.0' }, Big: '1.0.0' });
    expect((await frozen(dir, text('old @ npm:a@^1', 'a', 'big'))).text).toBe(
      text('old @ npm:a@1.0.0', 'a==2.0.0', '# freeze: not installed: big', '', HEADING, 'Big==1.0.0'),
    );
  });

  test.each(['\r\n', '\r'])('line ends %j reach inlined and added lines', async (end) => {
    const dir = project({ a: '1.0.0', b: '1.0.0' }, { 'base.txt': 'a \\\n --override\n' });
    const inlined = ['# freeze: begin -r base.txt', 'a==1.0.0 \\', ' --override', '# freeze: end -r base.txt'];
    const expected = text(...inlined, '', HEADING, 'b==1.0.0').replaceAll('\n', end);
    expect((await frozen(dir, `-r base.txt${end}`)).text).toBe(expected);
  });
});

describe('includes', () => {
  const files = { 'sub/base.txt': text('# base', 'a==1.0.0  # old', 'b'), 'c.txt': 'b<2' };
  const cwd = project({ a: '2.0.0', b: '1.0.0' }, files);

  test('they are inlined, a beaten line is a note, and so is `-c`', async () => {
    const result = await frozen(cwd, text('-r sub/base.txt  # theirs', '-c c.txt', 'a>=2'));
    expect(result.text).toBe(
      text(
        ...['# theirs', '# freeze: begin -r sub/base.txt', '# base', '# freeze: overridden: a==1.0.0  # old'],
        ...['b==1.0.0', '# freeze: end -r sub/base.txt', '# freeze: constrained by -c c.txt', 'a==2.0.0'],
      ),
    );
    expect(result).toMatchObject({ warnings: [], notices: [expect.stringContaining('overrides `a==1.0.0`')] });
    expect((await frozenInPlace(cwd, result.text)).text).toBe(result.text);
  });

  test('kept, they get what they lack below, and what beats them above the heading', async () => {
    expect((await frozenInPlace(cwd, text('-r sub/base.txt', '-c c.txt'))).text).toBe(
      text('-r sub/base.txt', '-c c.txt', 'a==2.0.0', '', HEADING, 'b==1.0.0'),
    );
  });

  test('kept, they are rebased', async () => {
    const result = await frozen(cwd, text('-r sub/base.txt', 'a'), { keepIncludes: true, output: 'sub/out.txt' });
    expect(result.text).toMatch(/^-r \.\/base\.txt\n/);
  });

  test("a kept include's added pin that is gone is noted", async () => {
    const dir = project({ a: '1.0.0' }, { 'base.txt': text('a==1.0.0', HEADING, 'b==1.0.0') });
    expect((await frozenInPlace(dir, text('-r base.txt'))).text).toBe(
      text('-r base.txt', '', HEADING, '# freeze: without: b==1.0.0'),
    );
  });

  test("an inlined file's heading reaches only to its end note", async () => {
    const dir = project({ a: '1.0.0' }, { 'base.txt': text(HEADING, 'a==1.0.0', 'b==1.0.0') });
    expect((await frozen(dir, text('-r base.txt', 'c==1.0.0'))).text).toBe(
      text(
        ...['# freeze: begin -r base.txt', HEADING, 'a==1.0.0', '# freeze: end -r base.txt'],
        '# freeze: not installed: c==1.0.0',
      ),
    );
  });

  test('two files that disagree are an error', async () => {
    const dir = project({ a: '1.0.0' }, { 'x.txt': 'a==1.0.0', 'y.txt': 'a==2.0.0' });
    expect((await failure(frozen(dir, text('-r x.txt', '-r y.txt')))).code).toBe('conflict');
  });

  test('several templates follow each other', async () => {
    write(cwd, { 'x.txt': 'b', 'y.txt': 'a\n' });
    expect((await freezeIn(cwd, { templates: ['x.txt', 'y.txt'] })).text).toBe(text('b==1.0.0', 'a==2.0.0'));
  });
});

describe('the added section', () => {
  const needing = (version, dependencies) => ({ version, dependencies });

  test('it is sorted, with one line for each nested version', async () => {
    const old = needing('1.0.0', { m: '1' });
    const cwd = project({ z: old, b: old, m: '2.0.0', 'z>m': '1.0.0', 'b>m': '1.0.0', '@s/a': '1.0.0' });
    expect((await freezeIn(cwd, {})).text).toBe(
      text(HEADING, '@s/a==1.0.0', 'b==1.0.0', 'm==2.0.0', 'm==1.0.0 --under b,z', 'z==1.0.0'),
    );
  });

  test("it is updated in place, and the user's comments stay", async () => {
    const cwd = project({ a: '1.0.0', c: '2.0.0', d: '1.0.0' });
    const before = ['b==1.0.0  # via our proxy', '# on c', 'c==1.0.0  # why', 'e==1.0.0  # via c, d'];
    expect((await frozenInPlace(cwd, text(HEADING, ...before))).text).toBe(
      text(HEADING, 'a==1.0.0', '# via our proxy', '# on c', 'c==2.0.0  # why', 'd==1.0.0'),
    );
  });

  test('no new pin is sorted into a file that is inlined there', async () => {
    const cwd = project({ a: '1.0.0', b: '1.0.0', c: '1.0.0', d: '1.0.0' }, { 'base.txt': text('a', 'c') });
    const inlined = ['# freeze: begin -r base.txt', 'a==1.0.0', 'c==1.0.0', '# freeze: end -r base.txt'];
    expect((await frozen(cwd, text(HEADING, '-r base.txt'))).text).toBe(
      text(HEADING, ...inlined, 'b==1.0.0', 'd==1.0.0'),
    );
  });

  test('a marker typed there stays, because a note keeps its line a request', async () => {
    const cwd = project({ a: '1.0.0' }, { 'package.json': { dependencies: { a: '1' } } });
    expect((await frozenInPlace(cwd, text(HEADING, 'a ; os != "none"'))).text).toBe(
      text(HEADING, '# freeze: from a', 'a==1.0.0 ; os != "none"'),
    );
  });

  test('a marker that goes takes its continuation with it', async () => {
    const cwd = project({ a: '1.0.0' }, { 'package.json': { dependencies: { a: '1' } } });
    const result = await frozenInPlace(cwd, text(HEADING, 'a==1.0.0 \\', '  ; os != "none" --allow-scripts'));
    expect(result.text).toBe(text(HEADING, 'a==1.0.0 --allow-scripts'));
  });

  test('the heading goes when nothing is left under it', async () => {
    const result = await frozenInPlace(project({ a: '1.0.0' }), text('a==1.0.0', '', HEADING, 'b==1.0.0'));
    expect(result.text).toBe(text('a==1.0.0'));
  });

  test('comments and options carry over from the old output', async () => {
    const old = text('a==1.0.0', '', HEADING, '# native', 'b==1.0.0 --allow-scripts  # checked');
    const cwd = project({ a: '1.0.0', b: '2.0.0' }, { 'out.txt': old });
    expect((await frozen(cwd, text('a'), { output: 'out.txt' })).text).toBe(old.replace('b==1', 'b==2'));
  });

  test('a broken range and a missing peer are recorded', async () => {
    const cwd = project({ a: { ...needing('1.0.0', { b: '1' }), peerDependencies: { c: '1' } }, b: '2.0.0' });
    expect((await frozenInPlace(cwd, text('a'))).text).toBe(
      text('a==1.0.0', '', HEADING, '--legacy-peer-deps', 'b==2.0.0 --override'),
    );
  });
});

describe('local folders', () => {
  const files = { 'lib/package.json': { name: 'lib', version: '1.0.0' }, 'node_modules/lib': link('../lib') };

  test('paths are rebased for an output elsewhere', async () => {
    const cwd = project({}, { ...files, 'sub/keep': '', 'packs/keep': '' });
    const result = await frozen(cwd, text('-e lib  # ours', '-f packs'), { output: 'sub/out.txt' });
    expect(result.text).toBe(text('-e ../lib  # ours', '-f ../packs'));
  });

  test('a requirement that a link meets, and a link that nothing names', async () => {
    const cwd = project({}, files);
    expect((await frozenInPlace(cwd, text('lib>=1'))).text).toBe(text('# freeze: satisfies lib>=1', '-e ./lib'));
    expect((await freezeIn(cwd, {})).text).toBe(text(HEADING, '-e ./lib'));
  });

  test.each([
    'git+https://me:hunter2@example.com/r.git',
    'https://hunter2@example.com/r.tgz',
    'https://example.com/r.tgz?v=1&access_token=hunter2',
  ])('the credential in %s reaches no line, note, comment or message', async (url) => {
    const template = text(`# was ${url}`, `lib @ ${url}`, `gone @ ${url}`, `other @ ${url} ; os == "none"`);
    const cwd = project({}, files);
    const result = await frozen(cwd, template);
    expect(JSON.stringify(result)).not.toContain('hunter2');
    expect(result.warnings).toContainEqual(expect.stringContaining('credential'));
    expect((await frozenInPlace(cwd, template)).text).toContain(`other @ ${url} ;`);
  });

  test('a variable is written as it stands', async () => {
    vi.stubEnv('TOKEN', 'hunter2');
    const line = 'a @ git+https://${TOKEN}@example.com/r.git';
    expect((await frozen(project({}, files), text(line))).text).toContain(`# freeze: not installed: ${line}\n`);
  });
});
