// One small monorepo, as each package manager locks it. `lib` has `host` both as a peer and as a dev dependency.
import { HASH } from '../lockfiles/support.js';
import { manifest } from './support.js';

const ROOT = { devDependencies: { linter: '1' } };
const WORKSPACES = {
  api: { dependencies: { lib: '*', ms: '1' }, devDependencies: { tester: '1' } },
  lib: { peerDependencies: { host: '1' }, devDependencies: { host: '1' } },
  web: { dependencies: { logger: '1' } },
};
const RELEASES = ['host', 'linter', 'logger', 'ms', 'tester'];

const table = (names, entryOf) => Object.fromEntries(names.map(entryOf));
const workspaces = (entryOf) => table(Object.keys(WORKSPACES), entryOf);
const paragraphs = (textOf) => RELEASES.map(textOf).join('\n');

export const LOCKED = {
  'package.json': manifest('root', { workspaces: ['packages/*'], ...ROOT }),
  ...workspaces((name) => [`packages/${name}/package.json`, manifest(name, WORKSPACES[name])]),
};

const npm = JSON.stringify({
  lockfileVersion: 3,
  packages: {
    '': { workspaces: ['packages/*'], ...ROOT },
    ...table(RELEASES, (name) => [`node_modules/${name}`, { version: '1.0.0', integrity: HASH }]),
    ...workspaces((name) => [`node_modules/${name}`, { link: true, resolved: `packages/${name}` }]),
    ...workspaces((name) => [`packages/${name}`, { version: '1.0.0', ...WORKSPACES[name] }]),
  },
});

const bun = JSON.stringify({
  lockfileVersion: 1,
  workspaces: {
    '': { name: 'root', ...ROOT },
    ...workspaces((name) => [`packages/${name}`, { name, version: '1.0.0', ...WORKSPACES[name] }]),
  },
  packages: {
    ...table(RELEASES, (name) => [name, [`${name}@1.0.0`, '', {}, HASH]]),
    ...workspaces((name) => [name, [`${name}@workspace:packages/${name}`]]),
  },
});

const pnpm = `lockfileVersion: '9.0'
importers:
  .:
    devDependencies:
      linter: {specifier: '1', version: 1.0.0}
  packages/api:
    dependencies:
      lib: {specifier: '*', version: 'link:../lib'}
      ms: {specifier: '1', version: 1.0.0}
    devDependencies:
      tester: {specifier: '1', version: 1.0.0}
  packages/lib:
    devDependencies:
      host: {specifier: '1', version: 1.0.0}
  packages/web:
    dependencies:
      logger: {specifier: '1', version: 1.0.0}
packages:
${paragraphs((name) => `  ${name}@1.0.0:\n    resolution: {integrity: ${HASH}}`)}
snapshots:
${paragraphs((name) => `  ${name}@1.0.0: {}`)}
`;

const classic = `# yarn lockfile v1

${paragraphs((name) => `${name}@1:\n  version "1.0.0"\n  integrity ${HASH}\n`)}`;

const berryEntry = (key, resolution, more = '') =>
  `"${key}":\n  version: 1.0.0\n  resolution: "${resolution}"\n  linkType: ${key.includes('workspace:') ? 'soft' : 'hard'}\n${more}`;
const berryNeeds = (...names) =>
  `  dependencies:\n${names.map((name) => `    ${name}: "npm:${name === 'lib' ? '*' : '1'}"\n`).join('')}`;
const berry = `__metadata:
  version: 8

${paragraphs((name) => berryEntry(`${name}@npm:1`, `${name}@npm:1.0.0`))}
${berryEntry('root@workspace:.', 'root@workspace:.', berryNeeds('linter'))}
${berryEntry('api@workspace:packages/api', 'api@workspace:packages/api', berryNeeds('lib', 'ms', 'tester'))}
${berryEntry('web@workspace:packages/web', 'web@workspace:packages/web', berryNeeds('logger'))}
${berryEntry('lib@npm:*, lib@workspace:packages/lib', 'lib@workspace:packages/lib', berryNeeds('host'))}  peerDependencies:
    host: 1
`;

export const LOCKFILES = {
  "npm's lockfile": ['package-lock.json', npm],
  "pnpm's lockfile": ['pnpm-lock.yaml', pnpm],
  "Yarn 1's lockfile": ['yarn.lock', classic],
  "Yarn Berry's lockfile": ['yarn.lock', berry],
  "Bun's lockfile": ['bun.lock', bun],
};
