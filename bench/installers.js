// The same frozen install of `app` by each tool, with scripts off and a cache of its own.
import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { execute, freezeCommand } from './measure.js';
import { bun, npm, pnpm } from './tools.js';
import { prepared, remove, WORK, write } from './work.js';
import { manifestOf, NPM_FLAGS, workload } from './workloads.js';

/** With `isCold`, each sample starts from an empty cache as well as an empty folder. */
function fromScratch(command, { dir, cache, isCold }) {
  return { ...command, before: () => remove(join(dir, 'node_modules'), ...(isCold ? [cache] : [])) };
}

export function freezeInstall(frozen, { isCold = false, flags = [] } = {}) {
  const [dir, cache] = [join(WORK, 'by-freeze'), join(WORK, 'cache-freeze')];
  const command = freezeCommand('install', '-E', dir, '--cache', cache, '-r', frozen, ...flags);
  return fromScratch(command, { dir, cache, isCold });
}

export function rivalInstalls({ isCold }) {
  const registry = execute({ argv: [npm(), 'config', 'get', 'registry'] }).trim();
  const rival = (name, { lock, install, env }) => {
    const cache = join(WORK, `cache-${name}`);
    const dir = prepared(`by-${name}`, `${registry} ${manifestOf('app')}`, (cwd) => {
      write(join(cwd, 'package.json'), manifestOf('app'));
      write(join(cwd, '.npmrc'), `registry=${registry}\n`);
      if (lock) execute({ argv: lock, cwd, env: env(cache) });
    });
    return fromScratch({ argv: install, cwd: dir, env: env(cache) }, { dir, cache, isCold });
  };
  const byNpm = rival('npm', { install: [npm(), 'ci', ...NPM_FLAGS], env: (cache) => ({ npm_config_cache: cache }) });
  copyFileSync(join(workload('app').dir, 'package-lock.json'), join(byNpm.cwd, 'package-lock.json'));
  const byPnpm = [pnpm(), 'install', '--ignore-scripts', '--store-dir', join(WORK, 'cache-pnpm', 'store')];
  const byBun = [bun(), 'install', '--ignore-scripts'];
  return {
    npm: byNpm,
    pnpm: rival('pnpm', {
      lock: [...byPnpm, '--no-frozen-lockfile'],
      install: [...byPnpm, '--frozen-lockfile'],
      env: (cache) => ({ XDG_CACHE_HOME: cache }),
    }),
    bun: rival('bun', {
      lock: byBun,
      install: [...byBun, '--frozen-lockfile'],
      env: (cache) => ({ BUN_INSTALL_CACHE_DIR: cache }),
    }),
  };
}
