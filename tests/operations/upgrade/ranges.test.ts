import { expect, test } from 'vitest';
import { writtenRanges as inPackageJson } from '../../../src/ecosystems/npm/syntax/written-ranges.js';
import { writtenRanges as inPyproject } from '../../../src/ecosystems/python/project/written-ranges.js';
import { movedRange } from '../../../src/template/ranges.js';

test.each([
  ['^4.17.1', '5.1.0', '^5.1.0'],
  ['^4', '5.1.0', '^5'],
  ['~0.3', '0.4.2', '~0.4'],
  ['4.x', '5.1.0', '5.x'],
  ['4', '5.1.0', '5'],
  ['^1.0.0-beta.2', '2.0.0', '^2.0.0'],
  ['^1.2', '2.0.0-rc.1', '^2.0.0-rc.1'],
  ['>=1.2.0 <2.0.0', '3.4.5', '>=1.2.0 <4.0.0'],
  ['^1 || ^2', '3.4.5', '^3.4.5'],
  ['1 - 2', '3.4.5', '^3.4.5'],
  ['>= 1, != 1.5, <= 2', '3.0', '>= 1, != 1.5, < 4'],
  ['<0.3', '0.7.1', '<0.8'],
  ['~=1.4.2', '2', '~=2.0.0'],
  ['==1.*', '2.3', '==2.*'],
])('%s moves to %s as %s', (written, version, expected) => {
  expect(movedRange(written, version, { isExact: false })).toBe(expected);
});

test('an exact version stays exact', () => {
  expect(movedRange('==1.2', '2.0.1', { isExact: true })).toBe('==2.0.1');
});

const found = (find, text) =>
  find(text).map(({ name, specifier, start, end, comment }) => [name, specifier, text.slice(start, end), comment]);

test("a package.json's ranges are its own dependencies', except those that an override holds", () => {
  const text = JSON.stringify({
    scripts: { a: '^1' },
    dependencies: { a: '^1', b: 'npm:@scope/c@1.0.0', held: '^1', follows: '^1' },
    peerDependencies: { a: '^1' },
    overrides: { held: '^1', follows: '$follows' },
  });
  expect(found(inPackageJson, text)).toEqual([
    ['a', '@^1', '^1', null],
    ['b', '==1.0.0', '1.0.0', null],
    ['follows', '@^1', '^1', null],
  ]);
});

test("a pyproject.toml's ranges are found in its lists and Poetry's tables, and nowhere else", () => {
  const text = `[build-system]
requires = ["a<2"]
[project]
description = """
dependencies = ["a<2"]  # not a list
"""
dependencies = [
  # a heading
  'a[x] (>=1, <2) ; os_name == "nt"',
  "b<2",  # on purpose
  "c", "d @ https://example.com/d.zip#a<2",
]
optional-dependencies = { x = ["e<2"] }
[dependency-groups]
dev = [{ include-group = "x" }, "f~=1.0"]
[tool.uv]
constraint-dependencies = ["a<2"]
[tool.poetry.group."my.group".dependencies]
"g.h" = "^1.2"
i = { extras = ["1"], version = "1.0" }  # exact
j = [{ version = "<2", python = "<3.9" }]
`.replaceAll('\n', '\r\n');
  expect(found(inPyproject, text)).toEqual([
    ['a', '>=1,<2', '>=1, <2', null],
    ['b', '<2', '<2', 'on purpose'],
    ['e', '<2', '<2', null],
    ['f', '~=1.0', '~=1.0', null],
    ['g.h', '>=1.2,<2', '^1.2', null],
    ['i', '==1.0', '1.0', 'exact'],
    ['j', '<2', '<2', null],
  ]);
});
