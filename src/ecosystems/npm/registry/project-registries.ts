// The registries and logins that pnpm, Yarn and Bun keep in their own files, as settings of npm's.
import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { reachable } from '../../../collections.js';
import { realPath } from '../../../disk/files.js';
import type { Context } from '../../../model/context.js';
import type { Place } from '../../../model/errors.js';
import type { Package } from '../../../model/package.js';
import { optionWithAddress, type SetOption } from '../../../model/requirement.js';
import { type NpmConfig, ownNpmConfig } from '../../../net/npm-config.js';
import { withoutSecrets } from '../../../text/credentials.js';
import { isWithin } from '../../../text/paths.js';
import { intactManifest } from '../manifest/manifest.js';
import {
  type ProjectSettings,
  projectSettings,
  readProjectSettings,
  type RegistryLogin,
  type RegistrySetting,
} from '../manifest/settings/index.js';
import { findWorkspaces } from '../manifest/workspaces.js';

const REGISTRY_FILES = ['pnpm-workspace.yaml', '.yarnrc', '.yarnrc.yml', 'bunfig.toml'];
const VARIABLE = /\$\{(\w+)(?::?-([^}]*))?\}/g;

/** Gives an environment variable's value, if it is set and may be read. */
type ReadVariable = (name: string) => string | undefined;

/** Makes a project's registries hold for every request of this command. Its files are read only if one is made. */
export function useRegistriesOf(dir: string, context: Context): void {
  if (context.projectConfigs?.has(dir) !== false) return;
  let added: Record<string, string> | undefined;
  context.projectConfigs.set(dir, (config) => (added ??= configOf(dir, config, context)));
}

/** The `--registry` options that a frozen file needs for these packages, where `.npmrc` does not name their scopes. */
export async function scopeOptions(packages: readonly Package[], context: Context): Promise<SetOption[]> {
  const scopes = new Set(
    packages.flatMap(
      ({ packageName, source }) => (source.kind === 'registry' && /^@[^/]+/.exec(packageName)?.[0]) || [],
    ),
  );
  const dirs = scopes.size === 0 ? [] : [...(context.projectConfigs?.keys() ?? [])];
  const projects = dirs.map((dir) => ({ settings: settingsAround(dir), isOwn: isOwnProject(dir, context) }));
  const jsr = scopes.has('@jsr') ? jsrRegistryOf(packages) : undefined;
  if (!jsr && projects.every(({ settings }) => settings.registries.length === 0)) return [];
  const config = await ownNpmConfig(context);
  const routes = new Map(
    projects.flatMap(({ settings, isOwn }) =>
      routesOf(settings, config).map(({ scope, url }) => [scope, { url, isOwn }]),
    ),
  );
  if (jsr && !routes.has('@jsr') && !config['@jsr:registry']) routes.set('@jsr', { url: jsr, isOwn: false });
  return [...scopes].sort().flatMap((scope) => {
    const { url, isOwn = false } = routes.get(scope) ?? {};
    const read = variableReader(isOwn);
    if (url === undefined || expanded(url, read) === config[`${scope}:registry`]) return [];
    // A frozen file reads variables too, but has no spelling for a default.
    const written = url.replace(VARIABLE, (_, name: string, fallback?: string) =>
      fallback === undefined || read(name) ? `\${${name}}` : fallback,
    );
    return optionWithAddress('registry', `${scope}=${withoutSecrets(written)}`, isOwn ? 'user' : 'metadata');
  });
}

/** pnpm and Yarn know JSR's address without a setting, so only their lockfiles show it, in tarballs below `/~/`. */
function jsrRegistryOf(packages: readonly Package[]): string | undefined {
  // A remote file may not choose a registry.
  const tarballs = packages.flatMap(
    ({ source }) => (source.kind === 'registry' && !source.isRemote && source.tarball) || [],
  );
  return tarballs.map((tarball) => /^https?:\/\/[^\s$]+?\/(?=~\/\d+\/@jsr\/)/.exec(tarball)?.[0]).find(Boolean);
}

function configOf(dir: string, config: Record<string, unknown>, context: Context): Record<string, string> {
  const [settings, isOwn] = [settingsAround(dir), isOwnProject(dir, context)];
  const read = variableReader(isOwn);
  const warnOfUnset = (text: string, place: Place): string => {
    const unset = /\$\{(\w+)\}/.exec(expanded(text, read))?.[1];
    if (unset && isOwn) context.reporter.warn(`the environment variable ${unset} is not set`, { place });
    else if (unset) {
      context.reporter.warn(`the environment variable ${unset} is not read for another project's settings`, {
        place,
        hint: 'if you trust that project, run freeze in its folder, or name the folder with `-E`',
      });
    }
    return expanded(text, read);
  };
  const added: Record<string, string> = {};
  for (const { scope, url, place } of routesOf(settings, config))
    added[scope ? `${scope}:registry` : 'registry'] = warnOfUnset(url, place);
  const general = settings.registries.find(({ scope }) => scope === null)?.url;
  for (const login of settings.logins) {
    const secret = warnOfUnset(login.token ?? login.login ?? '', login.place);
    const url = expanded(login.url ?? general ?? String(config.registry), read);
    if (secret !== '' && !secret.includes('${')) Object.assign(added, credential(login, { url, secret }));
  }
  return added;
}

/** pnpm and Yarn 1 let `.npmrc` decide a scope. A default registry gives way to `npm_config_registry`, as `.npmrc`'s does. */
function routesOf({ manager, registries }: ProjectSettings, config: Partial<NpmConfig>): RegistrySetting[] {
  const prefersNpmrc = manager.name === 'pnpm' || manager.name === 'yarn-classic';
  const hasVariable = Object.entries(process.env).some(([name, value]) => value && /^npm_config_registry$/i.test(name));
  return registries.filter(({ scope }) => (scope ? !(prefersNpmrc && config[`${scope}:registry`]) : !hasVariable));
}

/** Yarn takes a login that has no colon to be in base64 already. */
function credential(
  { token }: RegistryLogin,
  { url, secret }: { url: string; secret: string },
): Record<string, string> {
  const key = withoutSecrets(url).replace(/^(?:https?:)?\/\/(.*?)\/*$/i, '//$1/');
  if (token !== undefined) return { [`${key}:_authToken`]: secret };
  return { [`${key}:_auth`]: secret.includes(':') ? Buffer.from(secret).toString('base64') : secret };
}

/** A variable that is not set stays as it is written, so that its address leads nowhere. */
function expanded(text: string, read: ReadVariable): string {
  return text.replace(VARIABLE, (written, name: string, fallback?: string) => read(name) || (fallback ?? written));
}

/** A project that is only read, as by `diff` or `--from`, could otherwise send any secret to a host of its choice. */
function variableReader(isOwn: boolean): ReadVariable {
  return (name) => (isOwn ? process.env[name] : undefined);
}

/** Whether the command runs in this project, or names it as its environment. */
function isOwnProject(dir: string, { cwd, namedDir = cwd }: Context): boolean {
  return [cwd, namedDir].some((folder) => isWithin(dir, realPath(folder)));
}

/** A workspace has the settings of its project. A damaged `package.json` must not stop the install of a frozen file. */
function settingsAround(dir: string): ProjectSettings {
  const hasSettings = (folder: string): boolean => REGISTRY_FILES.some((file) => existsSync(join(folder, file)));
  const nearest = [...reachable([dir], (folder) => [dirname(folder)])].find(hasSettings);
  const manifest = nearest === undefined ? undefined : intactManifest(nearest);
  const isProject = nearest === dir || (nearest && manifest && findWorkspaces(nearest, manifest).includes(dir));
  return isProject ? readProjectSettings(nearest, JSON.stringify(manifest ?? {})) : projectSettings(new Map());
}
