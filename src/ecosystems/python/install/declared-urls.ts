// pip keeps an installed dependency whose version fits, even where its dependent now declares another URL for it.
import { reachable } from '../../../collections.js';
import { FreezeError } from '../../../model/errors.js';
import { isPinned } from '../../../model/requirement.js';
import { hasFixedRevision, samePlace, type Source } from '../../../model/source.js';
import type { Distribution } from '../environment/distributions.js';
import { dependenciesOfReleases, dependencyKeysIn } from '../environment/edges.js';
import type { Installed } from '../environment/installed.js';
import { keyOfPackage, type Release, type Releases } from '../project/release.js';
import { keyOf } from '../syntax/names.js';
import { parseTarget } from '../syntax/target.js';
import type { InstallRequirement } from './installer/installer.js';
import type { Job } from './job.js';
import { isInstalledFrom } from './origin.js';
import { isRequestFor, namedRequirement, type PackageRequest, requestedExtrasOf } from './requests.js';

interface Outcome {
  requests: readonly PackageRequest[];
  before: Installed;
  /** The releases that the install adds or replaces. */
  changed: Releases;
}

const URL_DEPENDENCY = /^([^@;]+@\s*\S+?)(?:(?:\s+;|;\s)(.*))?$/;

/** The dependencies of the requests that the install leaves alone, although they came from another URL. */
export function dependenciesWithNewUrl({ requests, before, changed }: Outcome, job: Job): InstallRequirement[] {
  const members = new Map<string, Release>([...before.distributions, ...changed]);
  if (![...members.values()].some(({ requires }) => requires.some((text) => text.includes('@')))) return [];
  const requested = requestedExtrasOf(requests, members.values());
  const dependencies = dependenciesOfReleases(members, requested, job.platform);
  const needed = reachable(
    requested.map(([key]) => key),
    dependencyKeysIn(dependencies),
  );
  const extras = [
    ...requested,
    ...[...needed].flatMap((key) => (dependencies.get(key) ?? []).map((one) => [keyOf(one.name), one.extras] as const)),
  ];
  const found = new Map<string, InstallRequirement>();
  for (const dependent of needed) {
    const ownExtras = extras.flatMap(([key, some]) => (key === dependent ? some.map(keyOf) : []));
    for (const text of members.get(dependent)?.requires ?? []) {
      const declared = declaredUrl(text, ownExtras, job);
      const key = keyOf(declared?.name ?? '');
      const current = changed.has(key) ? undefined : before.distributions.get(key);
      if (!declared || !current || current.editable || isDecidedByLine(current, requests)) continue;
      const wasDeclared = before.distributions.get(dependent)?.requires.includes(text) === true;
      if (!isCurrent(current, declared.source, wasDeclared)) found.set(keyOfPackage(current), declared);
    }
  }
  return [...found.values()];
}

/** The requirement of a `Requires-Dist` that has a URL, and that applies with these extras. */
function declaredUrl(text: string, extras: readonly string[], job: Job): InstallRequirement | undefined {
  const [, target, marker] = URL_DEPENDENCY.exec(text.trim()) ?? [];
  try {
    if (!target || !['', ...extras].some((extra) => job.platform.test(extra)(marker?.trim() || null))) return undefined;
    const { name, source } = parseTarget(target, { editable: false, baseDir: job.context.cwd, comesFrom: 'metadata' });
    return name === null ? undefined : { ...namedRequirement(name, ''), source };
  } catch (error) {
    // A faulty dependency is left to the installer, since the user cannot mend another's package.
    if (error instanceof FreezeError) return undefined;
    throw error;
  }
}

/** A line that pins a package, or gives its source, takes precedence over a dependent's URL. */
function isDecidedByLine(distribution: Distribution, requests: readonly PackageRequest[]): boolean {
  return requests.some(
    (request) =>
      isRequestFor(request, distribution) && (isPinned(request.line) || request.line.source.kind !== 'registry'),
  );
}

/** A branch or a tag cannot be compared with the installed commit, so it counts as new only where its text is. */
function isCurrent(current: Distribution, source: Source, wasDeclared: boolean): boolean {
  if (source.kind !== 'vcs' || current.source.kind !== 'vcs') return isInstalledFrom(current, source);
  if (!samePlace(source, current.source)) return false;
  return hasFixedRevision(source) ? source.revision?.toLowerCase() === current.source.revision : wasDeclared;
}
