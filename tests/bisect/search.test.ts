import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { findCulprits } from '../../src/bisect/search.js';

const range = (count) => Array.from({ length: count }, (_, index) => index);

async function search(count, verdictOf) {
  let runs = 0;
  const test = async (set) => (runs++, verdictOf(set));
  const found = await findCulprits({ ordered: range(count), closureOf: (items) => new Set(items), test });
  return { ...found, runs };
}

test('one culprit among n takes log2(n) runs and one to confirm it', async () => {
  for (const count of [1, 2, 7, 50, 64]) {
    for (const culprit of range(count)) {
      const { culprits, runs } = await search(count, (set) => (set.has(culprit) ? 'fails' : 'passes'));
      expect(culprits).toEqual([culprit]);
      expect(runs).toBeLessThanOrEqual(Math.ceil(Math.log2(count)) + 1);
    }
  }
});

test('changes that fail only together are found, and no others', async () => {
  const together = fc.subarray(range(30), { minLength: 1, maxLength: 4 });
  const property = fc.property(together, async (causes) => {
    const found = await search(30, (set) => (causes.every((cause) => set.has(cause)) ? 'fails' : 'passes'));
    expect(found).toMatchObject({ culprits: causes, isUncertain: false });
  });
  await fc.assert(property, { seed: 6, numRuns: 200 });
});

test('skipped sets may widen the answer, and never lose the culprit', async () => {
  const property = fc.property(fc.nat(19), fc.subarray(range(20)), async (culprit, skippedSizes) => {
    const verdictOf = (set) => (skippedSizes.includes(set.size) ? 'skipped' : set.has(culprit) ? 'fails' : 'passes');
    const { culprits, isUncertain } = await search(20, verdictOf);
    expect(culprits).toContain(culprit);
    expect(isUncertain).toBe(culprits.length > 1);
  });
  await fc.assert(property, { seed: 6, numRuns: 200 });
});
