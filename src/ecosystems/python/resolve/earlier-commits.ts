// A second lock keeps each repository at its earlier commit, although its branch has moved on.
import { mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { FreezeError, unlessExpected } from '../../../model/errors.js';
import type { ResolveRequest } from '../../../model/install.js';
import { shortRevision } from '../../../model/package.js';
import type { PinSet } from '../../../model/pin.js';
import { isPinned, type Requirement } from '../../../model/requirement.js';
import { samePlace, type Source, type VcsSource } from '../../../model/source.js';
import { Checkouts } from '../../../transaction/checkouts.js';
import { askGit } from '../../../vcs/git/command.js';
import type { Setting as GitSetting } from '../../../vcs/git/settings.js';
import { cloneCheckout } from '../../../vcs/index.js';
import { NOTHING_INSTALLED } from '../environment/installed.js';
import { fetchSources } from '../install/fetch.js';
import type { Job } from '../install/job.js';
import { keyOfRequest, type PackageRequest } from '../install/requests.js';
import { keyOf } from '../syntax/names.js';

/** Resolves some requests, with these settings for the git that the installer runs. */
export type Resolve = (requests: readonly PackageRequest[], gitSettings: readonly GitSetting[]) => Promise<PinSet>;

/** The pins of the earlier result: those of OUT, and the added ones of a file that is its own template. */
export function earlierLines({ earlier, set }: ResolveRequest): Requirement[] {
  return [...earlier, ...set.requirements.filter(({ preference }) => preference)].filter(
    (line) => !line.constraint && isPinned(line),
  );
}

/** Fetches the repositories that lines name, each at its earlier commit unless it may move. */
export function fetchAtEarlierCommits(
  requests: readonly PackageRequest[],
  resolveRequest: ResolveRequest,
  job: Job,
): Promise<PackageRequest[]> {
  const earlier = earlierLines(resolveRequest).filter(({ source }) => source.kind === 'vcs');
  const atEarlierCommit = (request: PackageRequest): PackageRequest => {
    const { requirement } = request;
    const { source, name } = requirement;
    if (source.kind !== 'vcs' || isPinned(request.line)) return request;
    const lines = earlier.filter((one) => samePlace(one.source, source));
    const line = lines.find(({ marker }) => marker === request.line.marker) ?? lines[0];
    if (line?.source.kind !== 'vcs' || resolveRequest.isFreed(name ?? line.name ?? '')) return request;
    return { ...request, requirement: { ...requirement, source: { ...source, revision: line.source.revision } } };
  };
  const checkouts = new Checkouts(join(job.scratch, 'checkouts'), job.context, 'scratch');
  return fetchSources(requests.map(atEarlierCommit), { checkouts, installed: NOTHING_INSTALLED, upgrade: false }, job);
}

/** Resolves the requests, and keeps the repositories that only dependents name at their earlier commits. */
export async function resolveAtEarlierCommits(
  resolve: Resolve,
  { requests, resolveRequest }: { requests: readonly PackageRequest[]; resolveRequest: ResolveRequest },
  job: Job,
): Promise<PinSet> {
  try {
    return await resolveWithBranchesReset((gitSettings) => resolve(requests, gitSettings), resolveRequest, job);
  } catch (error) {
    // An added repository or archive conflicts with the URL by which its dependent asks for it, and is left to that.
    const words = new Set(error instanceof FreezeError ? error.message.match(/[\w.-]*\w/g)?.map(keyOf) : []);
    const isInConflict = (request: PackageRequest): boolean =>
      request.preference &&
      request.line.source.kind !== 'registry' &&
      !request.line.editable &&
      words.has(keyOfRequest(request));
    const others = requests.filter((request) => !isInConflict(request));
    if (others.length === requests.length || others.length === 0) throw error;
    return resolveAtEarlierCommits(resolve, { requests: others, resolveRequest }, job);
  }
}

/**
 * A repository that a dependent names cannot be constrained, since an installer takes another revision for a conflict.
 * So git is sent to a clone whose branch still stands at the earlier commit, and the set is resolved again.
 */
async function resolveWithBranchesReset(
  resolve: (gitSettings: readonly GitSetting[]) => Promise<PinSet>,
  resolveRequest: ResolveRequest,
  job: Job,
): Promise<PinSet> {
  const earlier = earlierLines(resolveRequest).flatMap(({ source }) => repositoryOf(source));
  const clones = new Map<string, string | undefined>();
  for (let settings: GitSetting[] = []; ;) {
    const set = await resolve(settings);
    const moved = set.pins.flatMap(({ name, source, direct }) => {
      const before = earlier.filter((one) => samePlace(one, source));
      const [now] = repositoryOf(source);
      const hasMoved =
        now && before.every(({ revision }) => revision !== now.revision) && !direct && !resolveRequest.isFreed(name);
      return hasMoved && before[0] ? { name, now, commit: before[0].revision ?? '' } : [];
    });
    const untried = moved.filter(({ now }) => !clones.has(urlOf(now)));
    for (const { now, commit } of untried) clones.set(urlOf(now), await cloneWithBranchesAt(commit, now, job));
    if (!untried.some(({ now }) => clones.get(urlOf(now)))) {
      for (const { name, now, commit } of moved)
        job.context.reporter.notice(
          `${name} moves from ${shortRevision(commit)} to ${shortRevision(now.revision ?? '')}, which its dependent now names`,
        );
      return set;
    }
    settings = redirects(clones, [...earlier, ...set.pins.flatMap(({ source }) => repositoryOf(source))].map(urlOf));
  }
}

function repositoryOf(source: Source): VcsSource[] {
  return source.kind === 'vcs' ? [source] : [];
}

function urlOf({ url }: VcsSource): string {
  return url.comparable;
}

/** git matches `insteadOf` by prefix and takes the longest, so `lib-extra` needs a rule to stay clear of `lib`. */
function redirects(clones: ReadonlyMap<string, string | undefined>, urls: readonly string[]): GitSetting[] {
  const cloned = [...clones.keys()].filter((url) => clones.get(url)).flatMap(spellingsOf);
  const targets = new Map<string, string>();
  for (const url of urls) {
    const clone = clones.get(url);
    for (const spelling of spellingsOf(url)) {
      if (clone) targets.set(spelling, pathToFileURL(clone).href);
      else if (!targets.has(spelling) && cloned.some((prefix) => spelling.startsWith(prefix)))
        targets.set(spelling, spelling);
    }
  }
  return [...targets].map(([spelling, target]) => [`url.${target}.insteadOf`, spelling]);
}

/** uv gives git the normalized form of a URL, as in `file:///lib` for `file://localhost/lib`. */
function spellingsOf(url: string): string[] {
  return URL.canParse(url) ? [url, new URL(url).href] : [url];
}

/** A clone in which each branch that has reached the new commit is back at `commit`. Undefined if that is no ancestor. */
async function cloneWithBranchesAt(
  commit: string,
  source: VcsSource,
  { scratch, context }: Job,
): Promise<string | undefined> {
  if (source.vcs !== 'git') return undefined;
  const root = join(mkdtempSync(join(scratch, 'earlier-')), 'checkout');
  const isCloned = await cloneCheckout(source, root, context.signal).then(() => true, unlessExpected);
  if (!isCloned || (await askGit(root, ['merge-base', '--is-ancestor', commit, 'HEAD'])) === undefined)
    return undefined;
  const branches = await askGit(root, [
    'for-each-ref',
    '--points-at=HEAD',
    '--format=%(refname:lstrip=3)',
    'refs/remotes',
  ]);
  const names = branches?.split('\n').filter((name) => name !== '' && name !== 'HEAD') ?? [];
  for (const name of names) await askGit(root, ['checkout', '--quiet', '-B', name, commit]);
  return names.length > 0 ? root : undefined;
}
