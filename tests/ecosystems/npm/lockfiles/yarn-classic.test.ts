import { expect, test } from 'vitest';
import { CLASSIC, CLASSIC_MANIFEST } from './fixtures.js';
import { edgesOf, expectRefusal, gitAt, HASH, idOf, named, pathOf, read } from './support.js';

const FILES = { 'package.json': CLASSIC_MANIFEST };

test("the project's edges come from its manifest", async () => {
  const graph = await read('yarn', CLASSIC, FILES);
  expect(edgesOf(graph)).toMatchObject({ old: 'prod npm:z@1 -> z@1.0.0', near: 'dev file:./near.tgz -> near@1.0.0' });
  expect(edgesOf(named(graph, 'a'))).toEqual({ z: 'prod ^2 -> z@2.0.0' });
});

test('without a manifest they are the packages that nothing else needs', async () => {
  expect(Object.keys(edgesOf(await read('yarn', CLASSIC)))).toEqual(['a', 'far', 'near', 'old', 'repo']);
});

test('sources and both kinds of hash are kept', async () => {
  const graph = await read('yarn', CLASSIC);
  expect(named(graph, 'a')).toMatchObject({
    source: { kind: 'registry', tarball: 'https://registry.example.test/a-1.0.0.tgz' },
    hashes: [HASH, `sha1-${'A'.repeat(27)}=`],
    platform: undefined,
  });
  expect(named(graph, 'far').source).toEqual({ kind: 'url', url: 'https://example.test/far.tgz' });
  expect(named(graph, 'near').source).toEqual(pathOf('near.tgz'));
  expect(named(graph, 'repo')).toMatchObject({ source: gitAt('https://github.com/acme/repo.git'), hashes: [] });
});

test('workspaces are read from their manifests', async () => {
  const files = {
    'package.json': { workspaces: ['packages/*'], dependencies: { web: '1' } },
    'packages/web/package.json': { name: 'web', version: '1.0.0', dependencies: { near: 'file:../../near.tgz' } },
  };
  const graph = await read('yarn', CLASSIC, files, ['packages/web']);
  expect(edgesOf(graph)).toEqual({ web: 'prod 1 -> web@1.0.0' });
  expect(graph.workspaces.map(edgesOf)).toEqual([{ near: 'prod file:../../near.tgz -> near@1.0.0' }]);
  expect(edgesOf(await read('yarn', CLASSIC, files))).toMatchObject({ web: 'prod 1 -> null', a: 'prod ^1 -> a@1.0.0' });
});

test('a manifest edited since the last install is not damage', async () => {
  const graph = await read('yarn', CLASSIC, { 'package.json': { dependencies: { a: '^9', b: '1' } } });
  expect(edgesOf(graph)).toMatchObject({ a: 'prod ^9 -> a@1.0.0', b: 'prod 1 -> null' });
});

test('a file without its header is read', async () => {
  expect((await read('yarn', 'a@1:\n  version "1.0.0"\n')).nodes.map(idOf)).toEqual(['a@1.0.0']);
});

test('a cut at any line is refused', async () => {
  const lines = CLASSIC.trimEnd().split('\n');
  for (let kept = 1; kept < lines.length; kept++) {
    await expectRefusal(read('yarn', `${lines.slice(0, kept).join('\n')}\n`, FILES), /./);
  }
});

test('spaces at the ends of lines change nothing', async () => {
  expect(await read('yarn', CLASSIC.replaceAll('\n', ' \t\n'), FILES)).toEqual(await read('yarn', CLASSIC, FILES));
});

test('130,000 entries are read, and a fault in the last has its line', async () => {
  const text = Array.from({ length: 130_000 }, (_, index) => `p${index}@1:\n  version "1.0.0"\n`).join('');
  expect((await read('yarn', text)).nodes).toHaveLength(130_000);
  await expect(read('yarn', `${text}"open`)).rejects.toMatchObject({ place: { line: 260_001 } });
});
