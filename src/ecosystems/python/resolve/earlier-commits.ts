// A second lock keeps each repository at its earlier commit, although its branch has moved on.
import { mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { unlessExpected } from '../../../model/errors.js';
import type { ResolveRequest } from '../../../model/install.js';
import { shortRevision } from '../../../model/package.js';
import { isPinned, type Requirement } from '../../../model/requirement.js';
import { samePlace, type VcsSource } from '../../../model/source.js';
import { isVcsUrl, parseVcsUrl } from '../../../parser/vcs-url.js';
import { askGit } from '../../../vcs/git/command.js';
import type { Setting } from '../../../vcs/git/settings.js';
import { cloneCheckout } from '../../../vcs/index.js';
import type { Job } from '../install/job.js';
import { isRequestFor, type PackageRequest } from '../install/requests.js';
import type { Release } from '../project/release.js';

export function atEarlierRevision(
  request: PackageRequest,
  earlier: readonly Requirement[],
  { isFreed }: ResolveRequest,
): PackageRequest {
  const { requirement } = request;
  const { source, name } = requirement;
  if (source.kind !== 'vcs' || isPinned(request.line)) return request;
  const line = earlier.find((one) => samePlace(one.source, source));
  if (line?.source.kind !== 'vcs' || isFreed(name ?? line.name ?? '')) return request;
  return { ...request, requirement: { ...requirement, source: { ...source, revision: line.source.revision } } };
}

interface Earlier {
  lines: readonly Requirement[];
  requests: readonly PackageRequest[];
  isFreed(name: string): boolean;
}

/**
 * A repository that a dependent names cannot be constrained, since pip takes another revision for a conflict. So git is
 * sent to a clone whose branch still stands at the earlier commit, and the set is resolved again.
 */
export async function resolveAtEarlierCommits(
  resolve: (gitSettings: readonly Setting[]) => Promise<Release[]>,
  { lines, requests, isFreed }: Earlier,
  job: Job,
): Promise<Release[]> {
  const settings: Setting[] = [];
  const tried = new Set<Requirement>();
  for (;;) {
    const releases = await resolve(settings);
    const count = settings.length;
    for (const release of releases) {
      const { source, packageName } = release;
      const line = lines.find((one) => samePlace(one.source, source));
      if (source.kind !== 'vcs' || line?.source.kind !== 'vcs' || tried.has(line)) continue;
      const [before, now] = [line.source.revision ?? '', source.revision ?? ''];
      if (before === now || isFreed(packageName) || requests.some((request) => isRequestFor(request, release)))
        continue;
      tried.add(line);
      const clone = await cloneWithBranchAt(before, { source, branch: declaredRevision(source, releases) }, job);
      if (clone) settings.push([`url.${pathToFileURL(clone).href}.insteadOf`, source.url.revealWithoutLogin()]);
      else
        job.context.reporter.notice(
          `${packageName} moves from ${shortRevision(before)} to ${shortRevision(now)}, which its dependent now names`,
        );
    }
    if (settings.length === count) return releases;
  }
}

/** The branch, tag or commit that a dependent names; null for the default branch. */
function declaredRevision(source: VcsSource, releases: readonly Release[]): string | null {
  const urls = releases.flatMap(({ requires }) =>
    requires.flatMap((text) => /@\s*(\S+?);?(?:\s|$)/.exec(text)?.[1] ?? []),
  );
  const declared = urls.filter(isVcsUrl).map((url) => parseVcsUrl(url).source);
  return declared.find((one) => samePlace(one, source))?.revision ?? null;
}

/** Undefined where the dependent names no branch, or one that the earlier commit is not on. */
async function cloneWithBranchAt(
  commit: string,
  { source, branch }: { source: VcsSource; branch: string | null },
  { scratch, context }: Job,
): Promise<string | undefined> {
  if (source.vcs !== 'git') return undefined;
  const root = join(mkdtempSync(join(scratch, 'earlier-')), 'checkout');
  const succeeds = async (...args: string[]): Promise<boolean> => (await askGit(root, args)) !== undefined;
  const isCloned = await cloneCheckout(source, root, context.signal).then(() => true, unlessExpected);
  const isOnBranch =
    isCloned &&
    (branch === null || (await succeeds('show-ref', '--verify', `refs/remotes/origin/${branch}`))) &&
    (await succeeds('merge-base', '--is-ancestor', commit, 'HEAD'));
  return isOnBranch && (await succeeds('checkout', '--quiet', '-B', branch ?? 'default', commit)) ? root : undefined;
}
