import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, delimiter, dirname, join } from 'node:path';
import { realPath } from '../disk/files.js';
import type { Context } from '../model/context.js';
import { FreezeError, messageOf } from '../model/errors.js';
import type { Reporter } from '../model/reporter.js';

/** npm's settings, flattened as its libraries take them. Per-host and per-scope keys keep their `.npmrc` names. */
export interface NpmConfig extends Record<string, unknown> {
  registry: string;
  globalPrefix: string;
  /** The environment with the settings that npm shows to scripts, which leave registries' credentials out. */
  scriptEnvironment: NodeJS.ProcessEnv;
  /** `fetch-timeout`, in milliseconds that a timer can hold. */
  timeout: number;
  maxSockets: number;
  /** `always`, `never`, a host name or a URL. `npmjs` is given as its host name. */
  replaceRegistryHost: string;
  /** The registries of npm's own settings that a project's settings have replaced. */
  replacedRegistries?: string[];
  retry: { retries: number; factor: number; minTimeout: number; maxTimeout: number };
}

interface Loader {
  load(): Promise<void>;
  get(key: string): unknown;
  isDefault(key: string): boolean;
  flat: NpmConfig;
  globalPrefix: string;
  localPrefix: string | null;
}

type Definitions = Record<string, { default: unknown } | undefined>;

interface Project extends Pick<Context, 'projectConfigs'> {
  projectDir: string;
  reporter?: Reporter;
}

/** Node fires a timer at once if it is set for longer than this, which is 24 days. */
export const LONGEST_TIMEOUT = 2 ** 31 - 1;

const loaded = new WeakMap<object, Promise<NpmConfig>>();
const merged = new WeakMap<NpmConfig, { projects: number; config: NpmConfig }>();

/** npm's settings, with the registries and logins of the command's projects. Connections are pooled by this object. */
export async function npmConfig(context: Project): Promise<NpmConfig> {
  const own = await ownNpmConfig(context);
  const projects = [...(context.projectConfigs?.values() ?? [])];
  const known = merged.get(own);
  if (known?.projects === projects.length) return known.config;
  const added = projects.flatMap((configOf) => Object.entries(configOf(own)));
  const replacedRegistries = added.flatMap(([key]) => (isRegistryKey(key) && own[key] ? String(own[key]) : []));
  const config = added.length === 0 ? own : { ...own, ...Object.fromEntries(added), replacedRegistries };
  merged.set(own, { projects: projects.length, config });
  return config;
}

/** Every registry that the settings name or have named. */
export function registriesIn(config: NpmConfig): string[] {
  const named = Object.entries(config).flatMap(([key, value]) => (isRegistryKey(key) ? String(value) : []));
  return [...named, ...(config.replacedRegistries ?? [])];
}

function isRegistryKey(key: string): boolean {
  return /(?:^|:)registry$/.test(key);
}

/** What npm itself would read. It is read once for each command. */
export function ownNpmConfig(context: Project): Promise<NpmConfig> {
  return loaded.getOrInsertComputed(context, () => load(context));
}

async function load({ projectDir, reporter }: Project): Promise<NpmConfig> {
  const require = createRequire(import.meta.url);
  const Config = require('@npmcli/config') as new (options: object) => Loader;
  const schema = require('@npmcli/config/lib/definitions') as { definitions: Definitions };
  // The loader writes to `env`, so it gets a copy.
  const env = { ...process.env };
  const loader = new Config({ ...schema, npmPath: npmFolder(), argv: [], cwd: projectDir, env });
  // npm itself reads a folder's .npmrc only once that folder has a package.json or node_modules.
  if (existsSync(join(projectDir, '.npmrc'))) loader.localPrefix = projectDir;
  try {
    await loader.load();
    const { flat, globalPrefix } = loader;
    const { definitions } = schema;
    const isNpmjs = (flat.replaceRegistryHost || 'npmjs') === 'npmjs';
    const replaceRegistryHost = isNpmjs
      ? new URL(String(definitions.registry?.default)).hostname
      : flat.replaceRegistryHost;
    const limits = fetchLimits(loader, definitions, reporter);
    return { ...flat, ...limits, ...allowedSources(loader), replaceRegistryHost, globalPrefix, scriptEnvironment: env };
  } catch (cause) {
    throw new FreezeError('environment', `cannot read npm's configuration: ${messageOf(cause)}`, {
      hint: 'run `npm config list` to find the setting at fault',
      cause,
    });
  }
}

/** npm 12 refuses repositories and URLs unless told otherwise. freeze pins both, and refuses them only if told to. */
function allowedSources(loader: Loader): { allowGit: unknown; allowRemote: unknown } {
  const valueOf = (key: string): unknown => (loader.isDefault(key) ? 'all' : loader.get(key));
  return { allowGit: valueOf('allow-git'), allowRemote: valueOf('allow-remote') };
}

/** As in npm, a value that is no number gives way to the default. The loader itself passes any text through. */
function fetchLimits(
  loader: Loader,
  definitions: Definitions,
  reporter: Reporter | undefined,
): Pick<NpmConfig, 'timeout' | 'maxSockets' | 'retry'> {
  const numberOf = (key: string): number => {
    const [value, fallback] = [loader.get(key), Number(definitions[key]?.default)];
    if (typeof value === 'number' && value >= 0) return value;
    reporter?.notice(`npm's setting \`${key}\` is not a number from 0 up, so its default of ${fallback} is used`, {
      hint: '`npm config list` shows where it is set',
    });
    return fallback;
  };
  return {
    // A timeout of 0 means none.
    timeout: Math.min(numberOf('fetch-timeout') || Infinity, LONGEST_TIMEOUT),
    maxSockets: numberOf('maxsockets'),
    retry: {
      retries: numberOf('fetch-retries'),
      factor: numberOf('fetch-retry-factor'),
      minTimeout: numberOf('fetch-retry-mintimeout'),
      maxTimeout: numberOf('fetch-retry-maxtimeout'),
    },
  };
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
