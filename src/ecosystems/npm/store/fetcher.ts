import { statSync } from 'node:fs';
import { explainFileError, readBounded, shownPath } from '../../../disk/files.js';
import type { Context } from '../../../model/context.js';
import { stripCredentials } from '../../../model/credentials.js';
import { FreezeError, placed } from '../../../model/errors.js';
import { algorithmOf, hashOf, strongestHashes } from '../../../model/hashes.js';
import { identityOf, type Pin } from '../../../model/pin.js';
import type { SetOption } from '../../../model/requirement.js';
import { expandVariables, withVariablesExpanded } from '../../../model/secrets.js';
import { placeKey, type VcsSource } from '../../../model/source.js';
import { download, HttpError } from '../../../net/download.js';
import { isRecord, type Manifest, stringOf, versionOf } from '../manifest.js';
import { hashesOf, Registry } from '../registry.js';
import { FindLinks, TARBALL_LIMIT } from './find-links.js';
import { type Content, Store } from './store.js';

/** What the fetcher needs to know of a pin. */
type Wanted = Pick<Pin, 'realName' | 'version' | 'source' | 'hashes' | 'allowScripts' | 'requirement'>;

interface Hooks {
  /** Runs the build of a package from a repository, in its throwaway folder. */
  build(folder: string): Promise<void>;
}

/** Brings packages of every source into the store, and checks their hashes. */
export class Fetcher {
  readonly store: Store;
  readonly registry: Registry;
  readonly findLinks: FindLinks | undefined;
  /** Called before each download, which a warm install never makes. */
  onDownload: () => void = () => undefined;
  private readonly contents = new Map<string, Promise<Content>>();

  constructor(
    private readonly context: Context,
    options: readonly SetOption[],
    private readonly hooks: Hooks,
  ) {
    const links = options.filter(({ name }) => name === 'find-links');
    this.store = new Store(context.cacheDir);
    this.registry = new Registry(context, options);
    this.findLinks = links.length > 0 ? new FindLinks(links, this.store, context) : undefined;
  }

  /** A VCS source must have its full revision. `refresh` asks a URL again. */
  contentOf(pin: Wanted, { refresh = false } = {}): Promise<Content> {
    const key = `${codeKeyOf(pin)} ${pin.hashes.join()}`;
    const content =
      this.contents.get(key) ??
      this.fetch(pin, refresh).catch((error: unknown) => {
        throw placed(explainFileError(error), pin.requirement?.place);
      });
    this.contents.set(key, content);
    return content;
  }

  /** Makes sure that the store's files are as they were unpacked, fetching them again if need be. */
  async mend(pin: Wanted, content: Content): Promise<Content> {
    if (!this.store.wasEdited(content) || this.store.restore(content)) return content;
    return this.fetch({ ...pin, hashes: [content.integrity] }, false);
  }

  /** Without a download, where a registry's document will do. */
  async manifestOf(pin: Wanted): Promise<{ manifest: Manifest; hashes: string[]; hasScripts?: boolean } | undefined> {
    const isLocal = pin.source.kind !== 'registry' || (await this.inFindLinks(pin)) !== undefined;
    const content = isLocal
      ? await this.contentOf(pin)
      : (this.byHash(pin) ?? this.store.byReference(await this.referenceOf(pin)));
    if (content) return { ...content, hashes: pin.source.kind === 'vcs' ? [] : [content.integrity] };
    const manifest = await this.registry.manifest(pin.realName, pin.version as string);
    return manifest && { manifest, hashes: hashesOf(manifest) };
  }

  private async fetch(pin: Wanted, refresh: boolean): Promise<Content> {
    const { source } = pin;
    if (source.kind === 'vcs') return this.fromRepository(pin, source);
    if (source.kind === 'path') return this.fromPath(pin, expandVariables(source.path));
    // Nothing in a tarball says which URL it came from, so an old hash beside a new URL must not find it.
    const known = source.kind === 'registry' ? (this.byHash(pin) ?? (await this.inFindLinks(pin))) : undefined;
    if (known) return this.checked(known, pin);
    const reference = await this.referenceOf(pin);
    const kept = refresh ? undefined : this.store.byReference(reference);
    // A kept copy with another hash may just be stale.
    if (kept && (this.context.offline || this.meetsHashes(kept, pin))) return this.checked(kept, pin);
    this.onDownload();
    const content = source.kind === 'url' ? await this.fromUrl(pin, source.url) : await this.fromRegistry(pin);
    this.store.remember(reference, content);
    return content;
  }

  /** A hash finds content, but only the right package will do: the version beside it may have been edited. */
  private byHash(pin: Wanted): Content | undefined {
    for (const hash of pin.hashes) {
      const content = algorithmOf(hash) === 'sha512' ? this.store.byIntegrity(hash) : undefined;
      if (content && isPackage(content, pin)) return content;
    }
    return undefined;
  }

  private async inFindLinks(pin: Wanted): Promise<Content | undefined> {
    return (await this.findLinks?.versionsOf(pin.realName, pin.version ?? undefined))?.find((content) =>
      isPackage(content, pin),
    );
  }

  private async referenceOf({ source, realName, version }: Wanted): Promise<string> {
    const address =
      source.kind === 'url' ? source.url : `${await this.registry.addressOf(realName)} ${realName}@${version}`;
    return stripCredentials(withVariablesExpanded(address));
  }

  /** The usual path saves a request for the package's metadata. */
  private async fromRegistry(pin: Wanted): Promise<Content> {
    const { realName: name, version, source } = pin;
    const registry = await this.registry.addressOf(name);
    const usual = `${registry}${name}/-/${name.replace(/^@.*\//, '')}-${version}.tgz`;
    const named = source.kind === 'registry' && source.tarball?.startsWith(registry) ? source.tarball : usual;
    let mismatch: unknown;
    try {
      const content = await this.fromUrl(pin, named, registry);
      if (isPackage(content, pin)) return content;
    } catch (error) {
      const isAbsent = error instanceof HttpError && error.status < 500 && error.status !== 429;
      if (!isAbsent && !(error instanceof FreezeError && error.code === 'integrity')) throw error;
      if (!isAbsent) mismatch = error;
    }
    const manifest = await this.registry.manifest(name, version as string).catch((error: unknown) => {
      throw mismatch ?? error;
    });
    const tarball = isRecord(manifest?.dist) ? stringOf(manifest.dist.tarball) : null;
    if (mismatch && (!tarball || tarball === named)) throw mismatch;
    if (!tarball) {
      throw new FreezeError('resolution', `the registry has no version ${version} of ${name}`, {
        hint: `\`npm view ${name} versions\` lists those that it has`,
      });
    }
    if (registry.startsWith('https:') && !tarball.startsWith('https:')) {
      throw new FreezeError('untrusted', `the registry gives an address for ${name} that is not HTTPS`, {
        hint: 'ask its owner to mend it',
      });
    }
    // The address is the registry's text, in which `${…}` must not read a variable.
    return this.fromUrl(
      { ...pin, hashes: pin.hashes.length > 0 ? pin.hashes : hashesOf(manifest) },
      tarball.replaceAll('${', '%24{'),
      registry,
    );
  }

  private async fromUrl(pin: Wanted, url: string, registry?: string): Promise<Content> {
    return this.admit((await download(url, this.context, { limit: TARBALL_LIMIT, registry })).body, pin);
  }

  private async fromPath(pin: Wanted, path: string): Promise<Content> {
    if (!statSync(path).isDirectory()) return this.admit(readBounded(path, TARBALL_LIMIT, shownPath(path)), pin);
    const { manifestIn, packFolder } = await import('./pack.js');
    manifestIn(path, shownPath(path));
    return this.admit(await packFolder(path, this.context), pin);
  }

  private async fromRepository(pin: Wanted, source: VcsSource): Promise<Content> {
    const reference = `${placeKey({ ...source, url: withVariablesExpanded(source.url) })} ${source.revision}`;
    const plain = this.store.byReference(reference);
    const wantsBuild = pin.allowScripts && (!plain || plain.build === 'skipped');
    const kept = wantsBuild ? this.store.byReference(`${reference} built`) : plain;
    if (kept) return kept;
    const { manifestIn, needsBuild, packFolder, withExport } = await import('./pack.js');
    return withExport(source, this.context, async (folder) => {
      const build = needsBuild(manifestIn(folder, source.url)) ? (pin.allowScripts ? 'done' : 'skipped') : undefined;
      if (build === 'done') await this.hooks.build(folder);
      const content: Content = { ...this.store.add(await packFolder(folder, this.context), source.url), build };
      this.store.remember(build === 'done' ? `${reference} built` : reference, content);
      return content;
    });
  }

  /** Nothing is unpacked before its hash is checked. */
  private admit(bytes: Buffer, pin: Wanted): Content {
    const wanted = strongestHashes(pin.hashes);
    const integrity = hashOf(bytes);
    const algorithm = algorithmOf(wanted[0] ?? integrity);
    const actual = algorithm === 'sha512' ? integrity : hashOf(bytes, algorithm);
    const unpadded = (hash: string): string => hash.replace(/=+$/, '');
    if (wanted.length > 0 && !wanted.map(unpadded).includes(unpadded(actual))) throw wrongHash(pin, actual);
    return this.store.add(bytes, labelOf(pin), integrity);
  }

  private meetsHashes(content: Content, { hashes }: Wanted): boolean {
    return hashes.length === 0 || this.store.matchingHash(content, strongestHashes(hashes)) !== undefined;
  }

  private checked(content: Content, pin: Wanted): Content {
    if (this.meetsHashes(content, pin)) return content;
    throw wrongHash(pin, content.integrity, this.findLinks?.originOf(content));
  }
}

/** Equal for pins that get the same files. */
function codeKeyOf(pin: Wanted): string {
  const { source, allowScripts } = pin;
  if (source.kind === 'registry') return identityOf(pin as Pin);
  return source.kind === 'vcs' ? `${placeKey(source)} ${source.revision} ${allowScripts}` : placeKey(source);
}

function isPackage({ manifest }: Content, { realName, version }: Wanted): boolean {
  return stringOf(manifest.name)?.toLowerCase() === realName.toLowerCase() && versionOf(manifest) === version;
}

function labelOf({ source, realName, version }: Wanted): string {
  return source.kind === 'registry'
    ? `${realName} ${version}`
    : source.kind === 'path'
      ? shownPath(source.path)
      : source.url;
}

function wrongHash(pin: Wanted, actual: string, label = labelOf(pin)): FreezeError {
  const message = `${label} fails its integrity check\nexpected ${strongestHashes(pin.hashes).join(' or ')}\n     got ${actual}`;
  return new FreezeError('integrity', message, {
    hint: 'if you changed the version by hand, remove its `--hash`; otherwise the file is damaged or has been replaced',
  });
}
