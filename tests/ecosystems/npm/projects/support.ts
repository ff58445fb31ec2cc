// Small projects as each package manager locks and installs them, and the way to another machine and back.
import { createHash } from 'node:crypto';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { expect } from 'vitest';
import { stringify } from 'yaml';
import { diff } from '../../../../src/index.js';
import { pinsIn, project } from '../install/project.js';
import { plainRegistry } from '../install/store-support.js';

const optional = (name) => ({ peerDependenciesMeta: { [name]: { optional: true } } });

export const PACKAGES = {
  'host@1.0.0': {},
  'host@2.0.0': {},
  'other@3.0.0': {},
  'mended@1.0.0': {},
  'plugin@1.0.0': {},
  'user@1.0.0': { dependencies: { host: '^1.0.0' } },
  'meta@1.0.0': optional('host'),
  'peer@1.0.0': { peerDependencies: { host: '*' } },
  'strict-peer@1.0.0': { peerDependencies: { host: '^1.0.0' } },
  'wrap@1.0.0': { dependencies: { host: '1', meta: '1' } },
  'old@1.0.0': { dependencies: { host: '1', peer: '1' } },
  'classic@1.0.0': { dependencies: { host: '1', 'strict-peer': '1' } },
  'default@1.0.0': { dependencies: { host: '^1' }, peerDependencies: { host: '*' } },
  'styles@1.0.0': { peerDependencies: { other: '*' }, ...optional('other') },
  // Yarn and pnpm have a built-in extension that gives this release the three packages below.
  'useragent@2.3.0': {},
  'request@2.88.0': {},
  'yamlparser@0.0.2': {},
  'semver@5.5.0': {},
};

export const splitId = (id) => [id.slice(0, id.lastIndexOf('@')), id.slice(id.lastIndexOf('@') + 1)];

export async function startPackages() {
  const registry = await plainRegistry();
  for (const [id, fields] of Object.entries(PACKAGES))
    registry.add(splitId(id)[0], { version: splitId(id)[1], ...fields });
  process.env.npm_config_registry = registry.url;
  return registry;
}

export const patchText = (word, prefix = '') =>
  `diff --git a/${prefix}index.js b/${prefix}index.js\n--- a/${prefix}index.js\n+++ b/${prefix}index.js\n` +
  `@@ -1 +1 @@\n-module.exports = 'mended@1.0.0';\n+module.exports = '${word}';\n`;

export const sha256Of = (text) => createHash('sha256').update(text).digest('hex');

/** `importers` and `snapshots` map each name to its reference. `details` adds to entries of `packages`. */
export function pnpmLock({ importers, snapshots, details = {}, ...rest }) {
  const importerOf = ({ publishDirectory, ...references }) => ({
    dependencies: Object.fromEntries(
      Object.entries(references).map(([name, version]) => [name, { specifier: '*', version }]),
    ),
    publishDirectory,
  });
  const ids = Object.keys(snapshots).map((key) => key.replace(/\(.*/, ''));
  const map = (table, change) => Object.fromEntries(Object.entries(table).map(([key, value]) => [key, change(value)]));
  return stringify({
    lockfileVersion: '9.0',
    ...rest,
    importers: map(importers, importerOf),
    packages: Object.fromEntries(ids.map((id) => [id, { resolution: { type: 'registry' }, ...details[id] }])),
    snapshots: map(snapshots, ({ optionalDependencies, ...dependencies }) => ({ dependencies, optionalDependencies })),
  });
}

/** `entries` maps descriptors to the id of a published package, or to an entry's own fields. */
export function berryLock(dependencies, entries) {
  const entryOf = (value) => {
    if (typeof value !== 'string') return { version: '1.0.0', ...value, linkType: 'hard' };
    const [name, version] = splitId(value);
    return { version, resolution: `${name}@npm:${version}`, ...PACKAGES[value], linkType: 'hard' };
  };
  const root = { version: '0.0.0-use.local', resolution: 'root@workspace:.', dependencies, linkType: 'soft' };
  const all = Object.fromEntries(Object.entries(entries).map(([key, value]) => [key, entryOf(value)]));
  return stringify({ __metadata: { version: 8 }, ...all, 'root@workspace:.': root });
}

export function classicLock(entries) {
  const entryOf = ([descriptor, id]) => {
    const [name, version] = splitId(id);
    const needs = Object.entries(PACKAGES[id].dependencies ?? {}).map(([one, range]) => `    ${one} "${range}"\n`);
    const resolved = `https://example.test/${name}/-/${name}-${version}.tgz`;
    return `${descriptor}:\n  version "${version}"\n  resolved "${resolved}"\n${needs.length > 0 ? '  dependencies:\n' : ''}${needs.join('')}`;
  };
  return `# yarn lockfile v1\n\n${Object.entries(entries).map(entryOf).join('\n')}`;
}

export const npmLock = (dependencies, packages) => ({
  lockfileVersion: 4,
  packages: { '': { dependencies }, ...packages },
});

export const bunLock = (dependencies, packages, rest = {}) =>
  JSON.stringify({ lockfileVersion: 1, workspaces: { '': { dependencies } }, ...rest, packages }, null, 2);

/**
 * Freezes a project's lockfile, and expects the set to diff clean against it, to install where no lockfile or setting
 * is at hand, and to freeze to the same bytes there.
 */
export async function roundTrip(files, lockfile) {
  const original = project(files);
  const { text, messages } = await original.freeze(undefined, 'frozen.txt', { from: lockfile });
  expect(messages).toEqual([]);
  for (const [old, now] of [
    [lockfile, 'frozen.txt'],
    ['frozen.txt', lockfile],
  ])
    expect((await diff({ cwd: original.dir, old, new: now })).changes).toEqual([]);
  const sources = Object.entries(files).filter(([path]) => path.includes('/'));
  const copy = project({ ...Object.fromEntries(sources), 'frozen.txt': text });
  await copy.sync('frozen.txt');
  expect(await copy.freeze()).toMatchObject({ text, messages: [] });
  expect((await copy.sync('frozen.txt')).changes).toEqual([]);
  return { ...copy, lines: pinsIn(text), loads: (...chain) => loadedIn(copy.dir, chain) };
}

/** What Node gives for the last name, by way of the names before it. */
function loadedIn(dir, chain) {
  const file = chain.reduce((from, name) => createRequire(from).resolve(name), join(dir, 'main.js'));
  return createRequire(file)(file);
}
