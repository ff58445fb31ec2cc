// Every sample counts as large here, and is cut after each of its entries.
import * as fc from 'fast-check';
import { describe, expect, test, vi } from 'vitest';
import { LargeTable } from '../../../../src/parser/large-table.js';
import { CLASSIC_MANIFEST, PNPM, SAMPLES } from './fixtures.js';
import { read } from './support.js';

const sizes = vi.hoisted(() => ({ isLarge: false }));
vi.mock('../../../../src/system/heap.js', async (original) => ({
  ...(await original()),
  isLarge: () => sizes.isLarge,
  get PIECE_LENGTH() {
    return sizes.isLarge ? 1 : Infinity;
  },
}));

async function outcomeOf(format, text, isLarge) {
  sizes.isLarge = isLarge;
  const files = text.includes('yarn lockfile v1') ? { 'package.json': CLASSIC_MANIFEST } : {};
  return read(format, text, files).catch(({ name, message, place, hint }) => ({ name, message, place, hint }));
}

async function expectSameInPieces(format, text) {
  const whole = await outcomeOf(format, text, false);
  expect(await outcomeOf(format, text, true)).toEqual(whole);
}

describe.each(SAMPLES)('%s', (_, format, text) => {
  test.each(['\n', '\r\n'])('is read in pieces as it is whole, with the line end %j', async (eol) => {
    const cut = vi.spyOn(LargeTable.prototype, 'pieces').mockClear();
    await expectSameInPieces(format, text.replaceAll('\n', eol));
    // JSON is parsed whole, since V8 does that with little memory.
    expect(cut.mock.contexts.length > 0).toBe(format !== 'npm');
    expect(cut.mock.contexts.every(({ isRead }) => isRead)).toBe(true);
  });

  test('gives the same graph or error however its lines are mangled', async () => {
    const lines = text.split(/(?<=\n)/);
    const odd = ['', '"\n', "  a: '\n", '  x: |-\n', '  y: &z {}\n', '  1: {}\n', '/*\n', '*/\n', '  }\n', '---\n'];
    const edit = fc.tuple(fc.nat(lines.length), fc.nat(4), fc.constantFrom(...odd, ...lines));
    const repeat = fc.tuple(fc.nat(lines.length), fc.nat(8), fc.nat(lines.length));
    const property = fc.asyncProperty(fc.array(edit, { maxLength: 2 }), repeat, (edits, [from, count, to]) => {
      const repeated = lines.toSpliced(to, 0, ...lines.slice(from, from + (edits.length > 1 ? 0 : count)));
      const mangled = edits.reduce((some, [at, removed, line]) => some.toSpliced(at, removed, line), repeated);
      return expectSameInPieces(format, mangled.join(''));
    });
    await fc.assert(property, { seed: 1, numRuns: 400 * Number(process.env.FUZZ_FACTOR ?? 1) });
  });
});

test('an alias finds its anchor in another entry', async () => {
  let count = 0;
  const text = PNPM.replace(/resolution: (\{integrity.*)/g, (_, value) =>
    count++ === 0 ? `resolution: &same ${value}` : 'resolution: *same',
  );
  expect(count).toBeGreaterThan(1);
  expect(await outcomeOf('pnpm', text, true)).toHaveProperty('nodes');
});
