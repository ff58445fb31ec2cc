import { dependenciesOfReleases, type Dependency } from '../environment/edges.js';
import type { Release } from '../project/release.js';
import { keyOf } from '../syntax/names.js';
import { satisfies } from '../syntax/versions.js';
import type { Job } from './job.js';
import { type PackageRequest, requestedExtrasOf } from './requests.js';

/** A dependency that a set lacks, or has in a version that does not fit. */
export interface UnmetDependency {
  dependent: string;
  dependency: Dependency;
  /** The set's version, where it has one that the dependency excludes. */
  found?: string;
}

export function unmetDependencies(
  requests: readonly PackageRequest[],
  members: ReadonlyMap<string, Release>,
  { platform, settings }: Job,
): UnmetDependency[] {
  const local = settings.ignoresLocalNeeds
    ? requests.filter(({ line }) => line.editable && line.source.kind === 'path')
    : [];
  const excused = new Set(requestedExtrasOf(local, members.values()).map(([key]) => key));
  return [...dependenciesOfReleases(members, requestedExtrasOf(requests, members.values()), platform)]
    .filter(([key]) => !excused.has(key))
    .flatMap(([key, dependencies]) =>
      dependencies.flatMap((dependency) => {
        const found = members.get(keyOf(dependency.name))?.version;
        return found !== undefined && satisfies(found, dependency.specifier)
          ? []
          : { dependent: members.get(key)?.packageName ?? key, dependency, found };
      }),
    );
}
