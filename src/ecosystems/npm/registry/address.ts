// Chooses the registry for a package's name.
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

/** Every registry that npm's configuration names, in the spelling of `--registry`. */
export function configuredRegistries(config: NpmConfig): string[] {
  const scoped = Object.entries(config).flatMap(([key, value]) =>
    /^@.*:registry$/.test(key) ? `${key.slice(0, -':registry'.length)}=${String(value)}` : [],
  );
  return [config.registry, ...scoped];
}
