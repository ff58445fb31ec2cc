import type { SetOption } from '../../model/requirement.js';
import type { NpmConfig } from '../../net/npm-config.js';

/** A scope's registry beats the general one; then the set's last word beats npm's configuration. */
export function registryOf(name: string, options: readonly SetOption[], config: NpmConfig): string {
  const scope = name.startsWith('@') ? name.slice(0, name.indexOf('/')) : undefined;
  const values = options.flatMap((option) => (['registry', 'index-url'].includes(option.name) && option.value) || []);
  const scoped =
    scope &&
    (values.findLast((value) => value.startsWith(`${scope}=`))?.slice(scope.length + 1) ?? config[`${scope}:registry`]);
  const address =
    typeof scoped === 'string' ? scoped : (values.findLast((value) => !value.startsWith('@')) ?? config.registry);
  return address.endsWith('/') ? address : `${address}/`;
}

/** Every registry that npm's configuration names, in the spelling of `--registry`. */
export function configuredRegistries(config: NpmConfig): string[] {
  const scoped = Object.entries(config).flatMap(([key, value]) =>
    /^@.*:registry$/.test(key) ? `${key.slice(0, -':registry'.length)}=${String(value)}` : [],
  );
  return [config.registry, ...scoped];
}
