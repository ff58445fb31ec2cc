import * as fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { lockfileFormatOf } from '../../../../src/ecosystems/npm/lockfiles/index.js';
import { FreezeError } from '../../../../src/model/errors.js';
import { SAMPLES } from './fixtures.js';
import { expectRefusal, read } from './support.js';

const ODD_VALUES = ['null', '7', 'true', '[]', '{}', '""', '"__proto__"', '"constructor"', '"file:"', '"%"', '"../.."'];

describe.each(SAMPLES)('%s', (_, format, text) => {
  const conflicted = text.replace(/\n(?=.*\n.*\n?$)/, '\n<<<<<<< HEAD\n=======\n>>>>>>> other\n');

  test('is known by its content, also when damaged', () => {
    for (const variant of [text, `\uFEFF${text}`, text.slice(0, text.length / 2), conflicted]) {
      expect(lockfileFormatOf('old.lock', variant)).toBe(format);
    }
  });

  test('reads the same with a BOM and CRLF', async () => {
    expect(await read(format, `\uFEFF${text.replaceAll('\n', '\r\n')}`)).toEqual(await read(format, text));
  });

  test('is refused when empty or conflicted', async () => {
    await expectRefusal(read(format, '\n'), /empty/);
    await expectRefusal(read(format, conflicted), /merge-conflict/);
  });

  test('gives a closed graph or a FreezeError however it is mangled', async () => {
    const tokens = text.match(/"[^"\n]*"|\{[^{}]*\}|[\w.-]+|[^]/g);
    const edit = fc.tuple(fc.nat(tokens.length - 1), fc.constantFrom('', '\n', ...ODD_VALUES, ...new Set(tokens)));
    const cut = fc.option(fc.nat(text.length), { nil: undefined, freq: 2 });
    const property = fc.property(fc.array(edit, { maxLength: 2 }), cut, async (edits, end) => {
      const mangled = Object.assign([...tokens], Object.fromEntries(edits)).join('');
      const result = await read(format, mangled.slice(0, end)).catch((error) => error);
      if (result instanceof FreezeError) return;
      if (result instanceof Error) throw result;
      const targets = [result, ...result.nodes].flatMap(({ edges }) => edges.map((edge) => edge.to));
      expect(targets.filter((to) => to && !result.nodes.includes(to))).toEqual([]);
    });
    await fc.assert(property, { seed: 1, numRuns: 1000 });
  });
});

test.each([
  ['app/yarn.lock', '', 'yarn'],
  ['HEAD:pnpm-lock.yaml', '', 'pnpm'],
  ['app\\npm-shrinkwrap.json', '{', 'npm'],
  ['bun.lockb', '\0', 'bun'],
  ['requirements.txt', 'a==1.0.0\n', undefined],
  ['package.json', '{"config": {"lockfileVersion": 3}}', undefined],
  ['-', '{"name": "a", "workspaces": {"packages": []}}', undefined],
])('%s holding %j is %s', (name, text, format) => {
  expect(lockfileFormatOf(name, text)).toBe(format);
});
