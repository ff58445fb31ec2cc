import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { run } from '../../../support/cli.js';
import { folder, link } from '../../../support/folders.js';
import { frozen, installed, npmLock, project } from './support.js';

const needs = (dependencies, version = '1.0.0') => ({ version, dependencies });

describe('a hoisted tree', () => {
  test('is recorded as it lies, with one line for each nested version', async () => {
    const dir = project(
      {},
      {
        a: needs({ ms: '1', '@s/b': '1' }),
        'a/ms': '1.0.0',
        'a/@s/b': needs({ ms: '3' }),
        'a/@s/b/ms': '3.0.0',
        c: needs({ ms: '1' }),
        'c/ms': '1.0.0',
        'c/unasked': '1.0.0',
        ms: '2.0.0',
      },
    );
    expect(await frozen(dir)).toMatchObject({
      lines: [
        '@s/b==1.0.0 --under a',
        'a==1.0.0',
        'c==1.0.0',
        'ms==2.0.0',
        'ms==1.0.0 --under a,c',
        'ms==3.0.0 --under a/@s/b',
        'unasked==1.0.0 --under c',
      ],
      messages: [],
    });
  });

  test('has a package both under an alias and under its own name', async () => {
    const dir = project({ dependencies: { old: 'npm:real@1' } }, { old: { name: 'real' }, real: '2.0.0' });
    expect((await frozen(dir)).lines).toEqual(['old @ npm:real@1.0.0', 'real==2.0.0']);
  });

  test('keeps names that differ only in case apart, whatever their manifests say', async () => {
    const dir = project(
      {},
      { JSONStream: '1.3.5', a: needs({ jsonstream: '1' }), 'a/jsonstream': { name: 'JSONStream' } },
    );
    expect((await frozen(dir)).lines).toEqual(['a==1.0.0', 'JSONStream==1.3.5', 'jsonstream==1.0.0 --under a']);
  });

  test('reads a BOM, and spells versions as a registry does', async () => {
    const files = { 'node_modules/a/package.json': '\uFEFF{"name":"a","version":"v1.2.3+build"}' };
    expect((await frozen(project({}, { b: '=1.0.0beta' }, files))).lines).toEqual(['a==1.2.3', 'b==1.0.0-beta']);
  });

  test('leaves out what is bundled, however deep, but not its unbundled neighbours', async () => {
    const dir = project(
      {},
      {
        a: { dependencies: { inner: '1', own: '1' }, bundleDependencies: ['inner'] },
        'a/inner': needs({ deep: '1' }),
        'a/deep': '1.0.0',
        'a/own': needs({ deep: '1' }),
      },
    );
    expect(await frozen(dir)).toMatchObject({ lines: ['a==1.0.0', 'own==1.0.0 --under a'], messages: [] });
  });

  test.each([
    ['^1.2.3', '1.2.3', false],
    ['^1.2.3', '1.10.0', false],
    ['^1.2.3', '1.2.2', true],
    ['^1.2.3', '1.1.9', true],
    ['^1.2.3', '2.2.3', true],
    ['^1.2.3', '1.3.0-beta', true],
    ['^0.2.3', '0.3.0', true],
    ['latest', '0.3.0', false],
    ['npm:other@1', '1.0.0', true],
  ])('where %s loads %s, --override is %s', async (range, version, isBroken) => {
    const { lines } = await frozen(project({}, { a: needs({ b: range }), b: version }));
    expect(lines[1]).toBe(`b==${version}${isBroken ? ' --override' : ''}`);
  });

  test('records a missing peer, unless it is optional', async () => {
    const peer = { peerDependencies: { react: '18' } };
    const optional = { ...peer, peerDependenciesMeta: { react: { optional: true } } };
    expect((await frozen(project({}, { a: peer }))).lines).toEqual(['--legacy-peer-deps', 'a==1.0.0']);
    expect((await frozen(project({}, { a: optional }))).lines).toEqual(['a==1.0.0']);
  });

  test('warns of a missing dependency', async () => {
    const { warnings } = await frozen(project({}, { a: needs({ 'not-there': '1' }) }));
    expect(warnings).toEqual(['the set is incomplete: nothing provides not-there (for a)']);
  });

  test('tells of install scripts, also of the implied one', async () => {
    const dir = project({}, { a: { scripts: { install: 'x' } }, b: {}, c: {} }, { 'node_modules/b/binding.gyp': '' });
    expect((await frozen(dir)).notices).toEqual(['`freeze install` will skip the install scripts of a, b']);
  });

  test('takes no notice of a file named like the folder of patches', async () => {
    expect((await frozen(project({}, { a: {} }, { patches: 'a file' }))).messages).toEqual([]);
  });
});

describe('clutter in node_modules', () => {
  test('is skipped, with a warning where it could be a package', async () => {
    const dir = project(
      {},
      { a: {} },
      {
        'node_modules/.cache/x/package.json': { name: 'x', version: '1.0.0' },
        'node_modules/empty/node_modules/.bin/x': '',
        'node_modules/notes.txt': '',
        'node_modules/broken': link('../gone'),
        'node_modules/half/index.js': '',
        'node_modules/loop': link('loop'),
      },
    );
    const { lines, warnings } = await frozen(dir);
    expect(lines).toEqual(['a==1.0.0']);
    expect(warnings).toEqual([
      expect.stringContaining('broken is a broken link'),
      expect.stringContaining('half has no package.json'),
      expect.stringContaining('loop is a broken link'),
    ]);
  });

  test('links in a circle end', async () => {
    const dir = project(
      { name: 'self' },
      { a: needs({ b: '1' }), b: needs({ a: '1' }), c: {} },
      {
        'node_modules/a/node_modules/b': link('../../b'),
        'node_modules/b/node_modules/a': link('../../a'),
        'node_modules/c/node_modules': link('..'),
        'node_modules/self': link('..'),
      },
    );
    expect((await frozen(dir)).lines).toEqual(['a==1.0.0', 'b==1.0.0', 'c==1.0.0', '-e .']);
  });

  test('a scope that links back up ends too', async () => {
    const dir = project({}, { a: {} }, { 'node_modules/a/node_modules/@up': link('../..') });
    expect((await frozen(dir)).lines).toEqual(['a==1.0.0']);
  });

  test('a damaged manifest is an error that names it', async () => {
    const dir = project({}, {}, { 'node_modules/a/package.json': '{"name":' });
    await expect(frozen(dir)).rejects.toMatchObject({ place: { file: join(dir, 'node_modules/a/package.json') } });
  });
});

describe('the environment', () => {
  test('may have a link for its node_modules', async () => {
    const elsewhere = folder({
      ...installed({ '.store/a:a': needs({ b: '1' }), '.store/a:b': {} }),
      a: link('.store/a/node_modules/a'),
    });
    const dir = project({}, {});
    symlinkSync(elsewhere, join(dir, 'node_modules'), 'junction');
    expect(await frozen(dir)).toMatchObject({ lines: ['a==1.0.0', 'b==1.0.0'], messages: [] });
  });

  test("takes only what is required from a parent folder's packages", async () => {
    const a = { dependencies: { needed: '1' }, peerDependencies: { extra: '1' } };
    const files = installed({
      needed: {},
      extra: {},
      'app:a': { ...a, peerDependenciesMeta: { extra: { optional: true } } },
    });
    expect((await frozen(join(folder(files), 'app'))).lines).toEqual(['a==1.0.0', 'needed==1.0.0']);
  });

  test('must hold something', async () => {
    const result = await run(project({}, {}, { 'node_modules/.cache/x': '' }));
    expect(result).toMatchObject({ code: 2, stdout: '', stderr: expect.stringContaining('no packages are installed') });
  });

  test("cannot be Plug'n'Play", async () => {
    await expect(frozen(project({}, {}, { '.pnp.cjs': '' }))).rejects.toMatchObject({
      hint: expect.stringContaining('nodeLinker'),
    });
    const leftover = await frozen(project({}, { a: {} }, { '.pnp.cjs': '' }));
    expect(leftover.warnings).toEqual([expect.stringContaining('may be a leftover')]);
  });

  test("is npm's global folder with -g", async () => {
    const files = installed({ tool: needs({ ms: '1' }), 'tool/ms': {} });
    const prefix = folder(
      Object.fromEntries(Object.entries(files).flatMap((file) => [file, [`lib/${file[0]}`, file[1]]])),
    );
    const { code, stdout, stderr } = await run(project({}, { local: {} }), '-g', {
      env: { npm_config_prefix: prefix },
    });
    expect([code, stdout.split('\n').slice(1), stderr]).toEqual([0, ['ms==1.0.0 --under tool', 'tool==1.0.0', ''], '']);
  });
});

describe('a part of the tree', () => {
  const manifest = { dependencies: { a: '1' }, devDependencies: { test: '1' } };
  const packages = { a: needs({ both: '1' }), both: {}, test: needs({ both: '1', dev: '1' }), dev: {}, stray: {} };
  const dir = project(manifest, packages, { 'start.txt': 'a\n', ...npmLock({}) });

  test('--omit dev keeps what run time shares, and what no manifest explains', async () => {
    expect((await frozen(dir, { omit: ['dev'] })).lines).toEqual(['a==1.0.0', 'both==1.0.0', 'stray==1.0.0']);
  });

  test("--only-needed follows the template's lines", async () => {
    expect((await frozen(dir, { templates: ['start.txt'], onlyNeeded: true })).lines).toEqual([
      'a==1.0.0',
      'both==1.0.0',
    ]);
  });
});

test('a name that starts with a dash is quoted, and one that no line could hold is skipped', async () => {
  const dir = project({ dependencies: { '-': '0.0.1' } }, { '-': '0.0.1', '(': '1.0.0' });
  const { stdout, stderr } = await run(dir, '-r package.json');
  expect([stdout, stderr]).toEqual(['"-==0.0.1"\n', expect.stringContaining('has a name that no package can have')]);
  expect((await run(dir, '-r -', { input: '"-==0.0.0"  # kept\n' })).stdout).toBe('"-==0.0.1"  # kept\n');
});
