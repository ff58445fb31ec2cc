import { FreezeError } from '../model/errors.js';
import type { SetOption } from '../model/requirement.js';

const SOURCES_OF_PACKAGES = ['registry', 'index-url', 'extra-index-url', 'find-links', 'trusted-host'];

/** The registries that only a remote file names. `configured` lists those of the user's own configuration. */
export async function untrustedOptions(
  options: readonly SetOption[],
  configured: () => Promise<string[]>,
): Promise<SetOption[]> {
  const naming = options.filter(({ name }) => SOURCES_OF_PACKAGES.includes(name));
  const remote = naming.filter((option) => option.remote);
  if (remote.length === 0) return [];
  const local = naming.filter((option) => !option.remote).map(placeOf);
  const trusted = new Set([...local, ...(await configured())].map(addressKey));
  return remote.filter((option) => !trusted.has(addressKey(placeOf(option))));
}

export function untrustedOptionError({ name, value, place }: SetOption): FreezeError {
  return new FreezeError('untrusted', `a remote file sets \`--${name} ${value}\`, which you have not named yourself`, {
    place,
    hint: 'if you trust it, name it in your own file, with `--registry`, or in your configuration',
  });
}

function placeOf({ address, value }: SetOption): string {
  return address?.comparable ?? value ?? '';
}

function addressKey(place: string): string {
  const address = place.replace(/^@[^=]+=/, '');
  if (!URL.canParse(address)) return address;
  const { protocol, host, pathname } = new URL(address);
  return `${protocol}//${host}${pathname.replace(/\/+$/, '')}`;
}
