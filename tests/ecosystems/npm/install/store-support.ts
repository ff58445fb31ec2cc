import { existsSync, lstatSync, readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect } from 'vitest';
import { run } from '../../../support/cli.js';
import { folder, read, write } from '../../../support/folders.js';
import { integrityOf, tarball } from '../../../support/registry.js';
import { serve } from '../../../support/server.js';

const PRELOAD = fileURLToPath(new URL('disk-faults.cjs', import.meta.url));

/** The environment that makes a run meet the faults that `disk-faults.cjs` describes. */
export const withFaults = (faults) => ({
  NODE_OPTIONS: `--require ${JSON.stringify(PRELOAD)}`,
  DISK_FAULTS: JSON.stringify(faults),
});

export const usualPath = (name, version = '1.0.0') => `/${name}/-/${name.replace(/^@.*\//, '')}-${version}.tgz`;

/** A registry of plain routes, which a test can bend. */
export async function plainRegistry() {
  const server = await serve({});
  function add(name, { version = '1.0.0', files = {}, path = usualPath(name, version), ...fields } = {}) {
    const manifest = { name, version, ...fields };
    const bytes = tarball(manifest, files);
    const dist = { tarball: server.url + path, integrity: integrityOf(bytes) };
    const versions = { ...server.routes[`/${name}`]?.versions, [version]: { ...manifest, dist } };
    server.routes[path] = bytes;
    server.routes[`/${name}`] = { name, versions, 'dist-tags': { latest: version } };
    return { bytes, hash: dist.integrity };
  }
  return { ...server, add };
}

/** A project with a cache of its own. `sync` writes its lines to a file, and runs the command on that. */
export function machine(registry, { files = {}, cache = folder(), env = {} } = {}) {
  const dir = folder(files);
  const settings = { FREEZE_CACHE: cache, npm_config_registry: registry.url, ...env };
  const command = (args, more = {}, input = '') => run(dir, args, { env: { ...settings, ...more }, input });
  return {
    dir,
    cache,
    run: command,
    sync(lines, flags = '', more = {}) {
      write(dir, { 'set.txt': `${lines}\n` });
      return command(`sync --ecosystem npm ${flags.includes('-g') ? '' : '-E .'} -r set.txt ${flags}`, more);
    },
    path: (path) => join(dir, 'node_modules', path),
    read: (path) => read(dir, 'node_modules', path),
    has: (path) => existsSync(join(dir, 'node_modules', path)),
    state: () => stateOf(join(dir, 'node_modules')),
  };
}

/** Every file, link and folder below `dir`. */
export function stateOf(dir, prefix = '') {
  const state = {};
  for (const name of existsSync(dir) ? readdirSync(dir) : []) {
    const path = join(dir, name);
    const stats = lstatSync(path);
    if (stats.isDirectory()) Object.assign(state, { [prefix + name]: 'folder' }, stateOf(path, `${prefix}${name}/`));
    else state[prefix + name] = stats.isSymbolicLink() ? `-> ${readlinkSync(path)}` : readFileSync(path, 'utf8');
  }
  return state;
}

export async function succeeds(running) {
  const result = await running;
  expect(result.code, result.stderr).toBe(0);
  return result;
}

export async function fails(running, message) {
  const result = await running;
  expect(result).toMatchObject({ code: 2, stdout: '', stderr: expect.stringMatching(message) });
  expect(result.stderr).not.toContain('unexpected failure');
  return result;
}

/** Calls `attempt` with 1, 2, 3… until it says that the run had fewer steps. Returns how many there were. */
export async function atEveryStep(attempt) {
  for (let step = 1; ; step += 2) {
    if ((await Promise.all([attempt(step), attempt(step + 1)])).includes(false)) return step;
  }
}
