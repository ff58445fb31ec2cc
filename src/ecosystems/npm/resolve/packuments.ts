import { FreezeError } from '../../../model/errors.js';
import { isRecord, stringOf } from '../../../parser/values.js';
import { declaresInstallScripts, distOf, type Manifest, versionOf } from '../manifest/manifest.js';
import type { Packument } from '../registry/registry.js';
import { essentialsOf } from '../store/unpack.js';
import type { Job } from './job.js';
import type { Modifications } from './modifications.js';
import type { Preferences } from './preferences.js';
import type { Deadline } from './release-age.js';
import { ORIGIN, type Rewriter } from './rewriter.js';

/** Arborist is told of this registry, and never reaches it: every document comes from the cache below. */
export const PLACEHOLDER_REGISTRY = 'https://registry.invalid/';

export function placeholderTarball(name: string): string {
  return `${PLACEHOLDER_REGISTRY}${encodeURIComponent(name)}.tgz`;
}

/** Arborist's `packumentCache`, which claims to hold every packument, so that all requests go through our own client. */
export class Packuments {
  /** Failures other than a missing package. Arborist would drop an optional dependency over one in silence. */
  readonly failures = new Map<string, unknown>();
  private readonly documents = new Map<string, Promise<Packument>>();

  constructor(
    private readonly job: Job,
    private readonly rules: {
      rewriter: Rewriter;
      preferences: Preferences;
      modifications: Modifications;
      deadline: Deadline;
    },
  ) {}

  has(): boolean {
    return true;
  }

  get(key: string): Promise<Packument> {
    return this.of(decodeURIComponent(key.slice(key.indexOf(PLACEHOLDER_REGISTRY) + PLACEHOLDER_REGISTRY.length))).then(
      (packument) => (this.rules.rewriter.project.links.isStub(packument.name) ? packument : this.staged(packument)),
    );
  }

  of(name: string): Promise<Packument> {
    return this.documents.getOrInsertComputed(name, () => this.load(name));
  }

  /** Starts the requests that will soon be made, which Arborist would make only a few at a time. */
  prefetch(names: Iterable<string>): void {
    for (const name of names) this.of(name).catch(() => undefined);
  }

  /** npm-pick-manifest takes a staged version only where no other fits, so all but the preferred ones are staged. */
  private staged(packument: Packument): Packument {
    const [versions, staged]: [Packument['versions'], Packument['versions']] = [{}, {}];
    for (const [version, offered] of Object.entries(packument.versions))
      (this.rules.preferences.has(offered[ORIGIN] as Manifest) ? versions : staged)[version] = offered;
    if (Object.keys(versions).length === 0 || Object.keys(staged).length === 0) return packument;
    return { ...packument, versions, stagedVersions: { versions: staged } } as Packument;
  }

  private async load(name: string): Promise<Packument> {
    const { fetcher, context } = this.job;
    const { rewriter, deadline } = this.rules;
    const stub = rewriter.project.links.stubManifest(name);
    if (stub) {
      const offered = { ...stub, dist: { tarball: placeholderTarball(name) } };
      return { name, versions: { [String(stub.version)]: offered }, 'dist-tags': {} };
    }
    context.reporter.progress(`Resolving ${name}`);
    const local = (await fetcher.findLinks?.versionsOf(name)) ?? [];
    const remote = await fetcher.registry
      .packument(name, { full: Boolean(deadline.before) })
      .catch((error: unknown) => {
        const isAbsent = error instanceof FreezeError && error.code === 'resolution';
        if (local.length > 0 && (isAbsent || context.offline))
          return { name, versions: {}, 'dist-tags': {} } as Packument;
        if (!isAbsent) this.failures.set(name, error);
        throw error;
      });
    const versions: Packument['versions'] = {};
    for (const [version, manifest] of Object.entries(remote.versions))
      if (isRecord(manifest)) this.offer(versions, { ...manifest, name, version });
    for (const { manifest, integrity, hasScripts } of local) {
      const dist = { integrity, tarball: placeholderTarball('local') };
      this.offer(versions, { ...manifest, version: versionOf(manifest), hasInstallScript: hasScripts, dist });
    }
    const hasOnlyRemote = local.every(({ manifest }) => Object.hasOwn(remote.versions, versionOf(manifest) ?? ''));
    const { latest, ...tags } = remote['dist-tags'];
    // A release with no date counts as old enough.
    const dates = Object.entries(remote.time ?? {}).filter(([version]) => !deadline.isExempt(name, version));
    const time = remote.time && Object.fromEntries(dates);
    return { name, versions, time, 'dist-tags': hasOnlyRemote && latest ? { ...tags, latest } : tags };
  }

  /** A document has many versions and one is used, so each is rewritten only when its dependencies are read. */
  private offer(versions: Packument['versions'], manifest: Manifest): void {
    const { deprecated, engines, version, name } = manifest;
    const { tarball, integrity, shasum } = distOf(manifest);
    const real = {
      ...essentialsOf(manifest),
      hasInstallScript: declaresInstallScripts(manifest),
      deprecated,
      dist: { tarball, integrity, shasum },
    };
    const offered: Manifest = {
      name,
      version,
      deprecated,
      engines,
      dist: { tarball: placeholderTarball(`${stringOf(name)}-${stringOf(version)}`) },
      [ORIGIN]: real,
    };
    const { rewriter, modifications } = this.rules;
    for (const field of ['dependencies', 'optionalDependencies', 'peerDependencies', 'peerDependenciesMeta']) {
      if (!manifest[field] && !modifications.isActive) continue;
      Object.defineProperty(
        offered,
        field,
        lazily(field, () => rewriter.manifest(modifications.ofRelease(real))[field]),
      );
    }
    if (typeof version === 'string') versions[version] = offered;
  }
}

function lazily(field: string, compute: () => unknown): PropertyDescriptor {
  const store = (holder: object, value: unknown): unknown => {
    Object.defineProperty(holder, field, { value, writable: true, enumerable: true, configurable: true });
    return value;
  };
  return {
    enumerable: true,
    configurable: true,
    get(this: object) {
      return store(this, compute());
    },
    set(this: object, value: unknown) {
      store(this, value);
    },
  };
}
