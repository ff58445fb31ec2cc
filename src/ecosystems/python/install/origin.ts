import { realPath } from '../../../disk/files.js';
import { hashesDisagree, hashFromHex } from '../../../model/hashes.js';
import { samePlace, type Source } from '../../../model/source.js';
import { splitFragment } from '../../../text/credentials.js';
import type { Release } from '../project/release.js';

/** Whether a release came from this archive or folder. A URL's fragment may name a part of the archive, or its hash. */
export function isInstalledFrom({ source: origin, hashes }: Release, source: Source): boolean {
  if (source.kind === 'path') return samePlace({ ...source, path: realPath(source.path) }, origin);
  if (source.kind !== 'url' || origin.kind !== 'url') return samePlace(source, origin);
  const [wanted, recorded] = [fragmentOf(source.url.storable), fragmentOf(origin.url.storable)];
  const sha256 = wanted.get('sha256');
  return (
    samePlace(source, origin) &&
    wanted.get('subdirectory') === recorded.get('subdirectory') &&
    !hashesDisagree(sha256 ? [hashFromHex('sha256', sha256)] : [], hashes)
  );
}

function fragmentOf(url: string): URLSearchParams {
  return new URLSearchParams(splitFragment(url)[1]);
}
