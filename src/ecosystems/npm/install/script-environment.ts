// The variables that an install script sees: those that npm would give it, without the registries' credentials.
import { type NpmConfig, npmConfig } from '../../../net/npm-config.js';
import { withoutSecrets } from '../../../text/credentials.js';
import { RUNNING_INSTALL } from '../../../transaction/atomic.js';
import { registryOf } from '../registry/address.js';
import type { Job } from '../resolve/job.js';
import { transactionScope } from '../snapshot/transaction-scope.js';
import { guessedAddress } from '../store/download.js';
import type { Content } from '../store/store.js';
import type { Node } from '../tree/node.js';
import type { DependencyTypes } from './dependency-types.js';

/** The settings that log in to a registry, for all hosts or for one. */
const CREDENTIAL_SETTING = /^(?:npm_config_)?(?:\/\/.*:)?(?:_auth|_auth[-_]?token|_password|key|otp)$/i;
const REGISTRY_VARIABLE = /^npm_config_(?:@.*:)?registry$/i;
const SECRET_NAME = /token|auth|pass|secret|key/i;

/** npm's runner adds this process's variables to the result, so a withheld one is set to undefined and not left out. */
export function scriptEnvironment(config: NpmConfig, variables: NodeJS.ProcessEnv): NodeJS.ProcessEnv {
  const env: NodeJS.ProcessEnv = {
    ...config.scriptEnvironment,
    npm_command: 'install',
    npm_config_registry: config.registry,
    ...variables,
  };
  const credentials = Object.entries(config).flatMap(([name, value]) => (CREDENTIAL_SETTING.test(name) ? value : []));
  for (const [name, value = ''] of Object.entries(env)) {
    const isSetting = /^npm_config_/i.test(name) && CREDENTIAL_SETTING.test(name);
    // An `.npmrc` often takes its token from a variable, such as NPM_TOKEN.
    if (isSetting || (SECRET_NAME.test(name) && credentials.includes(value))) env[name] = undefined;
    else if (REGISTRY_VARIABLE.test(name)) env[name] = withoutSecrets(value);
  }
  return env;
}

/** The flags of this install, as npm passes its own on. */
export async function installVariables(job: Job): Promise<NodeJS.ProcessEnv> {
  const { os, cpu, libc } = job.settings;
  const registry = registryOf('', job.set.options, await npmConfig(job.context)).comparable;
  const settings = Object.entries({ registry, os, cpu, libc, global: job.global ? 'true' : undefined });
  return {
    [RUNNING_INSTALL]: transactionScope(job).stateDir,
    ...Object.fromEntries(settings.flatMap(([name, value]) => (value ? [[`npm_config_${name}`, value]] : []))),
  };
}

/** What npm knows of a package from its tree, and not from its manifest. */
export async function packageVariables(
  node: Node,
  { content, types, job }: { content: Content | undefined; types: DependencyTypes; job: Job },
): Promise<NodeJS.ProcessEnv> {
  const flag = (isSet: boolean): string => (isSet ? '1' : '');
  const [dev, optional] = [types.isOnly(node, 'dev'), types.isOnly(node, 'optional')];
  return {
    npm_package_resolved: await resolvedOf(node, job),
    npm_package_integrity: content?.integrity,
    npm_package_optional: flag(optional),
    npm_package_dev: flag(dev),
    npm_package_peer: flag(types.isOnly(node, 'peer')),
    npm_package_dev_optional: flag(!dev && !optional && types.isOnly(node, 'dev', 'optional')),
  };
}

async function resolvedOf(node: Node, { set, context }: Job): Promise<string> {
  const { source, packageName } = node;
  if (source.kind === 'path') return `file:${source.path}`;
  if (source.kind === 'url') return source.url.storable;
  if (source.kind === 'vcs') return `${source.vcs}+${source.url.storable}#${source.revision}`;
  return guessedAddress(node, registryOf(packageName, set.options, await npmConfig(context))).comparable;
}
