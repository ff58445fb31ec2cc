import { expect, test } from 'vitest';
import { Project } from '../../../../src/ecosystems/npm/manifest/project.js';
import { addLocalDependencies } from '../../../../src/ecosystems/npm/resolve/local-dependencies.js';
import { project } from '../install/project.js';
import { locked, lockedExactly, patch, registry } from './project-support.js';

test('a package may have any name, also where folders are linked', async () => {
  for (const name of ['freeze-link-0', 'freeze-link-checker']) registry.add(name, { dependencies: { plugin: '1' } });
  const dependencies = { 'freeze-link-0': '1', 'freeze-link-checker': '1' };
  const pins = ['freeze-link-0==1.0.0', 'freeze-link-checker==1.0.0', 'plugin==1.0.0'];
  expect(await lockedExactly({ 'package.json': { dependencies } })).toEqual(pins);
  const files = { 'package.json': { workspaces: ['p'], dependencies }, 'p/package.json': { name: 'p' } };
  expect(await lockedExactly(files)).toEqual(['-e ./p', ...pins]);
});

test("patch-package's folder is that of whichever script names one", async () => {
  const scripts = { help: 'patch-package --help', postinstall: 'patch-package --patch-dir fixes' };
  const app = project({ 'package.json': { scripts, dependencies: { host: '1' } }, 'fixes/host+1.1.0.patch': patch() });
  expect(await locked(app)).toEqual(['host==1.1.0 --patch fixes/host+1.1.0.patch']);
});

test.each([
  ['minimumReleaseAge', { 'pnpm-workspace.yaml': 'minimumReleaseAge: 3d' }],
  ['npmMinimalAgeGate', { '.yarnrc.yml': 'npmMinimalAgeGate: "${AGE:-3d}"' }],
  ['install.minimumReleaseAge', { 'bunfig.toml': '[install]\nminimumReleaseAge = "3d"' }],
  ['overrides.user.host', { 'package.json': { dependencies: { user: '1' }, overrides: { user: { host: ['2'] } } } }],
])('%s is refused if its value cannot be read', async (label, files) => {
  const app = project({ 'package.json': { dependencies: { user: '1' } }, ...files });
  await expect(locked(app)).rejects.toThrow(`\`${label}\``);
});

test.each([
  ['empty settings', { 'pnpm-workspace.yaml': '', '.npmrc': '' }],
  ['null tables', { 'pnpm-workspace.yaml': 'packages:\ncatalog:\ncatalogs:\noverrides:\npatchedDependencies:\n' }],
  ['null entries', { '.yarnrc.yml': 'npmScopes:\n  a:\nplugins:\n  -\npackageExtensions:\n  plugin@*:\n' }],
  [
    'prototype keys',
    { 'pnpm-workspace.yaml': 'overrides: { __proto__: "1", constructor: "1" }\ncatalog: { toString: "1" }' },
  ],
  [
    "npm's prototype keys",
    { 'package.json': '{"dependencies":{"plugin":"1"},"overrides":{"constructor":{"toString":"1"}}}' },
  ],
  ['scripts that are no text', { 'package.json': { dependencies: { plugin: '1' }, scripts: { a: { toString: 1 } } } }],
])('%s change nothing', async (_, files) => {
  expect(await locked(project({ 'package.json': { dependencies: { plugin: '1' } }, ...files }))).toEqual([
    'plugin==1.0.0',
  ]);
});

test.each(['//', 'user>host', '__proto__', 'host@not a range!'])(
  'an override for `%s`, which npm cannot read, is an error and does not empty the set',
  async (key) => {
    const app = project({ 'package.json': { dependencies: { user: '1' }, overrides: { [key]: '2.0.0' } } });
    await expect(locked(app)).rejects.toMatchObject({
      code: 'resolution',
      message: expect.stringContaining('override'),
    });
  },
);

test("Yarn 1's pattern for the names in a subtree is refused", async () => {
  const app = project({ 'package.json': { dependencies: { outer: '1' }, resolutions: { 'outer/**/ho*': '2.0.0' } } });
  await expect(locked(app)).rejects.toThrow('`ho*`');
});

test("a workspace's links are found without a search through all pins", async () => {
  const names = Array.from({ length: 200 }, (_, index) => `w${index}`);
  const { dir } = project(
    Object.fromEntries(names.map((name) => [`p/${name}/package.json`, { name, dependencies: { w99: 'workspace:*' } }])),
  );
  const root = new Project('{"workspaces":["p/*"]}', { file: 'package.json', dir });
  let reads = 0;
  const pins = root.workspaces.map((workspace) => ({
    ...{ ...workspace, under: '', editable: true, requirement: { group: 'workspace' } },
    get source() {
      reads++;
      return { kind: 'path', path: workspace.folder };
    },
  }));
  await addLocalDependencies({ pins, ranges: [] }, undefined, { dir, set: { projects: [root], requirements: [] } });
  expect(pins).toHaveLength(names.length);
  expect(reads).toBeLessThan(10 * names.length);
});

test.each([
  ['`$none`', { 'package.json': { dependencies: { user: '1' }, overrides: { host: '$none' } } }],
  ['`minimumReleaseAge`', { 'pnpm-workspace.yaml': 'minimumReleaseAge: 1e30' }],
])('%s is no unexpected failure', async (label, files) => {
  const app = project({ 'package.json': { dependencies: { user: '1' } }, ...files });
  await expect(locked(app)).rejects.toMatchObject({ code: 'resolution', message: expect.stringContaining(label) });
});
