import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import * as fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { areApplied } from '../../../../src/ecosystems/npm/patch/applied.js';
import { folder } from '../../../support/folders.js';
import {
  executable,
  listingOf,
  folderOf,
  gitDiff,
  gitOutput,
  numbered,
  oneLinePatch,
  patched,
  patchOf,
} from './support.js';

const LONG = numbered(30);
const latin1 = (text) => Buffer.from(text, 'latin1');

function expectTurns(before, after, ...texts) {
  expect(patched(before, ...texts)).toEqual(listingOf(after));
  expect(areApplied(texts.map(patchOf), folderOf(after), 'a')).toBe(true);
  expect(areApplied(texts.map(patchOf), folderOf(before), 'a')).toBe(false);
}

function failureOf(files, text) {
  try {
    patched(files, text);
  } catch (error) {
    expect(error.hint).toBeTruthy();
    return `${error.code} ${error.place.file}:${error.place.line} ${error.message}`;
  }
  return 'applied';
}

describe.skipIf(process.platform === 'win32')('a diff that git writes', () => {
  test.each([
    ['a new file in a new folder', {}, { 'lib/deep/x.js': 'x\n' }],
    ['a new empty file', {}, { 'an empty one': '' }],
    ['a deleted file', { x: 'x\n', empty: '' }, {}],
    ['a deletion without its lines', { x: 'x\n' }, {}, '--irreversible-delete'],
    ['a file that is emptied, and one that is filled', { x: 'x\n', y: '' }, { x: '', y: 'y\n' }],
    ['a rename', { 'old name': LONG }, { 'lib/né w': LONG }],
    ['a rename with an edit', { x: LONG }, { y: `${LONG}more\n` }],
    ['a copy of a file that changes too', { x: LONG }, { x: `top\n${LONG}`, y: `${LONG}end\n` }, '-C'],
    ['a file that becomes a folder, and the reverse', { x: 'x\n', 'y/z': 'z\n' }, { 'x/x': '1\n', y: '2\n' }],
    ['modes', { x: 'x\n', y: executable('y\n') }, { x: executable('x\n'), y: 'y\n' }],
    ['an executable that is new or edited', { x: executable('x\n') }, { x: executable('y\n'), z: executable('z\n') }],
    ['CRLF', { x: 'a\r\nb\r\n' }, { x: 'a\r\nc\r\nb\r\n' }],
    ['a change of line ends alone', { x: 'a\r\nb\r\n' }, { x: 'a\nb\n' }],
    ['a last line end that comes', { x: 'a\nb' }, { x: 'a\nb\n' }],
    ['a last line end that goes', { x: 'a\nb\n' }, { x: 'a\nb' }],
    ['odd paths', { 'a b/c d': '1\n', 'é"\'': '1\n' }, { 'a b/c d': '2\n', 'é"\'': '2\n', 'x b/y': '' }],
    ['bytes that are not UTF-8', { x: latin1('\xe9\xa0\n\xff\n') }, { x: latin1('\xe9\xa0\n\xfe\n') }],
    ['a binary file as text', { x: '\0\x01\n' }, { x: '\0\x02' }, '--text'],
    ['lines that look like headers', { x: '-- a/x\n@@ -1 +1 @@\n' }, { x: '++ b/x\n@@ -1 +1 @@\n' }],
    ['no prefixes', { 'lib/x': '1\n' }, { 'lib/x': '2\n', 'b/y': 'y\n' }, '--no-prefix'],
    ['no context', { x: LONG }, { x: LONG.replace('line 9\n', '').replace('line 20\n', '$&new\n') }, '-U0'],
    ['only added lines', { x: LONG }, { x: `${LONG}more\n` }],
    ['only deleted lines, at the end', { x: `${LONG}more\n` }, { x: LONG }],
    ['a line among its equals', { x: 'a\n'.repeat(9) }, { x: 'a\n'.repeat(10) }],
  ])('%s', (_, before, after, ...flags) => {
    expectTurns(before, after, gitDiff(before, after, ...flags));
  });

  test('two files that swap names', () => {
    const [before, after] = [
      { x: LONG, y: numbered(90, 'y') },
      { y: LONG, x: numbered(90, 'y') },
    ];
    expect(patched(before, gitDiff(before, after, '-B', '-M'))).toEqual(listingOf(after));
  });

  test('a series of mails', () => {
    const states = [{ x: LONG }, { x: `${LONG}1\n`, z: 'z\n' }, { y: `${LONG}1\n2\n` }];
    expectTurns(states[0], states[2], gitOutput(states, ['format-patch', '--stdout', 'HEAD~2']));
  });

  test('for any two sets of files', async () => {
    const line = fc.constantFrom('a', 'b', 'a ', '', 'b\r', '-- ', '\\ x', '\xe9', 'diff --git a/x b/x', '@@ -1 +1 @@');
    const edit = fc.record({ at: fc.nat(40), drop: fc.nat(3), add: fc.array(line, { maxLength: 3 }) });
    const side = fc.record({ edits: fc.array(edit, { maxLength: 4 }), end: fc.boolean(), runs: fc.boolean() });
    const name = fc.constantFrom('x', 'x', 'x', 'y z', 'é/"', undefined);
    const file = fc.tuple(fc.array(line, { maxLength: 40, size: 'max' }), fc.tuple(name, side), fc.tuple(name, side));
    // One diff holds many cases, since starting git costs far more than applying them.
    const cases = await fc.sample(file, { seed: 11, numRuns: 150 * Number(process.env.FUZZ_FACTOR ?? 1) });
    const [before, after] = [{}, {}];
    for (const [index, [lines, ...sides]] of cases.entries()) {
      for (const [at, [path, { edits, end, runs }]] of sides.entries()) {
        const edited = edits.reduce((all, one) => all.toSpliced(one.at, one.drop, ...one.add), lines);
        const bytes = latin1(edited.join('\n') + (end ? '\n' : ''));
        if (path) [before, after][at][`${index}/${path}`] = runs ? executable(bytes) : bytes;
      }
    }
    for (const flags of [['-C'], ['--no-renames', '-U1']]) expectTurns(before, after, gitDiff(before, after, ...flags));
  });

  test.each([
    [[], 'install a.patch:3'],
    [['--binary'], 'install a.patch:3'],
  ])('a binary diff is refused by name: %j', (flags, start) => {
    const before = { 'logo.png': '\0\x01' };
    expect(failureOf(before, gitDiff(before, { 'logo.png': '\0\x02' }, ...flags))).toBe(
      `${start} a binary diff cannot be applied, and the patch has one for logo.png`,
    );
  });
});

test.skipIf(spawnSync('diff', ['-v']).error)('the output of `diff -ruN`', () => {
  const [before, after] = [
    { 'lib/a b': '1\n', gone: 'x\n' },
    { 'lib/a b': '2\n', new: 'y' },
  ];
  const cwd = folder();
  folderOf(before, join(cwd, 'a.orig'));
  folderOf(after, join(cwd, 'a'));
  expectTurns(before, after, spawnSync('diff', ['-ruN', 'a.orig', 'a'], { cwd }).stdout);
});

describe('a patch as package managers write and take it', () => {
  const middle = '--- a/x\n+++ b/x\n@@ -2,3 +2,3 @@\n line 2\n-line 3\n+new\n line 4\n';

  test.each(['node_modules/a/', 'node_modules/alias/', 'node_modules/@s/parent/node_modules/a/'])(
    "patch-package's paths start with %s",
    (prefix) => {
      const text = oneLinePatch('1', '2', `${prefix}lib/x`);
      expect(patched({ 'lib/x': '1\n' }, text)).toEqual(listingOf({ 'lib/x': '2\n' }));
      expect(areApplied([patchOf(text)], folderOf({ 'lib/x': '2\n' }, join(folder(), 'alias')), 'a')).toBe(true);
    },
  );

  test.each(['', 'node_modules/a/'])('a bundled package is patched through "%s"', (prefix) => {
    const path = 'node_modules/inner/x';
    expectTurns({ [path]: '1\n' }, { [path]: '2\n' }, oneLinePatch('1', '2', prefix + path));
  });

  test("Bun's tag is left out", () => {
    const tag =
      'diff --git a/node_modules/a/.bun-tag-77f0 b/.bun-tag-77f0\nnew file mode 100644\nindex 0000000..e69de29\n';
    expectTurns(
      { 'index.js': '1\n' },
      { 'index.js': '2\n' },
      tag + oneLinePatch('1', '2').replace(/^/, 'diff --git a/index.js b/index.js\n'),
    );
  });

  test.each([
    ['a hunk has moved', `0\n0\n${numbered(5)}`, `0\n0\n${numbered(5).replace('line 3', 'new')}`],
    ['white space ends a line', 'line 1\nline 2 \nline 3\t\nline 4\n', 'line 1\nline 2 \nnew\nline 4\n'],
    ['the file has CRLF', 'line 1\r\nline 2\r\nline 3\r\nline 4\r\n', 'line 1\r\nline 2\r\nnew\nline 4\r\n'],
    ['the file lacks its last line end', 'line 1\nline 2\nline 3\nline 4', 'line 1\nline 2\nnew\nline 4'],
  ])('%s', (_, before, after) => expectTurns({ x: before }, { x: after }, middle));

  test('an editor has stripped an empty line of context, and Windows has converted the patch', () => {
    expectTurns(
      { x: 'a\n\nb\n' },
      { x: 'a\n\nc\n' },
      '--- a/x\r\n+++ b/x\r\n@@ -1,3 +1,3 @@\r\n a\r\n\r\n-b\r\n+c\r\n',
    );
  });

  test('a hunk ends with an empty line of context, past the end of the file', () => {
    expectTurns({ x: 'a\nb\n' }, { x: 'a\nc\n' }, '--- a/x\n+++ b/x\n@@ -1,3 +1,3 @@\n a\n-b\n+c\n \n');
  });

  test('a deleted file may differ or be absent, and a new one may be there', () => {
    const text = gitDiff({ x: 'x\n', y: 'y\n' }, { z: 'new\n' });
    expectTurns({ x: 'other\n', z: 'old\n' }, { z: 'new\n' }, text);
  });

  test('several apply in order', () => {
    const texts = [oneLinePatch('1', '2'), oneLinePatch('2', '3')];
    expectTurns({ 'index.js': '1\n' }, { 'index.js': '3\n' }, ...texts);
    expect(areApplied(texts.map(patchOf), folderOf({ 'index.js': '2\n' }), 'a')).toBe(false);
  });

  test.each([
    ['adds last lines', 'a\nb\n', 'a\nb\nc\n', '@@ -1,2 +1,3 @@\n a\n b\n+c\n'],
    ['deletes last lines', 'a\nb\nc\n', 'a\nb\n', '@@ -1,3 +1,2 @@\n a\n b\n-c\n'],
    ['deletes first lines', 'c\na\nb\n', 'a\nb\n', '@@ -1,3 +1,2 @@\n-c\n a\n b\n'],
    ['changes one of two equal lines', 'a\nb\na\n', 'b\nb\na\n', '@@ -1 +1 @@\n-a\n+b\n'],
    ['trims a line', 'a \n', 'a\n', '@@ -1 +1 @@\n-a \n+a\n'],
    ['ends the last line', 'a', 'a\n', '@@ -1 +1 @@\n-a\n\\ No newline at end of file\n+a\n'],
  ])("without git's ids, a patch that %s is still told from its absence", (_, before, after, hunk) => {
    expectTurns({ x: before }, { x: after }, `--- a/x\n+++ b/x\n${hunk}`);
  });
});

describe('a patch is refused at its line', () => {
  const files = { x: 'a\nb\nc\nd\n', 'lib/y': 'y\n' };
  const head = '--- a/x\n+++ b/x\n';
  const creating = (path) => `--- /dev/null\n+++ ${path}\n@@ -0,0 +1 @@\n+x\n`;

  test.each([
    ['\n', 'syntax a.patch:1 the patch is empty'],
    ['<html>\n', 'syntax a.patch:1 the patch is not a unified diff'],
    ['note\n@@ -1 +1 @@\n-a\n+b\n', 'syntax a.patch:2 this hunk follows no header'],
    ['diff --git a/x b/x\nindex 1..2 100644\n', 'syntax a.patch:1 no hunk follows'],
    [`${head}@@ one @@\n`, "syntax a.patch:3 this is not a hunk's header"],
    [`${head}@@ -1,2 +1,3 @@\n-a\n+b\n`, 'syntax a.patch:3 this hunk does not have as many lines'],
    [`${head}@@ -1 +1 @@\n-a\n+b\n+c\n`, 'syntax a.patch:3 this hunk does not have as many lines'],
    [
      `${head}@@ -1 +1 @@\n-a\n+b\n@@ -3 +3 @@\n-z\n+y\n@@ -4 +4 @@\n-d\n+e\n`,
      /^install a.patch:6 .* a 1.0.0: x does not have/,
    ],
    [`${head}@@ -9,0 +10 @@\n+z\n`, 'install a.patch:3'],
    [`${head}@@ -1 +1 @@\n-a\n+b\n@@ -1 +1 @@\n-a\n+c\n`, 'install a.patch:6'],
    [oneLinePatch('a', 'b', 'z'), /^install a.patch:1 .* no file z$/],
    [creating('b/lib'), 'lib would be both a file and a folder'],
    [creating('b/x/y'), 'x would be both a file and a folder'],
    [creating('b/node_modules/other/x'), 'belongs to another package'],
    ['diff --git a/l b/l\nnew file mode 120000\n', 'untrusted a.patch:2 a patch may change only plain files'],
    ['diff --git a/x b/y\nrename from x\nrename to ../y\n', 'untrusted a.patch:1 `../y` is not the path'],
    ['diff --git a/x b/y\ncopy from ../x\ncopy to y\n', 'untrusted a.patch:1 `../x` is not the path'],
    ...['b/../z', '../z', '/z', 'C:/z', 'b/lib\\z', 'b/.git/config', 'b/node_modules/a/../b/z', '"b/\\056\\056/z"'].map(
      (path) => [creating(path), /^untrusted a.patch:1 .* is not the path of a file inside a$/],
    ),
  ])('%j', (text, message) => {
    expect(failureOf(files, text)).toMatch(message);
  });

  test('and no folder holds its result', () => {
    expect(areApplied([patchOf('<html>\n')], folderOf(files), 'a')).toBe(false);
  });
});
