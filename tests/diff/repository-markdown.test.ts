import { expect, test } from 'vitest';
import { formatRepositoryMarkdown } from '../../src/diff/repository-markdown.js';

const GITHUB_LIMIT = 65_536;
const rest = { kind: 'upgraded', from: '1.0.0', to: '1.1.0', direct: true, via: [], comment: null, details: [] };
const changes = (name, length, flags = []) => Array.from({ length }, (_, at) => ({ ...rest, name: name + at, flags }));
const file = (path, changes, error = null) => ({
  path,
  oldPath: null,
  status: 'modified',
  changes,
  missing: [],
  error,
});
const commentOn = (files) => formatRepositoryMarkdown({ old: 'a', new: 'b', files });
const rowsIn = (comment, name) => comment.match(new RegExp(`^\\| \`${name}\\d`, 'gm'))?.length ?? 0;

test("the last file's flagged change outranks the first file's routine ones", () => {
  const comment = commentOn([file('a', changes('plain', 3000)), file('z', changes('big', 5, ['major']))]);
  expect(Buffer.byteLength(comment)).toBeLessThan(GITHUB_LIMIT);
  expect(rowsIn(comment, 'big')).toBe(5);
  expect(comment).toContain(`${3000 - rowsIn(comment, 'plain')} changes did not fit here;`);
});

test('flagged changes that do not fit are counted, and a swapped hash is the last to go', () => {
  const comment = commentOn([
    file('a', changes('built', 3000, ['scripts'])),
    file('z', changes('swapped', 2, ['hash'])),
  ]);
  expect(Buffer.byteLength(comment)).toBeLessThan(GITHUB_LIMIT);
  expect(rowsIn(comment, 'swapped')).toBe(2);
  expect(comment).toContain(`with these flags: ${3000 - rowsIn(comment, 'built')} scripts`);
});

test('thousands of files fit, and those that are left out or unreadable are counted', () => {
  const many = (make) => Array.from({ length: 1500 }, (_, at) => make(`${'日本/'.repeat(10)}${at}/freeze.lock`, at));
  const comment = commentOn([
    ...many((path) => file(path, [], { code: 'lockfile', message: 'the lockfile is empty' })),
    ...many((path, at) => file(`other/${path}`, changes(`p${at}x`, 1, ['source']))),
  ]);
  expect(Buffer.byteLength(comment)).toBeLessThan(GITHUB_LIMIT);
  expect(comment).toMatch(/1500 files could not be read[^]*Flags:\*\* 1500 source[^]*more files did not fit/);
  expect(comment).toContain(`with these flags: ${1500 - rowsIn(comment, 'p')} source`);
});

test('a report with nothing but an unreadable file does not say that nothing changed', () => {
  expect(commentOn([])).toBe('### Dependencies: no changes\n\nFrom a to b.\n');
  expect(commentOn([file('a', [], { code: 'file', message: 'gone' })])).toMatch(/^### Dependencies: 1 file could not/);
});
