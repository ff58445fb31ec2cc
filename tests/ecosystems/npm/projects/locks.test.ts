import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { bundle, exportProject } from '../../../../src/index.js';
import { start } from '../../../support/cli.js';
import { project, said } from '../install/project.js';
import { linesIn, lockedExactly, patch, registry } from '../resolve/project-support.js';

registry.add('any-peer', { peerDependencies: { host: '*' } });
registry.add('between', { dependencies: { 'any-peer': '1' }, peerDependencies: { host: '*' } });

const workspaces = {
  'a/package.json': { name: 'a', dependencies: { between: '1', host: '1.0.0' } },
  'b/package.json': { name: 'b', dependencies: { between: '1', host: '2.0.0' } },
};
const PNPM = { 'package.json': {}, 'pnpm-workspace.yaml': 'packages: [a, b]\n', ...workspaces };

test.each([
  ['pnpm', PNPM],
  ['Yarn Berry', { 'package.json': { workspaces: ['a', 'b'] }, '.yarnrc.yml': '', ...workspaces }],
])('each workspace shares its own peers with its dependencies, as under %s', async (_, files) => {
  expect((await lockedExactly(files)).filter((line) => line.includes('--under'))).toEqual([
    'any-peer==1.0.0 --under ./b',
    'between==1.0.0 --under ./b',
    'host==2.0.0 --under ./b',
  ]);
});

test("npm's patch for an alias goes by the alias", async () => {
  const manifest = { dependencies: { host: '1.0.0', old: 'npm:host@1.0.0' } };
  const withPatchFor = (key) =>
    lockedExactly({ 'package.json': { ...manifest, patchedDependencies: { [key]: 'a.patch' } }, 'a.patch': patch() });
  expect(await withPatchFor('old@1.0.0')).toEqual(['host==1.0.0', 'old @ npm:host@1.0.0 --patch a.patch']);
  expect(await withPatchFor('host@1.0.0')).toEqual(['host==1.0.0 --patch a.patch', 'old @ npm:host@1.0.0']);
});

test('a patch follows an overridden pin that stays as a nested copy', async () => {
  const one = project({
    'base.txt': 'user==1.0.0\nhost==1.0.0 --patch a.patch\n',
    'app.txt': '-r base.txt\nhost==2.0.0\n',
    'a.patch': patch(),
  });
  expect(linesIn((await one.lock('app.txt', undefined)).text)).toContain('host==1.0.0 --under user --patch a.patch');
});

const exported = async (files) => {
  const one = project(files);
  await one.lock('package.json', 'frozen.txt');
  return { ...one, result: await exportProject({ cwd: one.dir, requirements: ['frozen.txt'], dir: '.', force: true }) };
};

test.skipIf(process.platform === 'win32')("`npm ci` installs an export of pnpm's workspaces", async () => {
  const { dir, result } = await exported(PNPM);
  expect(result.messages).toEqual([]);
  const { code, stderr } = await start('npm', ['ci', '--no-audit', '--no-fund', '--no-update-notifier'], { cwd: dir })
    .done;
  expect(code, stderr).toBe(0);
  expect(
    ['node_modules/a', 'node_modules/host', 'b/node_modules/host'].filter((path) => !existsSync(join(dir, path))),
  ).toEqual([]);
});

test('an export warns of what npm will refuse in the manifests that stay', async () => {
  const catalog = {
    ...PNPM,
    'pnpm-workspace.yaml': 'packages: [a]\ncatalog: { host: ^1 }\n',
    'a/package.json': { name: 'a', dependencies: { host: 'catalog:' } },
  };
  expect(said((await exported(catalog)).result)).toMatch(
    /will refuse these specs of other package managers: host@catalog: \(in a\)/,
  );
  const patched = {
    'package.json': { dependencies: { host: '1.0.0' }, patchedDependencies: { host: 'a.patch' } },
    'a.patch': patch(),
  };
  expect(said((await exported(patched)).result)).toMatch(/does not record the `patchedDependencies`/);
});

test('a bundle refuses a link to a folder that is no package, at its line', async () => {
  const { dir } = project({ 'plain/index.js': '', 'set.txt': '\n-e ./plain#egg=plain\n' });
  await expect(bundle({ cwd: dir, requirements: ['set.txt'], dir: 'out', ecosystem: 'npm' })).rejects.toMatchObject({
    message: expect.stringMatching(/plain cannot be bundled/),
    place: { line: 2 },
  });
});

test('a copy that no dependent shares its peers with is not left behind', async () => {
  const files = { ...PNPM, 'package.json': { dependencies: { host: '1.0.0' } }, 'a/package.json': { name: 'a' } };
  expect((await lockedExactly(files)).filter((line) => line.startsWith('between'))).toEqual([
    'between==1.0.0 --under ./b',
  ]);
});
