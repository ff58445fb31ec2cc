import { mapLimited } from '../../../collections.js';
import type { Context } from '../../../model/context.js';
import { isoDateOf } from '../../../model/release.js';
import type { SetOption } from '../../../model/requirement.js';
import { NO_VERSIONS, type VersionList } from '../../../model/versions.js';
import { recordOf, stringOf } from '../../../parser/values.js';
import { compareVersions, exactVersion, npmRange } from '../syntax/ranges.js';
import { MissingPackageError, type Packument, pickManifest, Registry } from './registry.js';

export async function listVersions(
  names: readonly string[],
  options: readonly SetOption[],
  context: Context,
): Promise<Map<string, VersionList>> {
  let done = 0;
  const lists = await mapLimited(names, 12, async (name): Promise<[string, VersionList]> => {
    try {
      // A client of its own for each package lets go of the large packument at once.
      return [name, listOf(await new Registry(context, options).packument(name, { full: true }))];
    } catch (error) {
      if (error instanceof MissingPackageError) return [name, NO_VERSIONS];
      throw error;
    } finally {
      context.reporter.progress('Asking the registry', ++done, names.length);
    }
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
  return {
    versions: manifests.map(({ version, deprecated }) => ({
      version,
      published: isoDateOf(time?.[version]),
      deprecated: stringOf(deprecated) || null,
      isPrerelease: /^[^+]*-/.test(version),
    })),
    pick: (specifier) => stringOf(pickManifest(short, npmRange(specifier))?.version),
  };
}
