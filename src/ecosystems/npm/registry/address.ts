// Chooses the registry for a package's name, and for a tarball's address.
import { Address } from '../../../model/address.js';
import type { SetOption } from '../../../model/requirement.js';
import type { NpmConfig } from '../../../net/npm-config.js';

/** A scope's registry comes before the general one, and the set's last option before npm's configuration. */
export function registryOf(name: string, options: readonly SetOption[], config: NpmConfig): Address {
  const scope = name.startsWith('@') ? name.slice(0, name.indexOf('/')) : undefined;
  const named = (fits: (value: string) => boolean): Address | undefined =>
    options.findLast((option) => ['registry', 'index-url'].includes(option.name) && fits(option.value ?? ''))?.address;
  const configured = (key: string): Address | undefined =>
    typeof config[key] === 'string' ? new Address(config[key], 'metadata') : undefined;
  const scoped = scope && (named((value) => value.startsWith(`${scope}=`)) ?? configured(`${scope}:registry`));
  return scoped || (named((value) => !value.startsWith('@')) ?? new Address(config.registry, 'metadata'));
}

/** Where to ask for a tarball that a line names by its URL, and the registry whose credentials hold there. */
export function tarballRequest(
  { url: written, name }: { url: Address; name: string },
  options: readonly SetOption[],
  config: NpmConfig,
): { url: Address; registry: Address | undefined } {
  const general = registryOf('', options, config);
  const url = replaceRegistryHost(written, general, config);
  const origin = parsed(url.comparable)?.origin;
  const candidates = [registryOf(name, options, config), general];
  return { url, registry: candidates.find(({ comparable }) => parsed(comparable)?.origin === origin) };
}

/** npm's `replace-registry-host`, by Arborist's rules. An address with a secret stays, since that is for its own host. */
export function replaceRegistryHost(tarball: Address, registry: Address, config: NpmConfig): Address {
  const setting = config.replaceRegistryHost;
  const [url, base] = [parsed(tarball.storable), parsed(registry.comparable)];
  if (!url || !base || tarball.mayHoldSecret || setting === 'never') return tarball;
  const prefix = parsed(setting);
  if (setting !== 'always' && url.hostname !== (prefix?.hostname ?? setting)) return tarball;
  const path =
    prefix && prefix.pathname !== '/' ? pathBelow(prefix, url) : (pathBelow(base, url) ?? url.pathname.slice(1));
  return path === undefined ? tarball : registry.append(path + url.search);
}

/** Undefined for anything but an HTTP or HTTPS URL. */
function parsed(text: string): URL | undefined {
  return /^https?:/i.test(text) && URL.canParse(text) ? new URL(text) : undefined;
}

/** The rest of a URL's path, if it starts with the folder's. */
function pathBelow(folder: URL, { pathname }: URL): string | undefined {
  const start = folder.pathname.replace(/\/?$/, '/');
  return pathname.startsWith(start) ? pathname.slice(start.length) : undefined;
}

/** Every registry that npm's configuration names, in the spelling of `--registry`. */
export function configuredRegistries(config: NpmConfig): string[] {
  const scoped = Object.entries(config).flatMap(([key, value]) =>
    /^@.*:registry$/.test(key) ? `${key.slice(0, -':registry'.length)}=${String(value)}` : [],
  );
  return [config.registry, ...scoped];
}
