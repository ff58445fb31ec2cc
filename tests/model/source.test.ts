import { expect, it } from 'vitest';
import { Address } from '../../src/model/address.js';
import { hasFixedRevision, REGISTRY, repositoryKey, samePlace } from '../../src/model/source.js';

const source = ({ url = 'https://example.com/a', ...fields }) => ({
  kind: 'vcs',
  vcs: 'git',
  url: new Address(url, 'user'),
  subdirectory: null,
  ...fields,
});

it.for([
  ['git', 'a'.repeat(40), true],
  ['git', 'a'.repeat(64), true],
  ['git', 'abc1234', false],
  ['git', null, false],
  ['hg', '12', false],
  ['svn', '12', true],
  ['svn', 'HEAD', false],
])('%s revision %s is fixed: %s', ([vcs, revision, fixed]) => {
  expect(hasFixedRevision(source({ vcs, revision }))).toBe(fixed);
});

it.for([
  'https://example.com/acme/r',
  'https://${TOKEN}@EXAMPLE.com/acme/r.git/',
  'ssh://git@example.com:2222/acme/r.git',
  'git@example.com:acme/r.git',
  'example.com:/acme/r/.git',
])('%s is one more spelling of a repository', (url) => {
  expect(repositoryKey(url)).toBe('example.com/acme/r');
});

it('tells places apart by repository and subdirectory, not by revision or login', () => {
  expect(samePlace(source({ revision: 'v1' }), source({ revision: 'v2' }))).toBe(true);
  expect(samePlace(source({}), source({ subdirectory: 'lib' }))).toBe(false);
  expect(samePlace(source({}), source({ url: 'https://example.com/b' }))).toBe(false);
  expect(samePlace(REGISTRY, { kind: 'registry', tarball: 'https://example.com/a.tgz' })).toBe(true);
  const tarball = (url) => ({ kind: 'url', url: new Address(url, 'user') });
  expect(samePlace(tarball('https://me:pw@example.com/a.tgz#x'), tarball('https://example.com/a.tgz'))).toBe(true);
});
