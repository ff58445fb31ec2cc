import { expect, test } from 'vitest';
import { BUN } from './fixtures.js';
import { edgesOf, expectRefusal, gitAt, HASH, named, pathOf, read } from './support.js';

test('keys become folders, without bundled packages or what only they need', async () => {
  expect([...(await read('bun', BUN)).folders.keys()]).toEqual([
    'node_modules/@s/a',
    'node_modules/near',
    'node_modules/old',
    'node_modules/repo',
    'node_modules/web',
    'node_modules/@s/a/node_modules/b',
    'packages/web/node_modules/b',
  ]);
});

test('edges resolve through aliases, catalogs and workspaces', async () => {
  const graph = await read('bun', BUN);
  expect(edgesOf(graph)).toMatchObject({ '@s/a': 'prod ^1 -> @s/a@1.0.0', old: 'prod npm:b@1 -> b@1.0.0' });
  expect(edgesOf(named(graph, '@s/a'))).toEqual({ b: 'prod 2 -> b@2.0.0', p: 'optionalPeer 1 -> null' });
  expect(edgesOf(graph.workspaces[0]).b).toBe('dev 3 -> b@3.0.0');
});

test('sources and details are kept', async () => {
  const graph = await read('bun', BUN);
  expect(named(graph, '@s/a')).toMatchObject({ hashes: [HASH], platform: { os: ['linux'] }, patches: undefined });
  expect(graph.folders.get('node_modules/old')).toMatchObject({
    source: { kind: 'registry', tarball: 'https://registry.example.test/b.tgz' },
    platform: undefined,
    patches: [{ source: pathOf('b.patch') }],
  });
  expect(named(graph, 'near').source).toEqual(pathOf('packages/n.tgz'));
  expect(named(graph, 'repo').source).toEqual(gitAt('https://github.com/acme/repo.git'));
});

test.each([
  [BUN.slice(0, BUN.indexOf('    "web/b"')), /not valid JSON/],
  [BUN.replace(/.*"web\/b".*/, ''), /no entry for `b`/],
  [BUN.replace('"lockfileVersion": 1', '"lockfileVersion": 9'), /version 9/],
  ['['.repeat(100_000), /not valid JSON/],
])('damaged file %# is refused', async (text, message) => {
  await expectRefusal(read('bun', text), message);
});

test('the binary lockfile gets the command that converts it', async () => {
  await expect(read('bun', '#!/usr/bin/env bun\nbun-lockfile-format-v0\n\0')).rejects.toMatchObject({
    hint: expect.stringContaining('--save-text-lockfile'),
  });
});
