// The same frozen install by each tool, with scripts off and a cache of its own.
import { copyFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { execute, freezeCommand } from './measure.js';
import { bun, npm, pnpm } from './tools.js';
import { remove, prepared, WORK, write } from './work.js';
import { NPM_FLAGS } from './workloads.js';

/** npm's default, which freeze follows too. */
const CONNECTIONS = '15';

/** With `isCold`, each sample starts from an empty cache as well as an empty folder. */
function fromScratch(command, { dir, cache, isCold }) {
  return { ...command, before: () => remove(join(dir, 'node_modules'), ...(isCold ? [cache] : [])) };
}

export function freezeInstall({ frozen }, { registry, isCold = false, flags = [] }) {
  const [dir, cache] = [join(WORK, 'by-freeze'), join(WORK, 'cache-freeze')];
  const command = freezeCommand('sync', '-E', dir, '--cache', cache, '-r', frozen, ...flags);
  const env = { npm_config_registry: registry, npm_config_maxsockets: CONNECTIONS };
  return fromScratch({ ...command, env }, { dir, cache, isCold });
}

/** Each tool's lockfile is made from npm's, so that all of them install the same versions. */
export function rivalInstalls(workload, { registry, isCold = false }) {
  const npmLockfile = readFileSync(join(workload.dir, 'package-lock.json'), 'utf8');
  const upstream = execute({ argv: [npm(), 'config', 'get', 'registry'] }).trim();
  const rival = (name, { lock, lockfile, install, env }) => {
    const [dir, cache] = [join(WORK, `by-${name}`), join(WORK, `cache-${name}`)];
    const locked = prepared(`locked-by-${name}`, npmLockfile, (cwd) => {
      copyFileSync(join(workload.dir, 'package.json'), join(cwd, 'package.json'));
      write(join(cwd, 'package-lock.json'), npmLockfile);
      write(join(cwd, '.npmrc'), `registry=${upstream}\n`);
      if (lock) execute({ argv: lock, cwd, env: env(cache) });
    });
    const text = readFileSync(join(locked, lockfile), 'utf8');
    write(join(dir, lockfile), text.replaceAll(upstream.replace(/\/?$/, '/'), registry));
    write(join(dir, '.npmrc'), `registry=${registry}\n`);
    copyFileSync(join(workload.dir, 'package.json'), join(dir, 'package.json'));
    const command = { argv: install, cwd: dir, env: { ...env(cache), npm_config_registry: registry } };
    return fromScratch(command, { dir, cache, isCold });
  };
  const frozen = ['install', '--frozen-lockfile', '--ignore-scripts', '--network-concurrency', CONNECTIONS];
  // Without `--trust-lockfile`, pnpm would also fetch every package's metadata to check its age.
  const byPnpm = [pnpm(), ...frozen, '--trust-lockfile', '--store-dir', join(WORK, 'cache-pnpm', 'store')];
  const pnpmWith = (...flags) =>
    rival('pnpm', {
      lock: [pnpm(), 'import'],
      lockfile: 'pnpm-lock.yaml',
      install: [...byPnpm, ...flags],
      env: (cache) => ({ XDG_CACHE_HOME: cache, pnpm_config_update_notifier: 'false' }),
    });
  return {
    npm: rival('npm', {
      lockfile: 'package-lock.json',
      install: [npm(), 'ci', ...NPM_FLAGS, '--maxsockets', CONNECTIONS, '--no-update-notifier'],
      env: (cache) => ({ npm_config_cache: cache }),
    }),
    pnpm: pnpmWith(),
    pnpmCopying: pnpmWith('--config.package-import-method=copy'),
    bun: rival('bun', {
      lock: [bun(), 'install', '--lockfile-only'],
      lockfile: 'bun.lock',
      install: [bun(), ...frozen],
      env: (cache) => ({ BUN_INSTALL_CACHE_DIR: cache }),
    }),
  };
}
