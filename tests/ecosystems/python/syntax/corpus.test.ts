import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { keyOf } from '../../../../src/ecosystems/python/syntax/names.js';
import { list } from '../../../../src/operations/list.js';

const corpus = process.env.FREEZE_CORPUS;
const expected = corpus ? JSON.parse(readFileSync(join(corpus, 'requirements-expected.json'), 'utf8')) : {};

/** pip normalizes names, sorts clauses and turns paths into URLs. */
const comparable = ({ name, specifier, extras, marker, editable, url, constraint, hashes }) => ({
  name: name && keyOf(name),
  specifier: specifier.split(',').sort().join(),
  extras: extras.map(keyOf).sort(),
  marker,
  editable,
  url: url && (/^(?!file:)[\w+-]+:/.test(url) ? url.replace(/^git:/, 'git+git:') : 'local'),
  constraint,
  hashes: hashes.length ?? hashes,
});

/** pip reads a file again each time that it is included. */
const distinct = (lines) => [...new Set(lines.map((line) => JSON.stringify(comparable(line))))];

describe.skipIf(!corpus)('real requirements files, against what pip reads', () => {
  test('the corpus is there', () => expect(Object.keys(expected).length).toBeGreaterThan(0));

  test.each(Object.keys(expected))('%s', async (name) => {
    const file = join(corpus, name);
    const reading = list({ requirements: [file], cwd: dirname(file), ecosystem: 'python' });
    const { requirements, error } = expected[name];
    if (error)
      await expect(reading).rejects.toMatchObject({ place: { line: expect.any(Number) }, hint: expect.any(String) });
    else expect(distinct((await reading).requirements)).toEqual(distinct(requirements));
  });
});
