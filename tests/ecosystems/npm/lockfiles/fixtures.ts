import { COMMIT, HASH } from './support.js';

export const NPM = {
  lockfileVersion: 3,
  packages: {
    '': {
      workspaces: ['packages/*'],
      dependencies: {
        a: '^1',
        old: 'npm:b@1',
        repo: 'acme/repo',
        far: 'https://example.test/far.tgz',
        lib: 'file:lib',
      },
      devDependencies: { near: 'file:vendor/near.tgz' },
    },
    lib: { version: '0.1.0' },
    'node_modules/a': {
      version: '1.0.0',
      resolved: 'https://registry.example.test/a-1.0.0.tgz',
      integrity: HASH,
      hasInstallScript: true,
      os: ['linux'],
      bundleDependencies: ['inner'],
      dependencies: { b: '^2', inner: '1' },
      peerDependencies: { absent: '1' },
    },
    'node_modules/a/node_modules/b': { version: '2.0.0', patched: { path: 'patches/b.patch' } },
    'node_modules/a/node_modules/inner': { version: '1.0.0', inBundle: true },
    'node_modules/far': { version: '1.0.0', resolved: 'https://example.test/far.tgz' },
    'node_modules/lib': { link: true, resolved: 'lib' },
    'node_modules/near': { version: '1.0.0', resolved: 'file:vendor/near.tgz', dev: true },
    'node_modules/old': { name: 'b', version: '1.0.0' },
    'node_modules/repo': { version: '1.0.0', resolved: `git+ssh://git@example.test/acme/repo.git#${COMMIT}` },
    'node_modules/web': { link: true, resolved: 'packages/web' },
    'packages/web': { version: '1.0.0', dependencies: { a: '1' }, devDependencies: { b: '3' } },
    'packages/web/node_modules/b': { version: '3.0.0' },
  },
};

export const NPM_1 = {
  lockfileVersion: 1,
  dependencies: {
    a: {
      version: '1.0.0',
      requires: { b: '^2', inner: '1', watcher: '1' },
      dependencies: { b: { version: '2.0.0' }, inner: { version: '1.0.0', bundled: true } },
    },
    far: { version: 'https://example.test/far.tgz' },
    lib: { version: 'file:lib', requires: { b: '3' }, dependencies: { b: { version: '3.0.0' } } },
    old: { version: 'npm:b@1.0.0', dev: true },
    repo: { version: `github:acme/repo#${COMMIT}` },
    watcher: { version: '1.0.0', optional: true },
  },
};

export const PNPM = `lockfileVersion: '9.0'
catalogs:
  default:
    host: {specifier: ^2, version: 2.0.0}
importers:
  .:
    dependencies:
      old: {specifier: 'npm:host@1', version: host@1.0.0}
      plugin: {specifier: ^1, version: 1.0.0(host@1.0.0)}
      repo: {specifier: acme/repo, version: 'https://codeload.github.com/acme/repo/tar.gz/${COMMIT}'}
    devDependencies:
      near: {specifier: 'file:near.tgz', version: 'file:near.tgz'}
  packages/core: {}
  packages/web:
    dependencies:
      '@acme/core': {specifier: 'workspace:*', version: 'link:../core'}
      host: {specifier: 'catalog:', version: 2.0.0(patch_hash=abc)}
      plugin: {specifier: ^1, version: 1.0.0(host@2.0.0(patch_hash=abc))}
packages:
  host@1.0.0:
    resolution: {integrity: ${HASH}, tarball: 'https://registry.example.test/x/host.tgz'}
    os: [linux]
  host@2.0.0:
    resolution: {integrity: ${HASH}}
  near@file:near.tgz:
    resolution: {tarball: 'file:near.tgz'}
    version: 1.0.0
  plugin@1.0.0:
    resolution: {integrity: ${HASH}}
    peerDependencies: {host: '>=1', extra: '1'}
    peerDependenciesMeta:
      extra: {optional: true}
  repo@https://codeload.github.com/acme/repo/tar.gz/${COMMIT}:
    resolution: {tarball: 'https://codeload.github.com/acme/repo/tar.gz/${COMMIT}', path: /sub}
    version: 1.0.0
snapshots:
  host@1.0.0: {}
  host@2.0.0(patch_hash=abc): {}
  near@file:near.tgz: {}
  plugin@1.0.0(host@1.0.0):
    dependencies:
      host: 1.0.0
  plugin@1.0.0(host@2.0.0(patch_hash=abc)):
    dependencies:
      host: 2.0.0(patch_hash=abc)
  repo@https://codeload.github.com/acme/repo/tar.gz/${COMMIT}: {}
`;

export const PNPM_6 = `lockfileVersion: '6.0'
dependencies:
  '@s/a': {specifier: ^1, version: 1.0.0}
  far: {specifier: 'https://example.test/far.tgz', version: '@example.test/far.tgz'}
  repo: {specifier: 'git+https://example.test/repo.git', version: example.test/repo/${COMMIT}}
packages:
  /@s/a@1.0.0:
    resolution: {integrity: ${HASH}}
    requiresBuild: true
    bundledDependencies: [inner]
    dependencies: {inner: 1.0.0, old: /b@1.0.0}
  /b@1.0.0:
    resolution: {integrity: ${HASH}}
  /inner@1.0.0:
    resolution: {integrity: ${HASH}}
  '@example.test/far.tgz':
    resolution: {tarball: 'https://example.test/far.tgz'}
    name: far
    version: 1.0.0
  example.test/repo/${COMMIT}:
    resolution: {type: git, repo: 'git@example.test:repo.git', commit: ${COMMIT}}
    name: repo
    version: 1.0.0
`;

export const CLASSIC_MANIFEST = {
  dependencies: { a: '^1', far: 'https://example.test/far.tgz', old: 'npm:z@1', repo: 'acme/repo' },
  devDependencies: { near: 'file:./near.tgz' },
};

export const CLASSIC = `# yarn lockfile v1

a@^1, a@~1.0:
  version "1.0.0"
  resolved "https://registry.example.test/a-1.0.0.tgz#${'0'.repeat(40)}"
  integrity ${HASH}
  dependencies:
    z "^2"

"far@https://example.test/far.tgz":
  version "1.0.0"
  resolved "https://example.test/far.tgz#${COMMIT}"

"near@file:near.tgz":
  version "1.0.0"
  resolved "file:near.tgz#${COMMIT}"

"old@npm:z@1":
  version "1.0.0"
  resolved "https://registry.example.test/z-1.0.0.tgz"

repo@acme/repo:
  version "1.0.0"
  resolved "https://codeload.github.com/acme/repo/tar.gz/${COMMIT}"

z@^2:
  version "2.0.0"
  resolved "https://registry.example.test/z-2.0.0.tgz"
`;

/** One entry of a Berry lockfile. */
export const berryEntry = (key, resolution, version, ...lines) =>
  [`"${key}":`, `version: ${version}`, `resolution: "${resolution}"`, ...lines, 'linkType: hard\n'].join('\n  ');

export const berryLock = (...entries) => ['__metadata:\n  version: 8\n', ...entries].join('\n');

export const berryProject = (dependencies) =>
  berryEntry(
    'root@workspace:.',
    'root@workspace:.',
    '0.0.0-use.local',
    `dependencies: ${JSON.stringify(dependencies)}`,
  );

const BUILTIN = 'host@patch:host@npm%3A1.0.0#optional!builtin<compat/host>';
const PATCH = 'patch:z@npm%3A1.0.0#./z.patch';
const PORTAL = 'lib@portal:../lib::locator=web%40workspace%3Apackages%2Fweb';

export const BERRY = berryLock(
  berryEntry('host@npm:^1', 'host@npm:1.0.0', '1.0.0', 'checksum: 10/ab', 'conditions: (os=a | os=b) & !cpu=arm'),
  berryEntry(BUILTIN, `${BUILTIN}::version=1.0.0&hash=1`, '1.0.0', 'checksum: 10/cd'),
  berryEntry(PORTAL, PORTAL, '0.0.0-use.local'),
  berryEntry('old@npm:plugin@1', 'plugin@npm:1.0.0', '1.0.0', 'peerDependencies: {host: "*"}'),
  berryEntry('repo@acme/repo', `repo@https://example.test/repo.git#commit=${COMMIT}`, '1.0.0'),
  berryProject({ host: 'npm:^1', old: 'npm:plugin@1', repo: 'acme/repo', z: PATCH }),
  berryEntry(
    'web@workspace:packages/web',
    'web@workspace:packages/web',
    '0.0.0-use.local',
    'dependencies: {lib: "portal:../lib"}',
    'dependenciesMeta: {lib: {optional: true}}',
  ),
  berryEntry('z@npm:1.0.0', 'z@npm:1.0.0', '1.0.0'),
  berryEntry(`z@${PATCH}::locator=root%40workspace%3A.`, `z@${PATCH}::version=1.0.0&hash=2`, '1.0.0'),
);

export const BUN = `{
  "lockfileVersion": 1,
  "workspaces": {
    "": { "dependencies": { "@s/a": "catalog:", "old": "npm:b@1", "repo": "acme/repo", }, },
    "packages/web": { "name": "web", "version": "1.0.0", "devDependencies": { "b": "3", "near": "file:../n.tgz" } },
  },
  "patchedDependencies": { "b@1.0.0": "b.patch" },
  "catalog": { "@s/a": "^1" },
  "packages": {
    "@s/a": ["@s/a@1.0.0", "", { "dependencies": { "b": "2", "inner": "1" }, "peerDependencies": { "p": "1" }, "optionalPeers": ["p"], "os": "linux" }, "${HASH}"],
    "near": ["near@../n.tgz", {}],
    "old": ["b@1.0.0", "https://registry.example.test/b.tgz", { "cpu": "none" }, "${HASH}"],
    "repo": ["repo@github:acme/repo#${COMMIT}", {}, "acme-repo-0123456"],
    "web": ["web@workspace:packages/web"],
    "@s/a/b": ["b@2.0.0", "", {}, "${HASH}"],
    "@s/a/inner": ["inner@1.0.0", "", { "bundled": true, "dependencies": { "deep": "1", "b": "2" } }, "${HASH}"],
    "@s/a/deep": ["deep@1.0.0", "", {}, "${HASH}"],
    "web/b": ["b@3.0.0", "", {}, "${HASH}"],
  }
}
`;

export const SAMPLES = [
  ['package-lock 3', 'npm', JSON.stringify(NPM, null, 2)],
  ['package-lock 1', 'npm', JSON.stringify(NPM_1, null, 2)],
  ['pnpm 9', 'pnpm', PNPM],
  ['pnpm 6', 'pnpm', PNPM_6],
  ['Yarn classic', 'yarn', CLASSIC],
  ['Yarn Berry', 'yarn', BERRY],
  ['Bun', 'bun', BUN],
];
