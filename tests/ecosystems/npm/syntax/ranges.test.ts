import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { npmDialect } from '../../../../src/ecosystems/npm/syntax/dialect.js';

const digits = [0, 1, 2, 3, 4];
const VERSIONS = digits.flatMap((major) => digits.flatMap((minor) => digits.map((patch) => [major, minor, patch])));
const release = (minLength, maxLength) => fc.array(fc.nat(2), { minLength, maxLength });
const clause = fc.oneof(
  fc.tuple(fc.constantFrom('==', '!=', '<', '<=', '>', '>='), release(1, 3), fc.constant('')),
  fc.tuple(fc.constantFrom('==', '!='), release(1, 2), fc.constant('.*')),
  fc.tuple(fc.constant('~='), release(2, 3), fc.constant('')),
);
const range = fc.array(clause, { minLength: 1, maxLength: 4 });

/** PEP 440 for plain releases. */
function holds(version, [operator, bound, star]) {
  const order = version.map((part, index) => part - (bound[index] ?? 0)).find(Boolean) ?? 0;
  const startsWith = (prefix) => prefix.every((part, index) => version[index] === part);
  if (star) return startsWith(bound) === (operator === '==');
  if (operator === '~=') return order >= 0 && startsWith(bound.slice(0, -1));
  return { '==': !order, '!=': !!order, '<': order < 0, '<=': order <= 0, '>': order > 0, '>=': order >= 0 }[operator];
}

const admitted = (clauses) => VERSIONS.filter((version) => clauses.every((one) => holds(version, one)));
const parsed = (text) => npmDialect.parseTarget(text, { editable: false, baseDir: '.' });
const targetOf = (clauses) => parsed(`a${clauses.map(([operator, bound, star]) => operator + bound.join('.') + star)}`);

test("pip's operators admit what pip admits", async () => {
  const property = fc.property(range, (clauses) => {
    const target = targetOf(clauses);
    expect(VERSIONS.filter((version) => npmDialect.admits(target, version.join('.')))).toEqual(admitted(clauses));
  });
  await fc.assert(property, { seed: 20, numRuns: 400 });
});

test('two ranges intersect where a release meets both', async () => {
  const property = fc.property(range, range, (first, second) => {
    expect(npmDialect.intersect([targetOf(first), targetOf(second)])).toBe(admitted([...first, ...second]).length > 0);
  });
  await fc.assert(property, { seed: 20, numRuns: 1000 });
});

test.each([
  ['a<2', '2.0.0-rc.1', false],
  ['a>=1', '2.0.0-rc.1', true],
  ['a>2.0.0-rc.2', '2.0.0-rc.10', true],
  ['a~=1.2', '2.0.0-rc.1', false],
])('%s and the prerelease %s', (line, version, expected) => {
  expect(npmDialect.admits(parsed(line), version)).toBe(expected);
});
