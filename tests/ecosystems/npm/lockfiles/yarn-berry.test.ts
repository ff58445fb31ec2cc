import { expect, test } from 'vitest';
import { BERRY, berryEntry, berryLock, berryProject } from './fixtures.js';
import { edgesOf, expectRefusal, gitAt, idOf, named, pathOf, read } from './support.js';

const registryEntry = (name, version, ...lines) =>
  berryEntry(`${name}@npm:${version}`, `${name}@npm:${version}`, version, ...lines);

test("edges get npm's spelling, and their kinds from the manifest", async () => {
  const graph = await read('yarn', BERRY, { 'package.json': { devDependencies: { host: '^1' } } });
  expect(edgesOf(graph)).toEqual({
    host: 'dev ^1 -> host@1.0.0',
    old: 'prod npm:plugin@1 -> plugin@1.0.0',
    repo: 'prod acme/repo -> repo@1.0.0',
    z: 'prod 1.0.0 -> z@1.0.0',
  });
  expect(graph.workspaces.map(edgesOf)).toEqual([{ lib: 'optional portal:../lib -> lib@null' }]);
});

test("a patch is no second package, and Yarn's own is no patch", async () => {
  const graph = await read('yarn', BERRY);
  expect(graph.nodes.map((node) => node.name)).toEqual(['host', 'lib', 'plugin', 'repo', 'web', 'z']);
  expect(graph.nodes.filter((node) => node.patches).map(idOf)).toEqual(['z@1.0.0']);
});

test('sources, conditions and checksums are kept', async () => {
  const graph = await read('yarn', BERRY);
  const platform = { os: ['a', 'b'], cpu: ['!arm'] };
  expect(named(graph, 'host')).toMatchObject({ checksum: '10/ab', hashes: [], platform });
  expect(named(graph, 'lib')).toMatchObject({ source: pathOf('packages/lib'), editable: true });
  expect(named(graph, 'repo').source).toEqual(gitAt('https://example.test/repo.git'));
});

test('a virtual locator is the package that it wraps', async () => {
  const resolution = 'a@virtual:f00#npm:1.0.0::__archiveUrl=https%3A%2F%2Fregistry.example.test%2Fa.tgz';
  const graph = await read('yarn', berryLock(berryEntry('a@npm:1', resolution, '1.0.0'), berryProject({ a: '1' })));
  expect(graph.edges[0].to.source).toEqual({ kind: 'registry', tarball: 'https://registry.example.test/a.tgz' });
});

test('a peer comes from the dependent, through other peers, unless dependents disagree', async () => {
  const peer = 'peerDependencies: {host: "*"}';
  const lock = berryLock(
    registryEntry('host', '1.0.0'),
    registryEntry('host', '2.0.0'),
    registryEntry('inner', '1.0.0', peer),
    registryEntry('other', '1.0.0', 'dependencies: {host: 2.0.0, shared: 1.0.0}'),
    registryEntry('outer', '1.0.0', 'dependencies: {inner: 1.0.0}', peer),
    berryProject({ host: '1.0.0', other: '1.0.0', outer: '1.0.0', shared: '1.0.0' }),
    registryEntry('shared', '1.0.0', peer),
  );
  const graph = await read('yarn', lock);
  expect(edgesOf(named(graph, 'inner'))).toEqual({ host: 'peer * -> host@1.0.0' });
  expect(edgesOf(named(graph, 'shared'))).toEqual({ host: 'peer * -> null' });
});

test('resolutions redirect an edge, with or without the manifest', async () => {
  const entries = (...more) => [
    registryEntry('a', '1.0.0', 'dependencies: {b: "npm:1.0.0"}'),
    ...more,
    registryEntry('b', '2.0.0'),
  ];
  const scoped = berryLock(...entries(registryEntry('b', '1.0.0')), berryProject({ a: '1.0.0', b: '1.0.0' }));
  const graph = await read('yarn', scoped, { 'package.json': { resolutions: { 'a/b': '2.0.0' } } });
  expect([edgesOf(graph).b, edgesOf(named(graph, 'a')).b]).toEqual(['prod 1.0.0 -> b@1.0.0', 'prod 1.0.0 -> b@2.0.0']);
  const alone = await read('yarn', berryLock(...entries(), berryProject({ a: '1.0.0' })));
  expect(edgesOf(named(alone, 'a')).b).toBe('prod 1.0.0 -> b@2.0.0');
});

test('catalogs are read from .yarnrc.yml', async () => {
  const lock = berryLock(registryEntry('a', '1.0.0'), registryEntry('a', '2.0.0'), berryProject({ a: 'catalog:old' }));
  const graph = await read('yarn', lock, { '.yarnrc.yml': 'catalogs:\n  old:\n    a: 1.0.0\n' });
  expect(edgesOf(graph)).toEqual({ a: 'prod 1.0.0 -> a@1.0.0' });
});

test.each([
  [BERRY.slice(0, BERRY.indexOf('"root@')), /no entry for the project/],
  [BERRY.slice(0, BERRY.indexOf('"z@npm')), /no entry for `z@/],
  [BERRY.slice(0, BERRY.lastIndexOf('  linkType')), /incomplete/],
  [BERRY.replace('version: 8', 'version: 99'), /version 99/],
])('damaged file %# is refused', async (text, message) => {
  await expectRefusal(read('yarn', text), message);
});
