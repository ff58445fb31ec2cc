import { parseSyml } from '@yarnpkg/parsers';
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { readPlainYaml } from '../../src/parser/plain-yaml.js';
import { berryEntry, berryLock, PNPM, PNPM_6 } from '../ecosystems/npm/lockfiles/fixtures.js';

const FACTOR = Number(process.env.FUZZ_FACTOR ?? 1);
const BERRY = berryLock(
  berryEntry('a@npm:^1, a@npm:^1.1', 'a@npm:1.1.0', '1.1.0', 'conditions: (os=a | os=b) & cpu=c'),
);
const EVERY_FORM = `# A comment
---
importers:

  packages/with space: {}

  '@s/a@1.0.0(b@2.0.0)':
    resolution: {integrity: sha512-A+/==, tarball: https://example.test/a.tgz#x}
    engines: {'0': node >= 6, npm: ^1 || >=2}
    cpu: [x64, '!arm']
    deprecated: |-
      One: line.

        Another # line 🎉
    note: it's 'a#b', c:d
    "quoted": 'it''s'
    empty:
    peers:
      - '@s/b'
      - c
last: "^1"
`;
const PIECES = [
  ...[
    '',
    ' ',
    '  ',
    '\n',
    '\n\n',
    '\r',
    '\r\n',
    '\t',
    '\0',
    '\u0085',
    '\u00a0',
    '\u2003',
    '\u2028',
    '\ufeff',
    '\ud83c',
  ],
  ...[
    ...':-,#&*!|>?%@\\\'"[]{}~<.',
    ': ',
    ' :',
    '- ',
    ', ',
    ' #',
    '|-',
    '---',
    '...',
    '... ',
    '<<',
    '__proto__',
    'a',
    '1',
  ],
];

/** JSON shows the order of the keys too. */
function expectSameAsFullParser(text) {
  const plain = readPlainYaml(text);
  if (plain) expect(JSON.stringify(plain)).toBe(JSON.stringify(parseSyml(text)));
  return plain !== undefined;
}

test.each(Object.entries({ PNPM, PNPM_6, BERRY, EVERY_FORM }))('%s is plain, with either line end', (_, text) => {
  expect(expectSameAsFullParser(text)).toBe(true);
  expect(expectSameAsFullParser(text.replaceAll('\n', '\r\n'))).toBe(true);
});

test.each([
  'a: &x b\nc: *x\n',
  'a: b\n  c\n',
  'a: "b\\n"\n',
  'a: b # c\n',
  '? a\n: b\n',
  'a: {b: c\n',
  'a:\n    b: c\n  d: e\n',
  'a: b',
])('%j is left to the full parser', (text) => {
  expect(readPlainYaml(text)).toBeUndefined();
});

test('any mangled text is read as the full parser reads it, or not at all', async () => {
  const edit = fc.tuple(fc.nat(EVERY_FORM.length), fc.nat(3), fc.constantFrom(...PIECES));
  const samples = await fc.sample(fc.array(edit, { minLength: 1, maxLength: 3 }), {
    seed: 1,
    numRuns: 10_000 * FACTOR,
  });
  const texts = samples.map((edits) =>
    edits.reduce((text, [at, length, piece]) => text.slice(0, at) + piece + text.slice(at + length), EVERY_FORM),
  );
  expect(texts.filter(expectSameAsFullParser).length / texts.length).toBeGreaterThan(0.15);
});
