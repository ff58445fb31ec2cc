import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import '../../support/cli.js';
import { folder, read } from '../../support/folders.js';
import { serveReleases } from '../../support/releases.js';
import { install } from '../../../src/index.js';

/** Manifests from `'name version': fields`. */
export const releases = (table) =>
  Object.entries(table).map(([release, fields]) => {
    const [name, version] = release.split(' ');
    return { name, version, ...fields };
  });

/** A project that was installed when its registry had just the `old` releases. The `later` ones have come out since. */
export async function projectOf(files, { old, later, advisories = {}, prepare = (cwd) => install({ cwd }) }) {
  const registry = await serveReleases(releases(old), advisories);
  const cwd = folder({ '.npmrc': `registry=${registry.url}/\n`, ...files });
  process.env.npm_config_registry = registry.url;
  await prepare(cwd);
  registry.publish(releases(later));
  return { cwd, registry };
}

export const installedIn = (cwd, ...names) =>
  names.map((name) => JSON.parse(read(cwd, 'node_modules', name, 'package.json')).version);

export const frozenIn = (cwd, file = 'freeze.lock') => read(cwd, file).replace(/(?: \\\n +| )--hash=\S+/g, '');

/** The project's files with their text, and the versions in its `node_modules`. */
export function stateOf(cwd) {
  const entries = readdirSync(cwd, { withFileTypes: true });
  const names = existsSync(join(cwd, 'node_modules')) ? readdirSync(join(cwd, 'node_modules')) : [];
  return [
    entries.map((entry) => [entry.name, entry.isFile() && read(cwd, entry.name)]),
    installedIn(cwd, ...names.filter((name) => !name.startsWith('.'))),
  ];
}
