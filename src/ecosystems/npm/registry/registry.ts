import { createRequire } from 'node:module';
import type { Address } from '../../../model/address.js';
import type { Context } from '../../../model/context.js';
import { codeOf, FreezeError } from '../../../model/errors.js';
import type { Package } from '../../../model/package.js';
import type { SetOption } from '../../../model/requirement.js';
import { cachedDownload, keptDownload } from '../../../net/cached.js';
import { HttpError, isServerError, isTransient } from '../../../net/failures.js';
import { npmConfig } from '../../../net/npm-config.js';
import { isRecord, recordOf } from '../../../parser/values.js';
import type { Manifest } from '../manifest/manifest.js';
import { exactVersion } from '../syntax/ranges.js';
import { registryOf } from './address.js';

/** A registry's document about every version of one package. */
export interface Packument {
  name: string;
  versions: Record<string, Manifest>;
  'dist-tags': Record<string, string>;
  time?: Record<string, string>;
}

type PickManifest = (packument: Packument, spec: string, options: { before?: Date | null }) => Manifest;

const DOCUMENT_LIMIT = 512 * 1024 * 1024;
const ABBREVIATED = 'application/vnd.npm.install-v1+json; q=1.0, application/json; q=0.8, */*';

/** The registries that a set uses, with each document fetched once. */
export class Registry {
  private readonly documents = new Map<string, Promise<Manifest>>();

  constructor(
    private readonly context: Context,
    private readonly options: readonly SetOption[],
    /** The command can do without an answer, and so does not retry. */
    private readonly isOptional = false,
  ) {}

  /** The same registries, for a question that is not worth a wait. No earlier failure is remembered there. */
  withoutRetries(): Registry {
    return new Registry(this.context, this.options, true);
  }

  async addressOf(name: string): Promise<Address> {
    if (this.options.some((option) => option.name === 'no-index')) {
      throw new FreezeError(
        'resolution',
        `${name} is not in any \`--find-links\` folder, and \`--no-index\` rules the registry out`,
        {
          hint: 'add its tarball to the folder, or remove `--no-index`',
        },
      );
    }
    return registryOf(name, this.options, await npmConfig(this.context));
  }

  /** Only the full document has dates, licences and `libc`. */
  async packument(name: string, { full }: { full: boolean }): Promise<Packument> {
    const whole = (): Promise<Manifest> => this.document(name, '', 'application/json');
    // Some registries refuse the short document, and the cache may hold only the full one.
    const document = await (full
      ? whole()
      : this.document(name, '', ABBREVIATED).catch((error: unknown) =>
          isRefusal(error) || this.context.offline ? whole() : Promise.reject(error),
        ));
    if (!isRecord(document.versions)) throw notFound(name);
    return {
      ...document,
      name,
      'dist-tags': recordOf(document['dist-tags']),
    } as Packument;
  }

  /** The full manifest of the version that npm would pick; undefined if there is none. */
  async manifest(name: string, range: string): Promise<Manifest | undefined> {
    const version = exactVersion(range);
    if (version) {
      try {
        const manifest = await this.document(name, `/${version}`, 'application/json');
        if (manifest.version === version) return manifest;
      } catch (error) {
        // Some registries serve only whole packuments, and answer 404 or 500 here.
        if (!isRefusal(error) && !isServerError(error) && !this.context.offline) throw error;
      }
    }
    return pickManifest(await this.packument(name, { full: true }), range);
  }

  /** A version's manifest from a packument that an earlier resolution left in the cache. No request is made. */
  async keptManifest(name: string, version: string): Promise<Manifest | undefined> {
    const address = documentAddress(await this.addressOf(name), name, '');
    for (const accept of [ABBREVIATED, 'application/json']) {
      try {
        const { versions } = JSON.parse(
          keptDownload(address, this.context, accept)?.toString() ?? '{}',
        ) as Partial<Packument>;
        if (isRecord(versions?.[version])) return versions[version];
      } catch {
        // The registry answered with something else then, and is asked again.
      }
    }
    return undefined;
  }

  private document(name: string, suffix: string, accept: string): Promise<Manifest> {
    const key = `${name}${suffix} ${accept}`;
    return this.documents.getOrInsertComputed(key, () => this.fetch(name, suffix, accept));
  }

  private async fetch(name: string, suffix: string, accept: string): Promise<Manifest> {
    const registry = await this.addressOf(name);
    const url = documentAddress(registry, name, suffix);
    try {
      const { body } = await cachedDownload(url, this.context, {
        limit: DOCUMENT_LIMIT,
        headers: { accept },
        registry,
        isOptional: this.isOptional,
        shouldRetry: (error) => suffix === '' || !isServerError(error),
        isFresh: (kept) => suffix !== '' && kept.includes('"dist"'),
        // A readme's badges have tokens too, but those are public.
        linksIn: (text) => text.match(/"tarball"\s*:\s*"[^"]*/g) ?? [],
      });
      const document: unknown = JSON.parse(body.toString('utf8'));
      if (isRecord(document)) return document;
    } catch (error) {
      if (error instanceof HttpError && error.status === 404) throw notFound(name);
      if (!(error instanceof SyntaxError)) throw error;
    }
    throw new FreezeError('resolution', `${url} did not answer as a registry does`, {
      hint: 'check the address of the registry, and whether a proxy wants you to log in',
    });
  }
}

/** The manifest that npm would choose for a range or a tag; undefined if no version fits. */
export function pickManifest(packument: Packument, spec: string, before?: Date | null): Manifest | undefined {
  const pick = createRequire(import.meta.url)('npm-pick-manifest') as PickManifest;
  try {
    return pick(packument, spec, { before });
  } catch (error) {
    if (/^E(?:TARGET|NOVERSIONS|INVALIDTAGNAME)$/.test(codeOf(error) ?? '')) return undefined;
    throw error;
  }
}

function documentAddress(registry: Address, name: string, suffix: string): Address {
  return registry.append(name.replace('/', '%2f') + suffix);
}

/** The server has answered, and may have the same facts in another form. */
function isRefusal(error: unknown): boolean {
  if (error instanceof HttpError) return !isTransient(error);
  return error instanceof FreezeError && error.code === 'resolution';
}

export function noSuchVersion({ packageName, version }: Package): FreezeError {
  return new FreezeError('resolution', `the registry has no version ${version} of ${packageName}`, {
    hint: `\`npm view ${packageName} versions\` lists those that it has`,
  });
}

export class MissingPackageError extends FreezeError {}

function notFound(name: string): FreezeError {
  return new MissingPackageError('resolution', `the registry has no package named ${name}`, {
    hint: name.startsWith('@jsr/')
      ? 'JSR has a registry of its own: give its address as `@jsr:registry` in .npmrc, or with `--registry @jsr=URL`'
      : 'check its spelling; a private package needs its registry and a token in .npmrc',
  });
}
