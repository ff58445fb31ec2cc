// Every text counts as large here, and is cut before each of its packages.
import * as fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import * as largeTable from '../../src/parser/large-table.js';
import { parseToml } from '../../src/parser/toml.js';

const sizes = vi.hoisted(() => ({ isLarge: false }));
vi.mock('../../src/system/heap.js', async (original) => ({
  ...(await original()),
  isLarge: () => sizes.isLarge,
  PIECE_LENGTH: 1,
}));

const LOCKFILE = `version = 1

[[package]]
name = "a"
files = [
  { hash = "x" },
]

[package.dependencies]
b = "*"

[[package]]
name = "b"

[[package]]
name = "c"

[metadata]
hash = "y"
`;
const ODD_LINES = [
  '',
  '\r',
  'x = """\n',
  '"""\n',
  "y = '''\n",
  "'''\n",
  'package = []\n',
  '[package]\n',
  '[metadata.a]\n',
  '[[other]]\n',
  '[[package.b]]\n',
  '[version]\n',
  '[__proto__]\n',
  '#',
];

function outcomeOf(text, isLarge) {
  sizes.isLarge = isLarge;
  try {
    return JSON.stringify(parseToml(text, 'the.lock'));
  } catch ({ message, place }) {
    return { message, place };
  }
}

test.each(['\n', '\r\n'])('a large file with the line end %j is read in pieces as it is whole', (eol) => {
  const text = LOCKFILE.replaceAll('\n', eol);
  const cut = vi.spyOn(largeTable, 'cutBetweenEntries').mockClear();
  expect(outcomeOf(text, true)).toBe(outcomeOf(text, false));
  expect(cut).toHaveBeenCalledOnce();
});

test('a large file gives the same tables or error however its lines are mangled', async () => {
  const lines = LOCKFILE.split(/(?<=\n)/);
  const edit = fc.tuple(fc.nat(lines.length), fc.nat(2), fc.constantFrom(...ODD_LINES, ...lines));
  const property = fc.asyncProperty(fc.array(edit, { maxLength: 4 }), async (edits) => {
    const text = edits.reduce((some, [at, removed, line]) => some.toSpliced(at, removed, line), lines).join('');
    expect(outcomeOf(text, true)).toEqual(outcomeOf(text, false));
  });
  await fc.assert(property, { seed: 1, numRuns: 3000 * Number(process.env.FUZZ_FACTOR ?? 1) });
});
