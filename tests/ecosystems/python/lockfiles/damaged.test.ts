import { truncateSync } from 'node:fs';
import { join } from 'node:path';
import * as fc from 'fast-check';
import { parse } from 'smol-toml';
import { describe, expect, test } from 'vitest';
import { diff, freeze, FreezeError } from '../../../../src/index.js';
import { folder, write } from '../../../support/folders.js';
import { fakeVenv } from '../../../support/python.js';
import { COMMIT, edges, hex, linesFrom, pipfileLock, poetryLock, pylock, toml, uvLock } from './support.js';

const WIN = "sys_platform == 'win32'";
const SAMPLES = {
  'uv.lock': uvLock({ dependencies: edges('a', `b; ${WIN}`, 'repo'), 'dev-dependencies': { dev: edges('c') } }, [
    ['a 1', { dependencies: edges({ name: 'b', extra: ['x'] }) }],
    ['repo 1', { source: { git: `https://git.example.test/repo?tag=v1#${COMMIT}` } }],
    ['b 1', { 'optional-dependencies': { x: edges('c') } }],
    'c 1',
  ]),
  'poetry.lock': poetryLock('2.1', [
    ['a 1', { dependencies: { b: { version: '^1', markers: WIN } }, extras: { x: ['c'] } }],
    ['b 1', { markers: WIN }],
    ['c 1', { source: { type: 'git', url: 'https://git.example.test/c', resolved_reference: COMMIT } }],
  ]),
  'pylock.toml': pylock(['a 1', ['lib', { directory: { path: 'lib' } }], ['b 1', { marker: WIN }], 'c 1']),
  'Pipfile.lock': pipfileLock({
    default: { a: { version: '==1', hashes: [`sha256:${hex('1')}`] }, b: { version: '==1', markers: WIN } },
  }),
};
const FORMATS = Object.keys(SAMPLES);

const errorOf = (name, text) =>
  diff({
    cwd: folder({ [name]: text, 'pyproject.toml': '[project]\ndependencies = ["a"]' }),
    old: name,
    new: name,
  }).then(
    () => undefined,
    (error) => error,
  );

describe.each(FORMATS)('%s', (name) => {
  const text = SAMPLES[name];

  test('a newer version of the format is refused by name', async () => {
    const newer = text.replace(/^version = 1$|(?<=lock-version = )".*"|(?<="pipfile-spec": )6/m, (old) =>
      old.startsWith('v') ? 'version = 7' : old === '6' ? '7' : '"7"',
    );
    expect(await errorOf(name, newer)).toMatchObject({
      code: 'lockfile',
      message: `version 7 of ${name} is not supported`,
      place: { file: name, line: expect.any(Number) },
    });
  });

  test('a merge conflict is named at its line', async () => {
    const rows = text.split('\n');
    rows.splice(4, 0, '<<<<<<< HEAD', '=======', '>>>>>>> other');
    expect(await errorOf(name, rows.join('\n'))).toMatchObject({
      message: expect.stringContaining('merge-conflict'),
      place: { line: 5 },
    });
  });

  test('a file that is cut short gets an error with its line', async () => {
    const cuts = [...text.trimEnd().matchAll(/\n/g)].map(({ index }) => text.slice(0, index + 1));
    // PEP 751 records no edges and has no closing table, so only a cut inside a line or inside the last entry shows.
    const telling =
      name === 'pylock.toml' ? [text.slice(0, -9), text.slice(0, text.lastIndexOf('[[packages.wheels]]'))] : cuts;
    const passed = [];
    for (const cut of ['', ...telling]) {
      const error = await errorOf(name, cut);
      if (error?.code !== 'lockfile' || !error.place.line) passed.push(cut.trimEnd().split('\n').at(-1));
    }
    // The last lines of this `uv.lock` hold just the address and the hash of its last file.
    expect(passed).toEqual(name === 'uv.lock' ? ['[[package.wheels]]', expect.stringMatching(/^url = .*c\.whl/)] : []);
  });

  test('a file past the limit is refused', async () => {
    const cwd = folder({ [name]: text });
    truncateSync(join(cwd, name), 129 * 2 ** 20);
    await expect(freeze({ cwd, from: name })).rejects.toThrow(`${name} is larger than the limit of 128 MiB`);
  });

  test.each([
    ['with a BOM and CRLF', (clean) => `\uFEFF${clean.replaceAll('\n', '\r\n')}`],
    ['as UTF-16', (clean) => Buffer.from(`\uFEFF${clean}`, 'utf16le')],
  ])('reads the same %s, and under another name', async (_, save) => {
    expect((await diff({ cwd: folder({ [name]: text, old: save(text) }), old: 'old', new: name })).changes).toEqual([]);
  });
});

test.each([
  ['a name that would add an option', uvLock({}, ['a 1']).replace('"a"', '"a --pre"'), 'not a valid name'],
  [
    'a version that would add a line',
    uvLock({}, ['a 1']).replace(/version = "1"(?![^]*version = "1")/, 'version = "1\\nb"'),
    'not a version',
  ],
  [
    'a marker with an unknown variable',
    uvLock({ dependencies: edges('a; os == "x"') }, ['a 1']),
    'not a marker variable',
  ],
  [
    'a marker that pip would put a variable in',
    uvLock({ dependencies: edges('a; os_name == "${HOME}"') }, ['a 1']),
    'may not hold',
  ],
  ['a hash that is cut short', uvLock({}, ['a 1']).replace('1111"', '"'), 'not a hash'],
  [
    'an edge that fits two entries',
    uvLock({ dependencies: edges('a') }, ['a 1', 'a 2']),
    'more than one entry for `a`',
  ],
  [
    'a repository that git would take for an option',
    uvLock({}, [['a 1', { source: { git: `--upload-pack=x#${COMMIT}` } }]]),
    'not a git address',
  ],
  ['a list in place of a table', uvLock({ 'dev-dependencies': ['a'] }, []), 'must be a table'],
])('%s is an error with a line', async (_, text, message) => {
  expect(await errorOf('uv.lock', text)).toMatchObject({
    message: expect.stringContaining(message),
    place: { file: 'uv.lock', line: expect.any(Number) },
  });
});

test("a file's name in place of a package's is an error of the lockfile", async () => {
  await expect(linesFrom({ 'pylock.toml': pylock(['a-1-py3-none-any.whl 1']) })).rejects.toMatchObject({
    code: 'lockfile',
    place: { file: 'pylock.toml' },
  });
});

test('an error in a later entry names that entry', async () => {
  const text = uvLock({}, ['a 1', 'b 1', 'c one']);
  const line = text.split('\n').indexOf('version = "one"') + 1;
  expect(await errorOf('uv.lock', text)).toMatchObject({ place: { line } });
});

test('markers that grow without bound are refused', async () => {
  const pairs = Array.from(
    { length: 40 },
    (_, index) => `('a${index}' in os_name and 'b${index}' in platform_version)`,
  );
  const root = { dependencies: edges(`a; ${pairs.join(' or ')}`) };
  await expect(linesFrom({ 'uv.lock': uvLock(root, ['a 1']) })).rejects.toMatchObject({ code: 'limit' });
});

test('a lockfile with any value replaced gives a set or a clear error', async () => {
  const odd = fc.oneof(
    fc.constantFrom(
      '',
      '*',
      '.',
      '..',
      '__proto__',
      'constructor',
      '${HOME}',
      'a\nb',
      '\0',
      'file:',
      'https://',
      'git+',
      '-e',
      '%',
      WIN,
      'a',
      'b',
    ),
    fc.constantFrom(0, true, [], {}, [[]], [{}], ['a'], [{ name: 'a' }], { name: 'a' }, undefined),
    fc.string(),
  );
  const pathsIn = (value) =>
    typeof value === 'object'
      ? Object.entries(value).flatMap(([key, inner]) => [[key], ...pathsIn(inner).map((path) => [key, ...path])])
      : [];
  const samples = [...Object.entries(SAMPLES), ['poetry.lock', SAMPLES['poetry.lock'].replace('"2.1"', '"2.0"')]];
  const cwd = folder(fakeVenv());
  const outcomes = { set: 0, error: 0 };
  const changes = fc.array(fc.tuple(fc.nat(), odd), { minLength: 1, maxLength: 2 });
  await fc.assert(
    fc.property(fc.constantFrom(...samples), changes, async ([name, text], edits) => {
      const isJson = name === 'Pipfile.lock';
      const value = isJson ? JSON.parse(text) : parse(text);
      for (const [at, replacement] of edits) {
        const paths = pathsIn(value);
        const path = paths[at % paths.length];
        const parent = path.slice(0, -1).reduce((inner, key) => inner[key], value);
        if (replacement !== undefined) parent[path.at(-1)] = structuredClone(replacement);
        else if (Array.isArray(parent)) parent.splice(Number(path.at(-1)), 1);
        else delete parent[path.at(-1)];
      }
      write(cwd, { [name]: isJson ? JSON.stringify(value) : toml(value), sample: text });
      try {
        await diff({ cwd, old: 'sample', new: name });
        outcomes.set++;
      } catch (error) {
        if (!(error instanceof FreezeError) || !error.hint) throw error;
        outcomes.error++;
      }
    }),
    { seed: 12, numRuns: 600 },
  );
  expect(Math.min(outcomes.set, outcomes.error)).toBeGreaterThan(100);
});
