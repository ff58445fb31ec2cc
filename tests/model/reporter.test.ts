import { expect, test } from 'vitest';
import { createReporter } from '../../src/model/reporter.js';

test('a text is reported once for each line', () => {
  const places = [{ file: 'a', line: 1 }, { file: 'a', line: 2 }, { file: 'b', line: 1 }, undefined];
  const reporter = createReporter();
  for (const place of [...places, ...places]) reporter.warn('the same', { place: place && { ...place } });
  expect(reporter.messages.map(({ place }) => place)).toEqual(places);
});
