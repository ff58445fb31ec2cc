import { beforeAll, expect, test } from 'vitest';
import { link } from '../../../support/folders.js';
import { pinsIn, project } from '../install/project.js';
import { PACKAGES, pnpmLock, splitId, startPackages } from './support.js';

beforeAll(startPackages);

/** A `node_modules` of links, as pnpm makes it for a lockfile. */
function installed(lock) {
  const home = (id) => `.pnpm/${id}/node_modules/${splitId(id)[0]}`;
  const files = {
    'package.json': {},
    'node_modules/.modules.yaml': '',
    'node_modules/.pnpm/lock.yaml': pnpmLock(lock),
  };
  for (const [name, version] of Object.entries(lock.importers['.']))
    files[`node_modules/${name}`] = link(
      version.startsWith('link:') ? `../${version.slice(5)}` : home(`${name}@${version}`),
    );
  for (const [id, { optionalDependencies, ...dependencies }] of Object.entries(lock.snapshots)) {
    const [name, version] = splitId(id);
    files[`node_modules/${home(id)}/package.json`] = { name, version, ...PACKAGES[id] };
    for (const [one, at] of Object.entries({ ...dependencies, ...optionalDependencies }))
      files[`node_modules/.pnpm/${id}/node_modules/${one}`] = link(`../../../${home(`${one}@${at}`)}`);
  }
  return files;
}

const frozen = async (lock, files = {}) => {
  const { text, messages } = await project({ ...installed(lock), ...files }).freeze();
  expect(messages).toEqual([]);
  return pinsIn(text);
};
const HOSTS = { 'host@1.0.0': {}, 'host@2.0.0': {} };
const onPosix = test.skipIf(process.platform === 'win32');

onPosix("an edge that only pnpm's lockfile has is frozen", async () => {
  const lock = {
    importers: { '.': { host: '2.0.0', plugin: '1.0.0' } },
    snapshots: { ...HOSTS, 'plugin@1.0.0': { host: '1.0.0' } },
  };
  expect(await frozen(lock)).toEqual(['host==2.0.0', 'host==1.0.0 --under plugin', 'plugin==1.0.0 --with host']);
});

onPosix('a peer that only peerDependenciesMeta names keeps its version', async () => {
  const snapshots = { ...HOSTS, 'wrap@1.0.0': { host: '1.0.0', meta: '1.0.0' }, 'meta@1.0.0': { host: '1.0.0' } };
  const lock = { importers: { '.': { host: '2.0.0', wrap: '1.0.0' } }, snapshots };
  expect(await frozen(lock)).toEqual([
    'host==2.0.0',
    'host==1.0.0 --under wrap',
    'meta==1.0.0 --under wrap',
    'wrap==1.0.0',
  ]);
});

onPosix('a dependency that an override removes does not make the set incomplete, and a lost one does', async () => {
  const lock = { importers: { '.': { user: '1.0.0' } }, snapshots: { 'user@1.0.0': {} } };
  expect(await frozen({ ...lock, overrides: { 'user>host': '-' } })).toEqual(['user==1.0.0 --without host']);
  expect((await project(installed(lock)).freeze()).messages).toMatchObject([
    { text: expect.stringMatching(/incomplete/) },
  ]);
});

onPosix('links to a plain folder and to a publishConfig.directory that is not built are frozen', async () => {
  const lock = { importers: { '.': { lib: 'link:lib/dist', plain: 'link:plain' } }, snapshots: {} };
  const files = { 'lib/package.json': { name: 'lib', publishConfig: { directory: 'dist' } }, 'plain/index.js': '' };
  expect(await frozen(lock, files)).toEqual(['-e ./lib/dist', '-e ./plain#egg=plain']);
});

onPosix("a workspace's optional peer that pnpm has installed is frozen", async () => {
  const lock = { importers: { '.': { host: '2.0.0' }, lib: { host: '1.0.0' } }, snapshots: HOSTS };
  const files = {
    'pnpm-workspace.yaml': 'packages: [lib]',
    'lib/package.json': { name: 'lib', ...PACKAGES['meta@1.0.0'] },
    'lib/node_modules/host': link('../../node_modules/.pnpm/host@1.0.0/node_modules/host'),
  };
  expect(await frozen(lock, files)).toEqual(['host==2.0.0', 'host==1.0.0 --under ./lib', '-e ./lib']);
});
