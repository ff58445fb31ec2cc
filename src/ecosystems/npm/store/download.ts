// Finds the address of a tarball, and downloads it.
import type { Address } from '../../../model/address.js';
import type { Context } from '../../../model/context.js';
import { FreezeError, unlessExpected } from '../../../model/errors.js';
import type { Package } from '../../../model/package.js';
import type { SetOption } from '../../../model/requirement.js';
import { download } from '../../../net/download.js';
import { HttpError, isServerError, isTransient } from '../../../net/failures.js';
import { npmConfig } from '../../../net/npm-config.js';
import type { RetryOptions } from '../../../net/retry.js';
import { stringOf } from '../../../parser/values.js';
import { distOf, versionOf } from '../manifest/manifest.js';
import { replaceRegistryHost, tarballRequest } from '../registry/address.js';
import { noSuchVersion, type Registry } from '../registry/registry.js';
import { TARBALL_LIMIT } from './find-links.js';
import type { Content } from './store.js';

interface Fetching {
  context: Context;
  registry: Registry;
  /** Verifies a tarball, and adds it to the store. */
  admit(bytes: Buffer): Promise<Content>;
}

/** Downloads a tarball that a line names by its URL. */
export async function downloadTarball(
  tarball: { url: Address; name: string },
  options: readonly SetOption[],
  context: Context,
): Promise<Buffer> {
  const { url, registry } = tarballRequest(tarball, options, await npmConfig(context));
  return (await download(url, context, { limit: TARBALL_LIMIT, registry })).body;
}

/** The package must have a hash. Trying the usual path of a tarball first saves a request for the package's metadata. */
export async function fetchFromRegistry(wanted: Package, { context, registry, admit }: Fetching): Promise<Content> {
  const base = await registry.addressOf(wanted.packageName);
  const guessed = guessedAddress(wanted, base);
  const fetchAt = async (url: Address, options: RetryOptions = {}): Promise<Content> =>
    admit((await download(url, context, { ...options, limit: TARBALL_LIMIT, registry: base })).body);
  const isElsewhere = (url: Address | undefined): url is Address => !!url && url.cacheKey !== guessed.cacheKey;

  // Some registries answer 500 for a path that they do not know, and only the metadata can tell that from an outage.
  let listed: Address | undefined;
  const isWrongGuess = async (error: unknown): Promise<boolean> => {
    if (!isServerError(error)) return error instanceof HttpError && !isTransient(error);
    listed ??= await listedAddress(wanted, registry.withoutRetries(), context).catch(unlessExpected);
    return isElsewhere(listed);
  };

  let mismatch: unknown;
  try {
    const content = await fetchAt(guessed, { shouldRetry: async (error) => !(await isWrongGuess(error)) });
    if (isPackage(content, wanted)) return content;
  } catch (error) {
    if (error instanceof FreezeError && error.code === 'integrity') mismatch = error;
    else if (!(await isWrongGuess(error))) throw error;
  }
  listed ??= await listedAddress(wanted, registry, context).catch((error: unknown) => {
    throw mismatch ?? error;
  });
  if (mismatch && !isElsewhere(listed)) throw mismatch;
  if (!listed) throw noSuchVersion(wanted);
  if (/^https:/i.test(base.comparable) && !listed.comparable.startsWith('https:')) {
    throw new FreezeError('untrusted', `the registry gives an address for ${wanted.packageName} that is not HTTPS`, {
      hint: 'ask its owner to mend it',
    });
  }
  return fetchAt(listed);
}

export function isPackage({ manifest }: Content, { packageName, version }: Package): boolean {
  return stringOf(manifest.name)?.toLowerCase() === packageName.toLowerCase() && versionOf(manifest) === version;
}

/** The address that a lockfile recorded, if it lies below the registry's, and otherwise the usual one. */
export function guessedAddress({ packageName: name, version, source }: Package, base: Address): Address {
  const locked = source.kind === 'registry' && source.tarball ? base.follow(source.tarball) : undefined;
  if (locked?.comparable.startsWith(base.append('').comparable)) return locked;
  return base.append(`${name}/-/${name.replace(/^@.*\//, '')}-${version}.tgz`);
}

/** The address in the version's metadata. */
async function listedAddress(
  { packageName, version }: Package,
  registry: Registry,
  context: Context,
): Promise<Address | undefined> {
  const base = await registry.addressOf(packageName);
  const link = stringOf(distOf(await registry.manifest(packageName, version as string)).tarball);
  const url = link ? base.follow(link) : undefined;
  return url && replaceRegistryHost(url, base, await npmConfig(context));
}
