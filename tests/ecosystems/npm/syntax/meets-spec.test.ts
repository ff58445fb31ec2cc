import semver from 'semver';
import { expect, test } from 'vitest';
import { meetsSpec } from '../../../../src/ecosystems/npm/syntax/meets-spec.js';

const DIGITS = ['0', '1', '2', '10'];
const longer = (releases) => releases.flatMap((release) => DIGITS.map((digit) => `${release}.${digit}`));
const RELEASES = longer(longer(DIGITS));
const BOUNDS = [...DIGITS, ...longer(DIGITS), ...RELEASES, ...RELEASES.map((release) => `${release}-0`)];
const RANGES = ['', '^', '~', '>=', '>= '].flatMap((operator) => BOUNDS.map((bound) => operator + bound));

test('simple ranges, alone and as alternatives, admit just what semver admits', () => {
  const pairs = RANGES.map((range, index) => `${range} || ${RANGES[(index * 37) % RANGES.length]}`);
  const versions = [...RELEASES, '1.1.1-0', '1.1.1-beta'];
  const wrong = [...RANGES, ...pairs].flatMap((range) =>
    versions.flatMap((version) => {
      const isMet = meetsSpec(range, { packageName: 'a', version, source: { kind: 'registry' }, hashes: [] });
      return isMet === semver.satisfies(version, range, { loose: true }) ? [] : `${version} in ${range}`;
    }),
  );
  expect(wrong).toEqual([]);
});
