import { plainRegistry } from './store-support.js';

// Between them a package is replaced, one is carried over inside it, one goes, one comes, and a command changes.
export const OLD = '@s/host==1.0.0\ninner==1.0.0 --under @s/host\ngone==1.0.0';
export const NEW = '@s/host==2.0.0\ninner==1.0.0 --under @s/host\nfresh==1.0.0';

/** The install's claim on the lock starts with its process id. */
export const INSTALL_ID = "parseInt(require('fs').readdirSync('../.freeze-lock')[0])";
export const KILL_THE_INSTALL = `process.kill(${INSTALL_ID}, 'SIGKILL')`;

/** A registry with the packages of both sets. */
export async function registryOfBothSets() {
  const registry = await plainRegistry();
  registry.add('@s/host', { bin: { old: 'index.js' } });
  registry.add('@s/host', { version: '2.0.0', bin: { new: 'index.js' } });
  for (const name of ['inner', 'gone', 'fresh']) registry.add(name);
  return registry;
}
