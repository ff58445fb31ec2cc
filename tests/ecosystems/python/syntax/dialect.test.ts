import { expect, test } from 'vitest';
import { parseTarget, portableUrl } from '../../../../src/ecosystems/python/syntax/target.js';
import { compareVersions, satisfies, specifiersIntersect } from '../../../../src/ecosystems/python/syntax/versions.js';
import { edgesFromComments } from '../../../../src/ecosystems/python/syntax/via.js';

const parse = (text, editable = false) => parseTarget(text, { editable, baseDir: process.cwd() });

test.each([
  ['1.0+cu118', '==1.0', true],
  ['1.0+cpu', '==1.0+cu118', false],
  ['1', '==1.0.*', true],
  ['1.0', '>1.0rc1', true],
  ['2.0rc1', '<2', false],
  ['2.0rc1', '<2.0rc2', true],
  ['1.0.post1', '>1.0', false],
  ['1.9', '~=1.2', true],
  ['1.3', '~=1.2.0', false],
  ['1!1.0', '~=1.0', false],
  ['1.0.0', '===1.0', false],
  ['0.4p2', '>=0.4,!=0.5', true],
])('%s against %s is %s', (version, specifier, verdict) => expect(satisfies(version, specifier)).toBe(verdict));

test('versions sort as PEP 440 says, with old spellings among them', () => {
  const sorted = ['0.2.1dev-r3488', '0.2.1', '0.4', '0.4p2', '1.0.dev1', '1.0a1', '1.0', '1.0.post1', '1.10', '1!0.1'];
  expect(sorted.toReversed().sort(compareVersions)).toEqual(sorted);
});

test.each([
  [['>1', '<1.1'], true],
  [['>=2', '<2'], false],
  [['==1.*', '!=1.0'], true],
  [['~=1.2', '>=2'], false],
  [['<1', ''], true],
])('whether %j intersect is %s', (specifiers, verdict) => expect(specifiersIntersect(specifiers)).toBe(verdict));

test.each([
  ['a [x, y] >= 1 , < 2', { name: 'a', extras: ['x', 'y'], specifier: '>=1,<2', version: null }],
  ['a[x]@https://example.com/a.zip', { name: 'a', extras: ['x'], source: { kind: 'url' } }],
  ['git+https://example.com/a@v1#egg=a[x]', { name: 'a', extras: ['x'], source: { revision: 'v1' } }],
  ['dist/A_b-1.0-py3-none-any.whl[x]', { name: 'A_b', extras: ['x'], source: { kind: 'path' } }],
  ['.', { name: null, source: { path: process.cwd() } }],
])('%s is read', (text, target) => expect(parse(text)).toMatchObject(target));

test.each([
  ['a=1.2', '`a==1.2`'],
  ['a=>1', '`a>=1`'],
  ['a 1.2.3', '`a==1.2.3`'],
  ['a==1 b==2', 'its own line'],
  ['a>=1 [x]', '`a[x]>=1`'],
  ['a~=1', '`a~=1.0`'],
  ['a@^1', '--ecosystem npm'],
  ['git+https://example.com/a#egg=../../x', '#egg=name'],
])('%s is refused with a spelling that works', (text, hint) => {
  expect(() => parse(text)).toThrow(expect.objectContaining({ hint: expect.stringContaining(hint) }));
});

test.each([
  ['git+git@example.com:a/b.git@main', 'git+ssh://git@example.com/a/b.git@main'],
  ['git+ssh://git@example.com:a/b.git', 'git+ssh://git@example.com/a/b.git'],
  ['git+example.com:b.git@feature/x', 'git+ssh://example.com/~/b.git@feature/x'],
  ['git+ssh://git@example.com:22/a', 'git+ssh://git@example.com:22/a'],
  ['git+ssh://git:${KEY}@example.com/a', 'git+ssh://git:${KEY}@example.com/a'],
  ['git+https://example.com:8080/a', 'git+https://example.com:8080/a'],
  ['git+file:/srv/a', 'git+file:/srv/a'],
])('%s is written for pip as %s', (url, written) => expect(portableUrl(url, null)).toBe(written));

test('`# via` comments give the edges and the requests', () => {
  const comments = {
    a: ['# via -r in.txt'],
    B_b: ['# via', '#   -c limits.txt', '#   a'],
    c: ['# via a, b-b'],
    d: ['# via app (pyproject.toml)'],
  };
  const set = { pins: Object.keys(comments).map((name) => ({ name, direct: true })) };
  const { pins } = edgesFromComments(set, (pin) => comments[pin.name].map((text) => text.replace(/^\s*#/, '').trim()));
  expect(pins.map((pin) => `${pin.direct} ${pin.edges.map((edge) => edge.to.name)}`)).toEqual([
    'true B_b,c',
    'false c',
    'false ',
    'true ',
  ]);
});
