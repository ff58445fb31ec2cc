import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, delimiter, dirname, join } from 'node:path';
import { realPath } from '../disk/files.js';
import { FreezeError, messageOf } from '../model/errors.js';

/** npm's settings, flattened as its libraries take them. Per-host and per-scope keys keep their `.npmrc` names. */
export interface NpmConfig extends Record<string, unknown> {
  registry: string;
  globalPrefix: string;
  /** The environment with the settings that npm shows to scripts, which leave registries' credentials out. */
  scriptEnvironment: NodeJS.ProcessEnv;
  timeout: number;
  maxSockets: number;
  retry: { retries: number; factor: number; minTimeout: number; maxTimeout: number };
}

interface Loader {
  load(): Promise<void>;
  isDefault(key: string): boolean;
  flat: NpmConfig;
  globalPrefix: string;
  localPrefix: string | null;
}

const loaded = new WeakMap<object, Promise<NpmConfig>>();

/** Read once for each command. */
export function npmConfig(context: { projectDir: string }): Promise<NpmConfig> {
  const config = loaded.get(context) ?? load(context.projectDir);
  loaded.set(context, config);
  return config;
}

async function load(projectDir: string): Promise<NpmConfig> {
  const require = createRequire(import.meta.url);
  const Config = require('@npmcli/config') as new (options: object) => Loader;
  const definitions = require('@npmcli/config/lib/definitions') as object;
  // The loader writes to `env`, so it gets a copy.
  const env = { ...process.env };
  const loader = new Config({ ...definitions, npmPath: npmFolder(), argv: [], cwd: projectDir, env });
  // npm itself reads a folder's .npmrc only once that folder has a package.json or node_modules.
  if (existsSync(join(projectDir, '.npmrc'))) loader.localPrefix = projectDir;
  try {
    await loader.load();
    const { flat, globalPrefix } = loader;
    // npm waits 10 s before its first retry and 5 minutes for an answer, which looks like a hang.
    const minTimeout = loader.isDefault('fetch-retry-mintimeout') ? 300 : flat.retry.minTimeout;
    const factor = loader.isDefault('fetch-retry-factor') ? 4 : flat.retry.factor;
    const timeout = loader.isDefault('fetch-timeout') || !flat.timeout ? 30_000 : flat.timeout;
    const maxSockets = loader.isDefault('maxsockets') ? 32 : flat.maxSockets;
    const retry = { ...flat.retry, minTimeout, factor };
    return { ...flat, globalPrefix, scriptEnvironment: env, timeout, maxSockets, retry };
  } catch (cause) {
    throw new FreezeError('environment', `cannot read npm's configuration: ${messageOf(cause)}`, {
      hint: 'run `npm config list` to find the setting at fault',
      cause,
    });
  }
}

/** The user's npm. Its built-in settings hold the global prefix on Windows, in Homebrew and in Debian. */
function npmFolder(): string {
  const commands = (process.env.PATH ?? '').split(delimiter).flatMap((dir) => (dir ? join(dir, 'npm') : []));
  const command = commands.find((path) => existsSync(path));
  const script = command && realPath(command);
  if (script && basename(script) === 'npm-cli.js') return dirname(dirname(script));
  const beside = join(dirname(process.execPath), 'node_modules', 'npm');
  return existsSync(beside) ? beside : join(dirname(process.execPath), '..', 'lib', 'node_modules', 'npm');
}
