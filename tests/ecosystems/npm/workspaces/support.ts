import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { project, treeOf } from '../install/project.js';
import { plainRegistry } from '../install/store-support.js';

/** Publishes the monorepo's dependencies, and makes that registry the default. */
export async function monorepoRegistry() {
  const registry = await plainRegistry();
  for (const name of ['ms', 'color', 'helper', 'host', 'tester', 'builder', 'linter', 'ui', 'logger'])
    registry.add(name);
  registry.add('ms', { version: '2.0.0' });
  registry.add('color', { version: '2.0.0' });
  registry.add('native-here', { os: [process.platform] });
  registry.add('native-far', { os: ['aix'], dependencies: { helper: '1' } });
  registry.add('ui-far', { os: ['aix'] });
  registry.add('ui', { optionalDependencies: { 'ui-far': '1' } });
  registry.add('server', {
    dependencies: { ms: '1' },
    optionalDependencies: { 'native-here': '1', 'native-far': '1' },
    peerDependencies: { color: '*' },
    peerDependenciesMeta: { color: { optional: true } },
  });
  process.env.npm_config_registry = registry.url;
  return registry;
}

export const manifest = (name, fields = {}) => JSON.stringify({ name, version: '1.0.0', ...fields });

export const MONOREPO = {
  'package.json': manifest('root', {
    workspaces: ['packages/*'],
    dependencies: { logger: '1', ms: '2' },
    devDependencies: { linter: '1', color: '1' },
  }),
  'packages/api/package.json': manifest('api', {
    dependencies: { '@acme/lib': '*', server: '1' },
    devDependencies: { tester: '1' },
  }),
  'packages/lib/package.json': manifest('@acme/lib', {
    dependencies: { ms: '2' },
    peerDependencies: { host: '1' },
    devDependencies: { builder: '1', host: '1' },
  }),
  'packages/web/package.json': manifest('web', { dependencies: { helper: '1', ms: '1', ui: '1' } }),
};

/** What `api` loads in production. */
export const API = {
  api: 'link 1.0.0',
  '@acme/lib': 'link 1.0.0',
  server: '1.0.0',
  'server>ms': '1.0.0',
  'native-here': '1.0.0',
  ms: '2.0.0',
  host: '1.0.0',
};

export const PRODUCTION = { workspaces: ['api'], omit: ['dev'] };

export const except = (files, part) =>
  Object.fromEntries(Object.entries(files).filter(([path]) => !path.includes(part)));

/** The packages in a workspace's own `node_modules`. */
export const nestedIn = ({ dir }, path) => (existsSync(join(dir, path)) ? treeOf(join(dir, path)) : {});

/** A project with a frozen file of these lines. */
export const withLines = (files, ...lines) => project({ ...files, 'frozen.txt': `${lines.join('\n')}\n` });
