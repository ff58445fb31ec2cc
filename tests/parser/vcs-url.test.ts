import { describe, expect, it } from 'vitest';
import { formatVcsUrl, isVcsUrl, parseVcsUrl, withRevision } from '../../src/parser/vcs-url.js';

describe('parseVcsUrl', () => {
  it.for([
    ['git+https://example.com/r.git', 'https://example.com/r.git', null],
    ['git+https://example.com/r.git@feature/x', 'https://example.com/r.git', 'feature/x'],
    ['git+ssh://git@example.com/r.git', 'ssh://git@example.com/r.git', null],
    ['git+ssh://git@example.com:2222/r.git@feature/x', 'ssh://git@example.com:2222/r.git', 'feature/x'],
    ['git+ssh://git@example.com:acme/r.git#v1', 'git@example.com:acme/r.git', 'v1'],
    ['git+git@example.com:acme/r.git@v1', 'git@example.com:acme/r.git', 'v1'],
    ['git://example.com/r.git#semver:>=1.2', 'git://example.com/r.git', 'semver:>=1.2'],
    ['git+https://${TOKEN}@example.com/r.git@v1', 'https://${TOKEN}@example.com/r.git', 'v1'],
    ['git+https://example.com/@scope/r', 'https://example.com/@scope/r', null],
    ['git+https://example.com/r@lib%401.0', 'https://example.com/r', 'lib@1.0'],
    ['git+file:///C:/code/r@main', 'file:///C:/code/r', 'main'],
    ['svn+ssh://me@example.com/r/trunk@12', 'svn+ssh://me@example.com/r/trunk', '12'],
    ['svn://example.com/r@12', 'svn://example.com/r', '12'],
    ['hg+static-http://example.com/r@stable', 'static-http://example.com/r', 'stable'],
    ['bzr+lp:project@7', 'lp:project', '7'],
  ])('reads %s, and reads back what it writes', ([text, url, revision]) => {
    expect(isVcsUrl(text)).toBe(true);
    const { source } = parseVcsUrl(text, 'user');
    expect(source).toMatchObject({ url, revision });
    expect(parseVcsUrl(formatVcsUrl(source), 'user').source).toEqual(source);
  });

  it("reads pip's and npm's fragments", () => {
    expect(parseVcsUrl('git+https://example.com/r@v1#egg=@s/a&subdirectory=./packages/a/')).toMatchObject({
      egg: '@s/a',
      source: { revision: 'v1', subdirectory: 'packages/a' },
    });
    expect(parseVcsUrl('git+https://example.com/r#v1::path:/lib').source).toMatchObject({
      revision: 'v1',
      subdirectory: 'lib',
    });
  });

  it.for([
    'git+ext::true',
    'git+--help',
    'git+ssh://-v/r',
    'git+ssh://git@%2Dv/r',
    'git+ssh://[-v]/r',
    'git+git@-v:r',
    'hg+example.com:r',
    'git+https://example.com/r@--help',
    'git+https://example.com/r@',
    'git+https://example.com/r@a%0Ab',
    'git+https://example.com/r#subdirectory=a/../..',
    'git+https://example.com/r#subdirectory=C:\\x',
  ])('refuses %s', (text) => {
    expect(() => parseVcsUrl(text)).toThrow(expect.objectContaining({ code: 'untrusted' }));
  });

  it('shows no password in a refusal', () => {
    expect(() => parseVcsUrl('git+ftp://me:hunter2@example.com/r')).toThrow('`ftp://****@example.com/r`');
  });
});

it.for([
  ['git+https://example.com/r#egg=a', 'git+https://example.com/r@abc#egg=a'],
  [
    'git+ssh://git@example.com/r@feature/x#egg=a&subdirectory=b',
    'git+ssh://git@example.com/r@abc#egg=a&subdirectory=b',
  ],
  ['git+https://example.com/r#semver:^1::path:lib', 'git+https://example.com/r#abc::path:lib'],
])('withRevision keeps the spelling of %s', ([text, pinned]) => {
  expect(withRevision(text, 'abc')).toBe(pinned);
});
