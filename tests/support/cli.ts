import { join } from 'node:path';
import { spawn } from 'cross-spawn';
import { folder } from './folders.js';
import { serve } from './server.js';

export const BIN = join(import.meta.dirname, '../../bin/freeze.js');

const home = folder();
const emptyRegistry = await serve({});
const INHERITED =
  /^(?:npm_|pip_|uv_|poetry_|pipenv_|conda_|workon_home|freeze_|xdg_|virtual_env|node_extra_ca_certs|force_color|no_color|https?_proxy)/i;
const KEPT = ['FREEZE_CORPUS', 'npm_config_fetch_retry_mintimeout'];

// Neither the command nor the library may see this machine's configuration, cache or registry.
for (const name of Object.keys(process.env)) {
  if (INHERITED.test(name) && !KEPT.includes(name)) delete process.env[name];
}
Object.assign(process.env, {
  HOME: home,
  USERPROFILE: home,
  FREEZE_CACHE: join(home, 'cache'),
  npm_config_registry: emptyRegistry.url,
  npm_config_globalconfig: join(home, 'global-npmrc'),
  npm_config_prefix: join(home, 'global'),
  PIP_CONFIG_FILE: process.platform === 'win32' ? 'nul' : '/dev/null',
  PIP_INDEX_URL: emptyRegistry.url,
  PIP_DISABLE_PIP_VERSION_CHECK: '1',
  UV_DEFAULT_INDEX: emptyRegistry.url,
});

/** Starts a program. `done` gives its exit code and output. */
export function start(program, args, { cwd, env = {}, input = '' } = {}) {
  const child = spawn(program, args, { cwd, env: { ...process.env, ...env } });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
  child.stdin.on('error', () => undefined).end(input);
  const done = new Promise((resolve, reject) => {
    child.on('error', reject).on('close', (code, signal) => resolve({ code: code ?? signal, ...output }));
  });
  return { child, output, done };
}

/** Runs the built command in `cwd`. `args` is an array, or a string of words. */
export function run(cwd, args = [], options = {}) {
  const words = typeof args === 'string' ? args.split(' ').filter(Boolean) : args;
  return start(process.execPath, [BIN, ...words], { cwd, ...options }).done;
}
