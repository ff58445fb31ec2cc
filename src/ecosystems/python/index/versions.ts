import { mapLimited } from '../../../collections.js';
import type { Context } from '../../../model/context.js';
import { isoDateOf } from '../../../model/release.js';
import type { SetOption } from '../../../model/requirement.js';
import type { ListedVersion, VersionList } from '../../../model/versions.js';
import type { Site } from '../environment/site.js';
import { compareVersions, isPrerelease, isStandard, satisfies } from '../syntax/versions.js';
import { placesToSearch } from './configuration.js';
import { type Distribution, distributionsOf, projectPage, readPage } from './pages.js';

/** Asks every index and `--find-links` location, as pip does. */
export async function listVersions(
  site: Site,
  names: readonly string[],
  options: readonly SetOption[],
  context: Context,
): Promise<Map<string, VersionList>> {
  const { indexes, findLinks } = placesToSearch(site, options);
  const linked = (await Promise.all(findLinks.map((place) => readPage(place, context)))).flatMap(({ files }) => files);
  const python = site.tryInterpreter()?.markers.python_full_version;
  let done = 0;
  const lists = await mapLimited(names, 12, async (name): Promise<[string, VersionList]> => {
    const pages = await Promise.all(indexes.map((index) => readPage(projectPage(index, name), context)));
    context.reporter.progress('Asking the index', ++done, names.length);
    const files = distributionsOf(name, [...pages.flatMap(({ files }) => files), ...linked]);
    return [name, listOf(files, python)];
  });
  return new Map(lists);
}

function listOf(files: readonly Distribution[], python: string | undefined): VersionList {
  const releases = [...Map.groupBy(files, ({ version }) => version)]
    .filter(([version]) => isStandard(version))
    .sort(([a], [b]) => compareVersions(a, b));
  const runsHere = ({ requiresPython }: Distribution): boolean =>
    !python || !requiresPython || satisfies(python, requiresPython);
  const usable = new Set(releases.flatMap(([version, group]) => (group.some(runsHere) ? version : [])));
  const versions = releases.map(([version, group]) => listedVersion(version, group));
  const pick = (specifier: string): string | null => {
    const fitting = versions.filter(
      (one) => (usable.size === 0 || usable.has(one.version)) && satisfies(one.version, specifier),
    );
    // pip takes a prerelease or a yanked version only where nothing else fits.
    const current = fitting.filter(({ deprecated }) => deprecated === null);
    return (current.findLast((one) => !one.isPrerelease) ?? current.at(-1) ?? fitting.at(-1))?.version ?? null;
  };
  return { versions, latest: pick(''), pick };
}

function listedVersion(version: string, files: readonly Distribution[]): ListedVersion {
  const reason = files.map(({ yanked, page }) => yanked && (page?.conceal(yanked) ?? yanked)).find(Boolean);
  return {
    version,
    published: files.flatMap(({ uploadTime }) => isoDateOf(uploadTime) ?? []).sort()[0] ?? null,
    deprecated: files.every(({ yanked }) => yanked !== undefined) ? `yanked${reason ? `: ${reason}` : ''}` : null,
    isPrerelease: isPrerelease(version),
  };
}
