import { mapLimited } from '../../../collections.js';
import type { Context } from '../../../model/context.js';
import { isoDateOf } from '../../../model/release.js';
import type { SetOption } from '../../../model/requirement.js';
import type { VersionList } from '../../../model/versions.js';
import { recordOf, stringOf } from '../../../parser/values.js';
import { Fetcher } from '../store/fetcher.js';
import { compareVersions, exactVersion, npmRange } from '../syntax/ranges.js';
import { MissingPackageError, type Packument, pickManifest, Registry } from '../registry/registry.js';

export async function listVersions(
  names: readonly string[],
  options: readonly SetOption[],
  context: Context,
): Promise<Map<string, VersionList>> {
  const { findLinks } = new Fetcher(context, options);
  const usesRegistry = !options.some(({ name }) => name === 'no-index');
  let done = 0;
  const lists = await mapLimited(names, 12, async (name): Promise<[string, VersionList]> => {
    const none: Packument = { name, versions: {}, 'dist-tags': {} };
    const unlessMissing = (error: unknown): Promise<Packument> =>
      error instanceof MissingPackageError ? Promise.resolve(none) : Promise.reject(error);
    // A client of its own for each package lets go of the large packument at once.
    const packument = usesRegistry
      ? await new Registry(context, options).packument(name, { full: true }).catch(unlessMissing)
      : none;
    const linked = ((await findLinks?.versionsOf(name)) ?? []).map(({ manifest }) => [manifest.version, manifest]);
    context.reporter.progress('Asking the registry', ++done, names.length);
    return [name, listOf({ ...packument, versions: { ...packument.versions, ...Object.fromEntries(linked) } })];
  });
  return new Map(lists);
}

function listOf({ name, versions, time, 'dist-tags': tags }: Packument): VersionList {
  const manifests = Object.entries(versions)
    .filter(([version]) => exactVersion(version) !== null)
    .sort(([a], [b]) => compareVersions(a, b))
    .map(([version, manifest]) => ({
      version,
      deprecated: recordOf(manifest).deprecated,
      engines: recordOf(manifest).engines,
    }));
  // npm's choice goes by no other fields.
  const short = { name, 'dist-tags': tags, versions: Object.fromEntries(manifests.map((one) => [one.version, one])) };
  const newest = pickManifest(short, '*');
  const latest = pickManifest(short, 'latest') ?? newest;
  const reason = latest?.deprecated ? 'deprecated' : `not made for Node ${process.versions.node}`;
  return {
    versions: manifests.map(({ version, deprecated }) => ({
      version,
      published: isoDateOf(time?.[version]),
      deprecated: stringOf(deprecated) || null,
      isPrerelease: /^[^+]*-/.test(version),
    })),
    latest: stringOf(latest?.version),
    unsuitable: latest?.version === newest?.version ? undefined : reason,
    pick: (specifier) => stringOf(pickManifest(short, npmRange(specifier))?.version),
  };
}
