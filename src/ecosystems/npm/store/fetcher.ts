import { statSync } from 'node:fs';
import { mapLimited, without } from '../../../collections.js';
import { explainFileError, readBounded, shownPath } from '../../../disk/files.js';
import type { Context } from '../../../model/context.js';
import { FreezeError, placed } from '../../../model/errors.js';
import { algorithmOf, hashesDisagree, strongestHashes } from '../../../model/hashes.js';
import { type Package, releaseKey } from '../../../model/package.js';
import { type Pin, pinLabel } from '../../../model/pin.js';
import type { SetOption } from '../../../model/requirement.js';
import { placeKey, type VcsSource } from '../../../model/source.js';
import { existingPath } from '../../../template/local-path.js';
import { withExport } from '../../../transaction/checkouts.js';
import { warnOfMissingHashes } from '../../../transaction/warnings.js';
import { declaresInstallScripts, INSTALL_SCRIPTS, type Manifest, publishedHashes } from '../manifest/manifest.js';
import { noSuchVersion, Registry } from '../registry/registry.js';
import type { Node } from '../tree/node.js';
import { FindLinks, TARBALL_LIMIT } from './find-links.js';
import { downloadTarball, fetchFromRegistry, isPackage } from './download.js';
import { type Content, Store, wasEdited } from './store.js';
import { hashesInFragment, verify, wrongHash } from './verify.js';
import { PACKAGES_FOR_WORKERS, storeWorkers } from './workers.js';

/** A package to fetch, with the line that errors point to. */
type Wanted = Package & Pick<Pin, 'allowScripts' | 'requirement'>;

/** Runs the build of a package from a repository, in a throwaway folder. It may return its failure, for the caller to judge. */
type Build = (folder: string) => Promise<FreezeError | void>;

const PARALLEL_FETCHES = 32;

/** Brings packages of every source into the store, and checks their hashes. */
export class Fetcher {
  readonly store: Store;
  readonly registry: Registry;
  readonly findLinks: FindLinks | undefined;
  private onDownload: () => void = () => undefined;
  private readonly contents = new Map<string, Promise<Content>>();

  constructor(
    private readonly context: Context,
    private readonly options: readonly SetOption[],
    /** Absent for commands that only read, and so never run a script. */
    private readonly build?: Build,
  ) {
    const links = options.filter(({ name }) => name === 'find-links');
    this.store = new Store(context.cacheDir);
    this.registry = new Registry(context, options);
    this.findLinks = links.length > 0 ? new FindLinks(links, this.store, context) : undefined;
  }

  /** A VCS source must have its full revision. `refresh` asks a URL again. */
  contentOf(pin: Wanted, { refresh = false } = {}): Promise<Content> {
    const key = contentKeyOf(pin);
    const content =
      this.contents.get(key) ??
      this.fetch(pin, refresh).catch((error: unknown) => {
        throw placed(explainFileError(error), pin.requirement?.place);
      });
    this.contents.set(key, content);
    return content;
  }

  /** Fetches many packages. Progress shows from the first download on, and a warm install makes none. */
  async contentsOf(nodes: readonly Node[]): Promise<Map<Node, Content>> {
    const { reporter } = this.context;
    const contents = new Map<Node, Content>();
    if (nodes.length >= PACKAGES_FOR_WORKERS) storeWorkers.start();
    let isDownloading = false;
    this.onDownload = () => {
      if (!isDownloading) reporter.progress('Fetching packages', 0, nodes.length);
      isDownloading = true;
    };
    await mapLimited(nodes, PARALLEL_FETCHES, async (node) => {
      contents.set(node, await this.contentOf(node));
      if (isDownloading) reporter.progress(`Fetching ${node.name}`, contents.size, nodes.length);
    });
    return contents;
  }

  /** Warns of tarballs from a plain URL, which have no registry to vouch for them. */
  warnOfUnverified(nodes: readonly Node[], contents: ReadonlyMap<Node, Content>): void {
    const unverified = nodes.filter((node) => {
      const content = contents.get(node);
      if (!content || isOnLine(node)) return false;
      return node.source.kind === 'url'
        ? hashesInFragment(node.source.url).length === 0
        : this.findLinks?.isUnverified(content);
    });
    warnOfMissingHashes(unverified.map(pinLabel), this.context.reporter);
  }

  /** Makes sure that the store's files are as they were unpacked, fetching them again if need be. */
  async repair(pin: Wanted, content: Content): Promise<Content> {
    return { ...(wasEdited(content) ? await this.unpackAgain(pin, content) : content), isUnedited: true };
  }

  private async unpackAgain(pin: Wanted, content: Content): Promise<Content> {
    const [bytes, hashes] = [this.store.intactTarball(content), [content.integrity]];
    if (!bytes) return this.fetch({ ...pin, hashes }, false);
    return this.store.add(verify(bytes, { hashes, label: labelOf(pin), isOnLine: false }), { replace: true });
  }

  /** The node with its manifest, and with a hash if it had none. No tarball is downloaded where the registry can tell. */
  async withManifest(pin: Node): Promise<Node | undefined> {
    const isLocal = pin.source.kind !== 'registry' || (await this.inFindLinks(pin)) !== undefined;
    const content = isLocal
      ? await this.contentOf(pin)
      : (this.byHash(pin) ?? this.store.byReference(await this.verifiedReferenceOf(pin)));
    const manifest = content?.manifest ?? (await this.registry.manifest(pin.packageName, pin.version as string));
    if (!manifest) return undefined;
    const found = pin.source.kind === 'vcs' ? [] : content ? [content.integrity] : publishedHashes(manifest);
    const hasScripts = content?.hasScripts ?? declaresInstallScripts(manifest);
    return { ...pin, manifest, hasScripts, hashes: pin.hashes.length > 0 ? pin.hashes : found };
  }

  private async fetch(pin: Wanted, refresh: boolean): Promise<Content> {
    const { source } = pin;
    if (source.kind === 'vcs') return this.fromRepository(pin, source);
    if (source.kind === 'path') return this.fromPath(pin, existingPath(source.path));
    // Nothing in a tarball says which URL it came from, so an old hash beside a new URL must not find it.
    if (source.kind === 'url')
      return this.download(
        { ...pin, hashes: pin.hashes.length > 0 ? pin.hashes : hashesInFragment(source.url) },
        refresh,
      );
    const known = this.byHash(pin) ?? (await this.inFindLinks(pin));
    if (known) return this.checked(known, pin);
    return pin.hashes.length > 0 ? this.download(pin, refresh) : this.byPublishedHash(pin);
  }

  private async download(pin: Wanted, refresh: boolean): Promise<Content> {
    const reference = await this.referenceOf(pin);
    const kept = refresh ? undefined : this.store.byReference(reference);
    // A kept copy with another hash may just be stale.
    if (kept && (this.context.offline || this.meetsHashes(kept, pin))) return this.checked(kept, pin);
    this.onDownload();
    const { context, registry, options } = this;
    const admit = (bytes: Buffer): Promise<Content> => this.admit(bytes, pin);
    const content =
      pin.source.kind === 'url'
        ? await admit(await downloadTarball({ url: pin.source.url, name: pin.packageName }, options, context))
        : await fetchFromRegistry(pin, { context, registry, admit });
    this.store.remember(reference, content);
    return content;
  }

  /** A pin with no hash is held to its registry's. The store notes each such check, so that a warm install asks nothing. */
  private async byPublishedHash(pin: Wanted): Promise<Content> {
    const [name, version] = [pin.packageName, pin.version as string];
    const reference = await this.verifiedReferenceOf(pin);
    const verified = this.store.byReference(reference);
    if (verified) return verified;
    const fetchBy = (manifest: Manifest | undefined): Promise<Content> => {
      const hashes = publishedHashes(manifest);
      if (hashes.length === 0) throw manifest ? noPublishedHash(pin) : noSuchVersion(pin);
      return this.fetch({ ...pin, hashes }, false);
    };
    const manifest = (await this.registry.keptManifest(name, version)) ?? (await this.registry.manifest(name, version));
    const content = await fetchBy(manifest).catch(async (error: unknown) => {
      if (!(error instanceof FreezeError && error.code === 'integrity')) throw error;
      // A private registry may have replaced the version since its manifest was cached.
      const current = await this.registry.packument(name, { full: false }).catch(() => undefined);
      const isOther = hashesDisagree(publishedHashes(current?.versions[version]), publishedHashes(manifest));
      return isOther ? fetchBy(current?.versions[version]) : Promise.reject(error);
    });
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
    return (await this.findLinks?.versionsOf(pin.packageName, pin.version ?? undefined))?.find((content) =>
      isPackage(content, pin),
    );
  }

  private async referenceOf({ source, packageName, version }: Wanted): Promise<string> {
    if (source.kind === 'url') return source.url.cacheKey;
    return `${(await this.registry.addressOf(packageName)).cacheKey} ${packageName}@${version}`;
  }

  private async verifiedReferenceOf(pin: Wanted): Promise<string> {
    return `${await this.referenceOf(pin)} verified`;
  }

  private async fromPath(pin: Wanted, path: string): Promise<Content> {
    if (!statSync(path).isDirectory()) return this.admit(readBounded(path, TARBALL_LIMIT, shownPath(path)), pin);
    const { manifestIn, packFolder } = await import('./pack.js');
    manifestIn(path, shownPath(path));
    return this.admit(await packFolder(path), pin);
  }

  /** The store keeps a commit twice: as it is, and as its build leaves it. */
  private async fromRepository(pin: Wanted, source: VcsSource): Promise<Content> {
    // The first word sets these entries apart from those of 0.1.0, whose files ignore `.gitattributes`.
    const reference = `checkout ${placeKey(source, 'comparable')} ${source.revision}`;
    const plain = this.store.byReference(reference);
    const build = pin.allowScripts ? this.build : undefined;
    const wantsBuild = build && (!plain || plain.build === 'skipped' || plain.hasScripts);
    const kept = wantsBuild ? this.store.byReference(`${reference} built`) : plain;
    if (kept) return kept;
    const { buildScriptsOf, manifestIn, packFolder } = await import('./pack.js');
    return withExport(source, this.context, async (folder) => {
      const scripts = buildScriptsOf(manifestIn(folder, source.url));
      const buildFailure = scripts.length > 0 ? await build?.(folder) : undefined;
      // Install scripts alone are reported as such, and do not make a package unbuilt.
      const hasBuild = without(scripts, INSTALL_SCRIPTS).length > 0;
      const state = build && scripts.length > 0 ? 'done' : hasBuild ? 'skipped' : undefined;
      const content: Content = {
        ...(await this.admit(await packFolder(folder), { ...pin, hashes: [] })),
        build: state,
      };
      if (buildFailure) return { ...content, buildFailure };
      if (build) this.store.remember(`${reference} built`, content);
      if (state !== 'done') this.store.remember(reference, content);
      return content;
    });
  }

  private admit(bytes: Buffer, pin: Wanted): Promise<Content> {
    const expectation = { hashes: pin.hashes, label: labelOf(pin), isOnLine: isOnLine(pin) };
    return storeWorkers.run('addTarball', { cacheDir: this.context.cacheDir, bytes, expectation });
  }

  private meetsHashes(content: Content, { hashes }: Wanted): boolean {
    return hashes.length === 0 || this.store.matchingHash(content, strongestHashes(hashes)) !== undefined;
  }

  private checked(content: Content, pin: Wanted): Content {
    if (this.meetsHashes(content, pin)) return content;
    const label = this.findLinks?.originOf(content) ?? labelOf(pin);
    throw wrongHash(content.integrity, { hashes: pin.hashes, label, isOnLine: isOnLine(pin) });
  }
}

/** A key that is equal for pins that get the same files. */
function contentKeyOf(pin: Wanted): string {
  const { source, packageName, allowScripts, hashes } = pin;
  const place = source.kind === 'url' ? source.url.cacheKey : releaseKey(pin);
  return `${source.kind === 'registry' ? packageName : ''} ${place} ${source.kind === 'vcs' && allowScripts} ${hashes.join()}`;
}

function labelOf({ source, packageName, version }: Wanted): string {
  return source.kind === 'registry'
    ? `${packageName} ${version}`
    : source.kind === 'path'
      ? shownPath(source.path)
      : String(source.url);
}

function isOnLine({ requirement }: Wanted): boolean {
  return requirement !== undefined && requirement.hashes.length > 0;
}

function noPublishedHash(pin: Wanted): FreezeError {
  return new FreezeError('integrity', `${labelOf(pin)} cannot be verified: its registry publishes no hash for it`, {
    hint: 'give its line the hash of a copy that you trust, as `--hash=sha256:HEX`',
  });
}
