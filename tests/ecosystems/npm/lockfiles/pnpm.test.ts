import { expect, test } from 'vitest';
import { PNPM, PNPM_6 } from './fixtures.js';
import { edgesOf, expectRefusal, gitAt, HASH, idOf, named, pathOf, read } from './support.js';

const TOOLS = "---\nlockfileVersion: '9.0'\nimporters:\n  .:\n    configDependencies: {}\n";

test('each peer variant is a node', async () => {
  const graph = await read('pnpm', PNPM);
  expect(graph.nodes.filter((node) => node.name === 'plugin').map(edgesOf)).toEqual([
    { host: 'peer >=1 -> host@1.0.0', extra: 'optionalPeer 1 -> null' },
    { host: 'peer >=1 -> host@2.0.0', extra: 'optionalPeer 1 -> null' },
  ]);
  expect(graph.nodes.filter((node) => node.patches).map(idOf)).toEqual(['host@2.0.0']);
});

test.each(['True', 'TRUE'])("YAML's %s is true", async (spelling) => {
  const graph = await read('pnpm', PNPM.replaceAll(': true', `: ${spelling}`));
  expect(edgesOf(graph.nodes.find((node) => node.name === 'plugin')).extra).toBe('optionalPeer 1 -> null');
});

test('workspaces are named by their manifests or their dependents, and catalogs give specs', async () => {
  const graph = await read('pnpm', PNPM, { 'packages/web/package.json': { name: 'site', version: '2.0.0' } });
  expect(graph.workspaces.map(idOf)).toEqual(['@acme/core@null', 'site@2.0.0']);
  expect(edgesOf(graph.workspaces[1])).toMatchObject({
    '@acme/core': 'prod workspace:* -> @acme/core@null',
    host: 'prod ^2 -> host@2.0.0',
  });
});

test('aliases, sources and details are kept', async () => {
  const graph = await read('pnpm', PNPM);
  expect(edgesOf(graph)).toMatchObject({
    old: 'prod npm:host@1 -> host@1.0.0',
    near: 'dev file:near.tgz -> near@1.0.0',
  });
  expect(named(graph, 'host')).toMatchObject({
    source: { kind: 'registry', tarball: 'https://registry.example.test/x/host.tgz' },
    hashes: [HASH],
    platform: { os: ['linux'] },
    hasScripts: undefined,
  });
  expect(named(graph, 'near').source).toEqual(pathOf('near.tgz'));
  expect(named(graph, 'repo').source).toEqual(gitAt('https://github.com/acme/repo.git', 'sub'));
});

test('version 6 is read, without what is bundled', async () => {
  const graph = await read('pnpm', PNPM_6);
  expect(graph.nodes.map(idOf)).toEqual(['@s/a@1.0.0', 'b@1.0.0', 'far@1.0.0', 'repo@1.0.0']);
  expect(edgesOf(named(graph, '@s/a'))).toEqual({ old: 'prod * -> b@1.0.0' });
  expect(named(graph, '@s/a').hasScripts).toBe(true);
  expect(named(graph, 'far').source).toEqual({ kind: 'url', url: 'https://example.test/far.tgz' });
  expect(named(graph, 'repo').source).toEqual(gitAt('git@example.test:repo.git'));
});

test('of two documents, the project is the last', async () => {
  expect(await read('pnpm', `${TOOLS}\n---\n${PNPM}`)).toEqual(await read('pnpm', PNPM));
});

test.each([TOOLS, `${TOOLS}\n---\n`])(
  'with only the first document, a project has no packages, unless it needs some',
  async (text) => {
    expect((await read('pnpm', text, { 'package.json': {} })).nodes).toEqual([]);
    await expectRefusal(read('pnpm', text, { 'package.json': { dependencies: { a: '1' } } }), /no entry for `a`/);
  },
);

test('a cut at any line is refused', async () => {
  const lines = PNPM.trimEnd().split('\n');
  for (let kept = 1; kept < lines.length; kept++) {
    await expectRefusal(read('pnpm', lines.slice(0, kept).join('\n')), /lockfile/);
  }
});

test('version 6 with no sections is empty only if the project is', async () => {
  const bare = "lockfileVersion: '6.0'\n";
  expect((await read('pnpm', bare, { 'package.json': {} })).nodes).toEqual([]);
  await expectRefusal(read('pnpm', bare, { 'package.json': { dependencies: { a: '1' } } }), /no entry for `a`/);
});

test('version 5 is refused', async () => {
  await expectRefusal(read('pnpm', 'lockfileVersion: 5.4\n'), /version 5.4/);
});
