// `sync` and hash-checking mode resolve nothing, so they refuse a set that leaves something open.
import { FreezeError } from '../../../model/errors.js';
import { isPinned } from '../../../model/requirement.js';
import { someOf } from '../../../text/wording.js';
import { ARCHIVE } from '../syntax/names.js';
import { type Job, requiresHashes } from './job.js';
import { isHashed, keyOfRequest, type PackageRequest } from './requests.js';
import type { UnmetDependency } from './unmet-dependencies.js';

const LOCK_HINT = 'complete it with `freeze lock`, or use `freeze install`, which resolves';

export function refuseUnpinnedOrUnhashed(requests: readonly PackageRequest[], job: Job): void {
  const pinned = new Set(requests.filter(({ line }) => isPinned(line)).map(keyOfRequest));
  const loose = requests.filter(
    (request) =>
      !isPinned(request.line) && !(request.requirement.source.kind === 'registry' && pinned.has(keyOfRequest(request))),
  );
  const listOf = (some: PackageRequest[]): string => someOf(some.map(({ line }) => `\`${line.text}\``));
  if (job.exact && loose.length > 0) {
    throw new FreezeError('incomplete', `the set does not pin ${listOf(loose)}`, {
      place: loose[0]?.line.place,
      hint: LOCK_HINT,
    });
  }
  const hashed = new Set(requests.filter(isHashed).map(keyOfRequest));
  const unpinned = loose.find(isHashed);
  if (unpinned) {
    throw new FreezeError('integrity', `\`${unpinned.line.text}\` has a hash, but no exact version`, {
      place: unpinned.line.place,
      hint: 'pin it with `==`',
    });
  }
  const isCheckable = ({ requirement: { source } }: PackageRequest): boolean =>
    source.kind !== 'vcs' && (source.kind !== 'path' || ARCHIVE.test(source.path));
  const bare = requests.filter((request) =>
    isCheckable(request) ? !isHashed(request) && !hashed.has(keyOfRequest(request)) : !isPinned(request.line),
  );
  if (bare.length > 0 && requiresHashes(job)) {
    throw new FreezeError('integrity', `hashes are required, and there is none for ${listOf(bare)}`, {
      place: bare[0]?.line.place,
      hint: 'write them with `freeze lock --hashes`',
    });
  }
}

export function refuseMissing(unmet: readonly UnmetDependency[], { exact }: Job): void {
  const missing = unmet.filter(({ found }) => found === undefined);
  if (missing.length === 0) return;
  const names = missing.map(({ dependency, dependent }) => `${dependency.name} (for ${dependent})`);
  throw new FreezeError('incomplete', `the set is incomplete: it lacks ${someOf(names, 20)}`, {
    hint: exact ? LOCK_HINT : 'a set with hashes lists everything: complete it with `freeze lock --hashes`',
  });
}
