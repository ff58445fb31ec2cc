import { expect, test } from 'vitest';
import { NPM, NPM_1 } from './fixtures.js';
import { edgesOf, expectRefusal, gitAt, HASH, idOf, named, pathOf, read } from './support.js';

const lockOf = (packages) => ({ lockfileVersion: 3, packages });

test.each([2, 3, 4])('version %i resolves edges as Node would', async (lockfileVersion) => {
  const graph = await read('npm', { ...NPM, lockfileVersion });
  expect(edgesOf(graph)).toMatchObject({
    old: 'prod npm:b@1 -> b@1.0.0',
    near: 'dev file:vendor/near.tgz -> near@1.0.0',
  });
  expect(edgesOf(named(graph, 'a'))).toEqual({ b: 'prod ^2 -> b@2.0.0', absent: 'peer 1 -> null' });
  expect(graph.workspaces.map(edgesOf)).toEqual([{ a: 'prod 1 -> a@1.0.0', b: 'dev 3 -> b@3.0.0' }]);
  expect(graph.folders.get('node_modules/web')).toBe(graph.workspaces[0]);
  expect(graph.folders.get('node_modules/a/node_modules/b').patches).toMatchObject([
    { source: pathOf('patches/b.patch') },
  ]);
  expect(named(graph, 'inner')).toBeUndefined();
});

test('sources and details are kept', async () => {
  const graph = await read('npm', NPM);
  expect(named(graph, 'a')).toMatchObject({
    source: { kind: 'registry', tarball: 'https://registry.example.test/a-1.0.0.tgz' },
    hashes: [HASH],
    hasScripts: true,
    platform: { os: ['linux'] },
  });
  expect(named(graph, 'far').source).toEqual({ kind: 'url', url: 'https://example.test/far.tgz' });
  expect(named(graph, 'near')).toMatchObject({ source: pathOf('vendor/near.tgz'), editable: false });
  expect(named(graph, 'lib')).toMatchObject({ source: pathOf('lib'), editable: true });
  expect(named(graph, 'repo').source).toEqual(gitAt('ssh://git@example.test/acme/repo.git'));
});

test('an address is a fixed source only if something asks for it', async () => {
  const url = 'https://example.test/fork.tgz';
  const lock = lockOf({ '': { dependencies: { a: '1' } }, 'node_modules/a': { version: '1.0.0', resolved: url } });
  expect(named(await read('npm', lock), 'a').source).toEqual({ kind: 'registry', tarball: url });
  const overridden = await read('npm', lock, { 'package.json': { overrides: { x: { a: url } } } });
  expect(named(overridden, 'a').source).toEqual({ kind: 'url', url });
});

test('what the project itself bundles is an ordinary package', async () => {
  const graph = await read(
    'npm',
    lockOf({
      '': { dependencies: { a: '1' }, bundleDependencies: ['a'] },
      'node_modules/a': { version: '1.0.0', inBundle: true, dependencies: { b: '1' } },
      'node_modules/a/node_modules/b': { version: '1.0.0', inBundle: true },
    }),
  );
  expect(graph.nodes.map(idOf)).toEqual(['a@1.0.0', 'b@1.0.0']);
});

test('version 1 alone gives the packages that nothing else needs', async () => {
  const graph = await read('npm', NPM_1);
  expect(Object.keys(edgesOf(graph))).toEqual(['a', 'far', 'old', 'repo', 'lib']);
  expect(edgesOf(graph).old).toBe('dev * -> b@1.0.0');
  expect(edgesOf(named(graph, 'a'))).toEqual({ b: 'prod ^2 -> b@2.0.0', watcher: 'optional 1 -> watcher@1.0.0' });
  expect(edgesOf(named(graph, 'lib'))).toEqual({ b: 'prod 3 -> b@3.0.0' });
  expect(named(graph, 'a')).toMatchObject({ platform: undefined, hasScripts: undefined });
  expect(named(graph, 'far').source.kind).toBe('url');
  expect(named(graph, 'repo').source).toEqual(gitAt('https://github.com/acme/repo.git'));
});

test('the hidden lockfile takes the project from its manifest and may lack packages', async () => {
  const hidden = lockOf({ 'node_modules/a': { version: '1.0.0', dependencies: { omitted: '1' } } });
  const graph = await read('npm', hidden, {
    'package.json': { dependencies: { a: '1' }, devDependencies: { b: '1' } },
  });
  expect(edgesOf(graph)).toEqual({ a: 'prod 1 -> a@1.0.0', b: 'dev 1 -> null' });
});

test('a cycle that nothing else needs is still reached', async () => {
  const member = (other) => ({ version: '1.0.0', dependencies: { [other]: '1' } });
  const graph = await read('npm', lockOf({ 'node_modules/a': member('b'), 'node_modules/b': member('a') }));
  expect(edgesOf(graph)).toEqual({ a: 'prod * -> a@1.0.0' });
});

test('a name that npm lost to its twin in another case is unresolved, not damage', async () => {
  const lock = lockOf({ '': { dependencies: { Ab: '1', ab: '1' } }, 'node_modules/ab': { version: '1.0.0' } });
  expect(edgesOf(await read('npm', lock))).toEqual({ Ab: 'prod 1 -> null', ab: 'prod 1 -> ab@1.0.0' });
});

test('a chain of 20,000 packages is read', async () => {
  const entry = (_, index) => [
    `node_modules/p${index}`,
    { version: '1.0.0', dependencies: { [`p${index + 1}`]: '1' } },
  ];
  const graph = await read('npm', lockOf(Object.fromEntries(Array.from({ length: 20_000 }, entry))));
  expect([graph.nodes.length, graph.edges.length]).toEqual([20_000, 1]);
});

test('__proto__ is a name like any other', async () => {
  const graph = await read('npm', '{"lockfileVersion":1,"dependencies":{"__proto__":{"version":"1.0.0"}}}');
  expect(graph.nodes.map(idOf)).toEqual(['__proto__@1.0.0']);
});

test.each([
  [lockOf({ '': { dependencies: { a: '1' } } }), /no entry for `a`/],
  [lockOf({ 'node_modules/../x': { version: '1.0.0' } }), /not a package name/],
  [lockOf({ 'node_modules/a': {} }), /no valid version/],
  [{ lockfileVersion: 3 }, /`packages` is missing/],
  [{ lockfileVersion: 5, packages: {} }, /version 5/],
  ['{"lockfileVersion": 3, "packages": {', /not valid JSON/],
])('%j is refused', async (lock, message) => {
  await expectRefusal(read('npm', lock), message);
});
